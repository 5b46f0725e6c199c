"""One program's hold on a stage, and what it leaves for the next."""

import hashlib
import json
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from rig.errors import StageError, StopUnconfirmedError
from rig.hardware.interlock import Interlock
from rig.hardware.ports import canonical_name, port_in_use
from rig.hardware.stop_requests import LISTENING_INTERVAL, Answer, StopRequest, answering_requests, requests_beside

FORMAT_VERSION = 1
DRIVER_SCHEME = "driver://"
WAKING_DELAY = 0.1
HEARING_TIME_LIMIT = 3.0
STOPPING_TIME_LIMIT = 40.0  # a holder that is still looking for the controller's rate needs most of this


class HeldError(StageError):
    """Another rig command has the stage."""


@dataclass(frozen=True)
class Handover:
    """The state of a stage that was left at rest. Positions are in the controller's coordinates."""

    baud: int | None
    position: tuple[float, float]
    origin: tuple[float, float] | None
    travel: tuple[float, float] | None
    last_moved: float  # by the calendar clock, which other processes share
    firmware: str = ""
    habits: dict[str, bool | None] = field(default_factory=dict)  # what that firmware has been seen to do
    mark: int | None = None  # which a restart of the controller would wipe
    needs_dtr: bool = False


class Claim:
    """A lock that also covers network ports, and that the system releases if its holder is killed."""

    def __init__(self, port: str, folder: Path | None = None) -> None:
        self._port, self._address = port, canonical_name(port)
        name = hashlib.sha256(self._address.encode()).hexdigest()[:16]
        self._lock_path = _state_folder(folder) / f"{name}.lock"
        self._lock = FileLock(self._lock_path, thread_local=False)
        self._handover = self._lock_path.with_suffix(".json")
        self._holder = self._lock_path.with_suffix(".holder")

    @contextmanager
    def held(self, interlock: Interlock) -> Iterator[None]:
        """Hold the stage, and obey other programs' requests to stop it."""
        self.acquire()
        try:
            with answering_requests(self._lock_path, interlock):
                yield
        finally:
            self.release()

    def acquire(self) -> None:
        for_earlier_holders = requests_beside(self._lock_path)  # listed first: any that comes later is for us
        if not self._try_to_lock():
            raise HeldError(*port_in_use(self._port, "another rig command").args)
        for request in for_earlier_holders:
            with suppress(OSError):
                request.unlink()
        with suppress(OSError):
            self._holder.write_text(json.dumps({"port": self._address, "process": os.getpid()}))

    def _try_to_lock(self) -> bool:
        try:
            self._lock_path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            return False
        except OSError as error:
            raise self._unwritable(error) from error
        return True

    def _unwritable(self, error: OSError) -> StageError:
        return StageError(
            f"The stage's lock cannot be kept in {self._lock_path.parent}: {error.strerror}.",
            "Make that folder writable.",
        )

    def release(self) -> None:
        with suppress(OSError):
            self._holder.unlink()
        self._lock.release()

    def is_held(self) -> bool:
        if not self._try_to_lock():
            return True
        self.release()
        return False

    def take_handover(self) -> Handover | None:
        """It is removed as it is read, so a program that is killed leaves the position unknown."""
        try:
            fields = json.loads(self._handover.read_text())
            self._handover.unlink()
            if fields.pop("format_version") != FORMAT_VERSION:
                return None
            return Handover(**fields)
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            return None

    def leave_handover(self, handover: Handover) -> None:
        with suppress(OSError):  # the next program will home the stage instead
            self._handover.write_text(json.dumps({"format_version": FORMAT_VERSION, **asdict(handover)}))

    def ask_holder_to_stop(self) -> StopRequest | None:
        """None if no other rig command holds the stage."""
        if not self.is_held():
            return None
        request = StopRequest(self._lock_path)
        try:
            request.post()
        except OSError as error:
            raise self._unwritable(error) from error
        return request

    def stop_holder(self) -> bool:
        """True once the holder has the stage at rest and cannot move it again; False if there is no holder.

        A request that goes unanswered is left for the holder to find.
        """
        while request := self.ask_holder_to_stop():
            answer = self._await_answer(request)
            request.withdraw()
            if answer == Answer.STOPPED:
                return True
            if answer == Answer.FAILED:
                raise StopUnconfirmedError("The rig command that holds the stage could not stop it.")
        return False

    def _await_answer(self, request: StopRequest) -> Answer | None:
        """None if the holder went away without giving one."""
        began = time.monotonic()
        while True:
            waited, is_held, answer = time.monotonic() - began, self.is_held(), request.answer
            if answer in (None, Answer.STOPPED, Answer.FAILED):
                return answer
            if not is_held:
                return None
            if waited > (STOPPING_TIME_LIMIT if answer == Answer.HEARD else HEARING_TIME_LIMIT):
                process = _read_holder(self._holder).get("process", "unknown")
                raise StopUnconfirmedError(f"The rig command that holds the stage (process {process}) does not answer.")
            if waited > WAKING_DELAY:
                self._wake_holder()
            time.sleep(LISTENING_INTERVAL)

    def _wake_holder(self) -> None:
        """A suspended holder keeps the port, so only it can stop the stage."""
        process = _read_holder(self._holder).get("process")
        if sys.platform != "win32" and isinstance(process, int) and process > 0:
            with suppress(OSError):
                os.kill(process, signal.SIGCONT)


def driver_address(name: str) -> str:
    """What stands for a port, for a stage that has none."""
    return f"{DRIVER_SCHEME}{name}"


def held_ports(folder: Path | None = None) -> list[str]:
    """The ports that this user's rig commands hold."""
    ports = (_read_holder(path).get("port") for path in sorted(_state_folder(folder).glob("*.holder")))
    return [port for port in ports if isinstance(port, str) and Claim(port, folder).is_held()]


def _state_folder(folder: Path | None) -> Path:
    return Path(folder or user_state_path("gilt-rig"))


def _read_holder(path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        return {}

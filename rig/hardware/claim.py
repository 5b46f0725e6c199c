"""One program's hold on a stage, and what it leaves for the next."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from rig.arrays import Point
from rig.errors import StageError
from rig.hardware.ports import port_in_use

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Handover:
    """The state of a stage that was left at rest. Positions are in the controller's coordinates."""

    baud: int
    position: Point
    origin: Point | None
    travel: Point | None
    last_moved: float  # by the calendar clock, which other processes share


class Claim:
    """A lock that also covers network ports, and that the system releases if its holder is killed."""

    def __init__(self, port: str, folder: Path | None = None) -> None:
        self._port = port
        device = port if "://" in port else os.path.realpath(port)
        stem = (folder or user_state_path("gilt-rig")) / hashlib.sha256(device.encode()).hexdigest()[:16]
        self._lock = FileLock(stem.with_suffix(".lock"), thread_local=False)
        self._handover = stem.with_suffix(".json")
        self._stop_request = stem.with_suffix(".stop")

    def acquire(self) -> None:
        if not self._try_to_lock():
            raise port_in_use(self._port, "another rig command")
        self._stop_request.unlink(missing_ok=True)

    def _try_to_lock(self) -> bool:
        try:
            self._handover.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            return False
        except OSError as error:
            raise StageError(
                f"The stage's lock cannot be kept in {self._handover.parent}: {error.strerror}.",
                "Make that folder writable.",
            ) from error
        return True

    def release(self) -> None:
        self._lock.release()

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

    def ask_holder_to_stop(self) -> bool:
        """False if no other rig command holds the stage."""
        if self._try_to_lock():
            self.release()
            return False
        self._stop_request.touch()
        return True

    def take_stop_request(self) -> bool:
        try:
            self._stop_request.unlink()
        except OSError:
            return False
        return True

"""What stands between a stop and the next move, so that neither can slip past the other."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto

from rig.errors import LinkLostError, StoppedError


class Rest(Enum):
    PENDING = auto()  # moving, or being brought to rest
    CONFIRMED = auto()
    UNCONFIRMED = auto()  # the controller could not be reached, or did not obey


class Interlock:
    """One for each hold on a stage. Any thread may stop; only the one that drives asks for a permit.

    A stop stays in force until a job has ended because of it. A latched one stays until it is cleared.
    """

    def __init__(self) -> None:
        self.rest = Rest.PENDING  # an earlier program may have left the stage moving
        self.is_latched = False
        self.is_at_work = False
        self.interrupt: Callable[[], None] = lambda: None  # sends the controller's stop signal
        self.look_for_stops: Callable[[], None] = lambda: None
        self._gate = threading.RLock()
        self._stopped_by: threading.Thread | None = None
        self._has_ended_job = False

    def stop(self, *, latch: bool = False) -> None:
        """No move is sent after this returns."""
        with self._gate, suppress(LinkLostError):
            self._stopped_by, self._has_ended_job = threading.current_thread(), False
            self.is_latched |= latch
            self.interrupt()

    def latch(self) -> None:
        """Takes no lock and sends nothing, so a signal handler may call it. The driver notices within 20 ms."""
        self.is_latched = True

    def clear(self) -> None:
        with self._gate:
            self._stopped_by, self.is_latched = None, False

    @property
    def is_stopped(self) -> bool:
        return self.is_latched or self._stopped_by is not None

    def check(self) -> None:
        if self.is_stopped:
            self._has_ended_job = True
            raise StoppedError

    @contextmanager
    def permit(self) -> Iterator[None]:
        """For sending one command that may move the stage. A stop comes wholly before it or wholly after."""
        self.look_for_stops()
        with self._gate:
            self.check()
            self.rest = Rest.PENDING
            yield

    def rest_if_latched(self) -> Rest | None:
        """Both are read together, so `CONFIRMED` means that no move is under way and none can follow."""
        with self._gate:
            return self.rest if self.is_latched else None

    @contextmanager
    def job(self) -> Iterator[None]:
        with self._gate:
            if self._stopped_by is threading.current_thread():  # whoever stops and then starts means both
                self._stopped_by = None
            self._has_ended_job, self.is_at_work = False, True
        try:
            yield
        finally:
            with self._gate:
                self.is_at_work = False
                if self._has_ended_job:
                    self._stopped_by = None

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

    A stop ends the job under way. One that carries over ends the next if there is none, and a latched one ends every
    job until it is cleared.
    """

    def __init__(self) -> None:
        self.rest = Rest.PENDING  # an earlier program may have left the stage moving
        self.is_latched = False
        self.is_at_work = False
        self.interrupt: Callable[[], None] = lambda: None  # sends the controller's stop signal
        self.look_for_stops: Callable[[], None] = lambda: None
        self._gate = threading.RLock()
        self._is_stopped = self._carries_over = False

    def stop(self, *, carry_over: bool = False, latch: bool = False) -> None:
        """No move is sent after this returns."""
        with self._gate, suppress(LinkLostError):
            self._is_stopped = True
            self._carries_over |= carry_over
            self.is_latched |= latch
            self.interrupt()

    def latch(self) -> None:
        """Takes no lock and sends nothing, so a signal handler may call it. The driver notices within 20 ms."""
        self.is_latched = True

    def clear(self) -> None:
        with self._gate:
            self._is_stopped = self._carries_over = self.is_latched = False

    @property
    def is_stopped(self) -> bool:
        return self.is_latched or self._is_stopped

    def check(self) -> None:
        if self.is_stopped:
            self._carries_over = False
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
            self._is_stopped, self.is_at_work = self._carries_over, True
        try:
            yield
        finally:
            self.is_at_work = False

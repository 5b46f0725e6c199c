"""A serial port as lines in and bytes out, with a time limit on every wait."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from firmware_protocol.lines import LineSplitter
from rig.errors import LinkLostError, StageError
from rig.hardware.clock import Clock

READ_INTERVAL = 0.003
RECONNECT = "If it is still moving, cut its power. Check its USB cable, then run `rig stage home`."


class Port(Protocol):
    """The part of a pyserial port that is used. Reading never blocks."""

    @property
    def baudrate(self) -> int: ...
    @baudrate.setter
    def baudrate(self, baud: int) -> None: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...
    def close(self) -> None: ...


class Link:
    """One thread reads. Any thread may write, so that a stop never waits its turn."""

    def __init__(self, port: Port, name: str, clock: Clock) -> None:
        self.port = port
        self.name = name
        self.clock = clock
        self._splitter = LineSplitter()
        self._lines: deque[str] = deque()
        self._writing = threading.Lock()

    def write(self, data: bytes) -> None:
        with self._writing, self._noticing_loss():
            self.port.write(data)

    def lines(self, seconds: float) -> Iterator[str]:
        """Each line that arrives within `seconds`. Those not taken wait for the next call."""
        deadline = self.clock.now() + seconds
        while True:
            # Noting the time first means that a process that was suspended still reads once more.
            remaining = deadline - self.clock.now()
            with self._noticing_loss():
                self._lines.extend(self._splitter.feed(self.port.read(4096)))
            while self._lines:
                yield self._lines.popleft()
            if remaining <= 0:
                return
            self.clock.sleep(READ_INTERVAL)

    def set_baud(self, baud: int) -> bool:
        """False if the port's driver does not offer that rate."""
        try:
            if baud != self.port.baudrate:
                self.port.baudrate = baud
                self._splitter = LineSplitter()
        except (OSError, ValueError, NotImplementedError):
            return False
        return True

    def silence(self) -> LinkLostError:
        return LinkLostError(f"The stage on {self.name} has stopped answering.", RECONNECT)

    def noise(self) -> StageError:
        return StageError(
            f"Messages to and from the stage on {self.name} keep arriving damaged.",
            "Use a shorter, shielded USB cable, and keep it away from the motor wires.",
        )

    def close(self) -> None:
        with self._writing, suppress(OSError):
            self.port.close()

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # SerialException is one
            raise LinkLostError(f"The link to the stage on {self.name} was lost.", RECONNECT) from error

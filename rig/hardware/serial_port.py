"""A pyserial port that does not reboot the board needlessly, and takes any rate on any system."""

import array
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

import serial

if sys.platform != "win32":
    import fcntl
    import termios

    _TerminalError = termios.error
else:
    _TerminalError = OSError

WRITE_TIME_LIMIT = 1.0
COMMON_RATE = 115200
DTR_PULSE = 0.1
# Linux's `struct termios2`, as an array of integers, and the calls that read and write it.
_FLAGS, _INPUT_SPEED, _OUTPUT_SPEED = 2, 9, 10
_GET_TERMIOS2, _SET_TERMIOS2 = 0x802C542A, 0x402C542B
_ANY_RATE = 0o010000


class SerialPort:
    """Reads do not block, and every failure is an `OSError`.

    An Arduino reboots, and forgets its position, whenever DTR rises. So DTR is left up when the port closes.
    Windows always drops it, so there it is never raised, unless the board will not speak without it.
    """

    def __init__(self, name: str, baud: int, *, needs_dtr: bool = False, is_exclusive: bool = False) -> None:
        self._port = serial.serial_for_url(
            name, COMMON_RATE, do_not_open=True, timeout=0, write_timeout=WRITE_TIME_LIMIT, exclusive=True
        )
        self._baud = COMMON_RATE
        self.has_raised_dtr = sys.platform != "win32" or needs_dtr
        if not self.has_raised_dtr:
            self._port.dtr = self._port.rts = False  # an ESP32 reboots if the two differ
        with _as_os_error():
            self._port.open()
        try:
            self._keep_to_ourselves(is_exclusive)
            self.baudrate = baud
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _keep_to_ourselves(self, is_exclusive: bool) -> None:
        if sys.platform != "win32" and isinstance(self._port, serial.Serial):
            with suppress(OSError, termios.error):
                attributes = termios.tcgetattr(self._port.fileno())
                # The system sets this flag afresh when the board is plugged in.
                self.has_raised_dtr = bool(attributes[_FLAGS] & termios.HUPCL)
                attributes[_FLAGS] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, attributes)
                if is_exclusive:  # pyserial's own lock keeps out only those who ask for it too
                    fcntl.ioctl(self._port.fileno(), termios.TIOCEXCL)

    @property
    def baudrate(self) -> int:
        return self._baud

    @baudrate.setter
    def baudrate(self, baud: int) -> None:
        try:
            with _as_os_error():
                self._port.baudrate = baud
        except OSError:
            if sys.platform != "linux" or not isinstance(self._port, serial.Serial):
                raise
            _set_rate_in_kernel(self._port.fileno(), baud)
        self._baud = baud

    def pulse_dtr(self, pause: Callable[[float], None]) -> None:
        """This reboots an Arduino, and tells a board with USB of its own that somebody is listening."""
        with suppress(OSError):  # a pseudo-terminal has no such line
            self._port.dtr = self._port.rts = False
            pause(DTR_PULSE)
            self._port.dtr = self._port.rts = True
        self.has_raised_dtr = True

    def read(self, size: int) -> bytes:
        return self._port.read(size)

    def write(self, data: bytes) -> int | None:
        return self._port.write(data)

    def close(self) -> None:
        self._port.close()


def _set_rate_in_kernel(descriptor: int, baud: int) -> None:
    """glibc 2.42 and later refuse pyserial's way of asking for an unusual rate, such as Marlin's 250000."""
    if sys.platform == "linux":
        settings = array.array("I", [0] * 16)
        fcntl.ioctl(descriptor, _GET_TERMIOS2, settings)
        settings[_FLAGS] = settings[_FLAGS] & ~(termios.CBAUD | termios.CIBAUD) | _ANY_RATE
        settings[_INPUT_SPEED] = settings[_OUTPUT_SPEED] = baud
        fcntl.ioctl(descriptor, _SET_TERMIOS2, settings)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except _TerminalError as error:
        raise OSError(*error.args) from error

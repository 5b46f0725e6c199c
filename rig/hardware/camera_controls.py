"""A camera's controls, which each of OpenCV's back ends spells differently and reports more or less truly."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import cv2

from rig.arrays import ColourImage

GAMMA = 2.2
UNKNOWN = -1.0  # what OpenCV reads from a control that the camera lacks
V4L2_UNITS_A_SECOND = 10_000
TRIES = 2  # a request over USB fails now and then


class Capture(Protocol):
    """The part of `cv2.VideoCapture` that is used."""

    def grab(self) -> bool: ...
    def retrieve(self) -> tuple[bool, ColourImage]: ...
    def get(self, property_id: int, /) -> float: ...
    def set(self, property_id: int, value: float, /) -> bool: ...
    def getBackendName(self) -> str: ...  # noqa: N802
    def release(self) -> None: ...


@dataclass(frozen=True)
class Spelling:
    """How one back end addresses one control."""

    value: int
    switch: int
    automatic: tuple[int, ...] = (1,)  # what to write to the switch, in order of preference
    manual: int | None = 0  # None if only giving a value ends the automatic mode
    reports_value: bool = True
    manual_readings: tuple[int, ...] = (0,)  # of the switch; none if it cannot be read


@dataclass(frozen=True)
class Dialect:
    exposure: Spelling
    focus: Spelling
    white_balance: Spelling | None


_EXPOSURE = (cv2.CAP_PROP_EXPOSURE, cv2.CAP_PROP_AUTO_EXPOSURE)
_FOCUS = (cv2.CAP_PROP_FOCUS, cv2.CAP_PROP_AUTOFOCUS)
DIALECTS = {
    "V4L2": Dialect(
        Spelling(*_EXPOSURE, automatic=(3, 0), manual=1, manual_readings=(1,)),
        Spelling(*_FOCUS),
        Spelling(cv2.CAP_PROP_WB_TEMPERATURE, cv2.CAP_PROP_AUTO_WB),
    ),
    "DSHOW": Dialect(
        Spelling(*_EXPOSURE, manual_readings=()),
        Spelling(*_FOCUS, manual_readings=(0, 2)),  # DirectShow's own flags
        Spelling(cv2.CAP_PROP_WHITE_BALANCE_BLUE_U, cv2.CAP_PROP_AUTO_WB),
    ),
    # It reads each control's default whatever its state, and takes a switch's 0 for the value: a whole second of
    # exposure. A white balance that it has set can never be made automatic again.
    "MSMF": Dialect(
        Spelling(*_EXPOSURE, manual=None, reports_value=False, manual_readings=()),
        Spelling(*_FOCUS, manual=None, reports_value=False, manual_readings=()),
        None,  # OpenCV could hold its white balance, but never release it
    ),
}


def read(capture: Capture, property_id: int) -> float:
    for _ in range(TRIES):
        with suppress(cv2.error):
            if (value := capture.get(property_id)) != UNKNOWN:
                return value
    return UNKNOWN


def write(capture: Capture, property_id: int, value: float) -> bool:
    for _ in range(TRIES):
        with suppress(cv2.error):
            if capture.set(property_id, value):
                return True
    return False


def ask_for_format(capture: Capture, frame_size: tuple[int, int]) -> None:
    """Motion JPEG, since uncompressed video can exhaust USB."""
    compression = (cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
    size = [(cv2.CAP_PROP_FRAME_WIDTH, frame_size[0]), (cv2.CAP_PROP_FRAME_HEIGHT, frame_size[1])]
    # DirectShow forgets the compression when the size changes. V4L2 offers sizes according to it.
    for property_id, value in [*size, compression] if capture.getBackendName() == "DSHOW" else [compression, *size]:
        write(capture, property_id, value)


class Control:
    """A value that the camera either chooses for itself or holds."""

    def __init__(self, capture: Capture, spelling: Spelling) -> None:
        self._capture = capture
        self._spelling = spelling

    @property
    def has_switch(self) -> bool:
        return read(self._capture, self._spelling.switch) != UNKNOWN

    @property
    def hint(self) -> int | None:
        """A value within its range: the present one, an old one or the default."""
        value = read(self._capture, self._spelling.value)
        return None if value == UNKNOWN else round(value)

    @property
    def reported(self) -> int | None:
        """In automatic mode, many cameras report the last value that they were given."""
        return self.hint if self._spelling.reports_value else None

    def release(self) -> bool:
        """Let the camera choose."""
        return any(
            write(self._capture, self._spelling.switch, mode) and self._is_manual() is not True
            for mode in self._spelling.automatic
        )

    def hold(self) -> bool:
        """Stop the camera choosing. The value may jump."""
        if self._spelling.manual is None:
            return (default := self.hint) is not None and self.set(default)
        accepted = write(self._capture, self._spelling.switch, self._spelling.manual)
        is_manual = self._is_manual()
        return accepted if is_manual is None else is_manual

    def set(self, value: int) -> bool:
        """Windows refuses a value that is out of range, where Linux takes the nearest."""
        return write(self._capture, self._spelling.value, value)

    def _is_manual(self) -> bool | None:
        reading = read(self._capture, self._spelling.switch) if self._spelling.manual_readings else UNKNOWN
        return None if reading == UNKNOWN else reading in self._spelling.manual_readings


class ExposureControl(Control):
    """Linux counts tenths of a millisecond, and Windows powers of two."""

    def value_for(self, seconds: float) -> int:
        return max(1, round(seconds * V4L2_UNITS_A_SECOND)) if self._is_linear else round(math.log2(seconds))

    def seconds_for(self, value: int | None) -> float | None:
        if value is None:
            return None
        if self._is_linear:
            return value / V4L2_UNITS_A_SECOND if value > 0 else None
        return 2.0**value if -20 < value < 4 else None

    @property
    def _is_linear(self) -> bool:
        return self._capture.getBackendName() == "V4L2"

"""Locking a camera's automatic controls, which each of OpenCV's back ends spells differently."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import cv2

from rig.arrays import ColourImage

GAMMA = 2.2
BRIGHTNESS_TOLERANCE = 0.12
# The value of CAP_PROP_AUTO_EXPOSURE for (manual, automatic). V4L2's 1 is DirectShow's opposite.
EXPOSURE_MODES = {"V4L2": (1, 3), "DSHOW": (0, 1), "MSMF": (0, 1)}
V4L2_EXPOSURE_UNIT = 1e-4


class Capture(Protocol):
    """The part of `cv2.VideoCapture` that is used."""

    def grab(self) -> bool: ...
    def retrieve(self) -> tuple[bool, ColourImage]: ...
    def get(self, property_id: int, /) -> float: ...
    def set(self, property_id: int, value: float, /) -> bool: ...
    def getBackendName(self) -> str: ...  # noqa: N802
    def release(self) -> None: ...


@dataclass(frozen=True)
class Locked:
    exposure: float | None  # seconds, if the camera says
    warnings: tuple[str, ...]


def lock_controls(capture: Capture, exposure: float | None, brightness: Callable[[], float]) -> Locked:
    """Let the camera adapt to the scene, then hold it there. `brightness` waits for a steady picture."""
    backend = capture.getBackendName()
    if backend not in EXPOSURE_MODES:
        warning = "This camera's exposure, white balance and focus cannot be locked from here."
        return Locked(exposure, (f"{warning} Set them to manual in its own software.",))
    manual, automatic = EXPOSURE_MODES[backend]
    capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, automatic)
    wanted_brightness = brightness()

    loose = [
        name
        for name, switch, value in (
            ("white balance", cv2.CAP_PROP_AUTO_WB, cv2.CAP_PROP_WB_TEMPERATURE),
            ("focus", cv2.CAP_PROP_AUTOFOCUS, cv2.CAP_PROP_FOCUS),
        )
        if not _hold(capture, switch, value)
    ]
    seconds = exposure or _read_exposure(capture)
    capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, manual)
    if seconds:
        seconds = _set_exposure(capture, seconds, None if exposure else wanted_brightness, brightness)
    actual = _read_exposure(capture)
    # Only V4L2 reports the mode truthfully. Windows rounds the time to a power of two.
    mode_held = backend != "V4L2" or capture.get(cv2.CAP_PROP_AUTO_EXPOSURE) == manual
    if not (mode_held and seconds and actual and 0.6 < actual / seconds < 1.6):
        loose.insert(0, "exposure")
    warnings = (f"The camera's {name} did not lock, so it may drift during a scan." for name in loose)
    return Locked(actual, tuple(warnings))


def _hold(capture: Capture, switch: int, value: int) -> bool:
    """A control that the camera lacks reads as -1, and needs no locking."""
    current = capture.get(value)
    capture.set(switch, 0)
    if current > 0:
        capture.set(value, current)
    return capture.get(switch) <= 0


def _set_exposure(capture: Capture, seconds: float, wanted: float | None, brightness: Callable[[], float]) -> float:
    """Many cameras do not report the time that their automatic mode chose, so the picture is matched."""
    is_v4l2 = capture.getBackendName() == "V4L2"
    for tries_left in reversed(range(4)):
        value = max(1, round(seconds / V4L2_EXPOSURE_UNIT)) if is_v4l2 else round(math.log2(seconds))
        capture.set(cv2.CAP_PROP_EXPOSURE, value)
        ratio = wanted / max(brightness(), 1.0) if wanted else 1.0
        if abs(ratio - 1) < BRIGHTNESS_TOLERANCE or not tries_left:
            break
        seconds *= min(max(ratio**GAMMA, 0.2), 5.0)
    return seconds


def _read_exposure(capture: Capture) -> float | None:
    value = capture.get(cv2.CAP_PROP_EXPOSURE)
    if capture.getBackendName() == "V4L2":
        return value * V4L2_EXPOSURE_UNIT if value > 0 else None
    return 2.0**value if -16 < value < -1 else None

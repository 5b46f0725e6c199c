"""Finding by its pictures the value that a camera chose, when it does not say or does not stay there."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rig.hardware.camera_controls import GAMMA, Control, ExposureControl
from rig.hardware.camera_settling import DARK_OFFSET, Look

LEVEL_TOLERANCE = 0.12  # as a logarithm
WARMTH_TOLERANCE = 0.03
MAX_TRIES = 7
LONGEST_EXPOSURE = 1 / 8  # beyond it a scan would crawl
COLDEST, WARMEST = 2000, 8000  # kelvins
SHARP_ENOUGH, NEAR_FOCUS = 0.95, 0.4  # shares of the sharpness that is sought
MAX_FOCUS_TRIES = 45
# OpenCV does not tell a lens's range. Most end at 40, 255 or 1023, and some take only multiples of 5.
FOCUS_LADDER = (*range(0, 40, 10), *range(40, 260, 20), *range(300, 1023, 60))
FOCUS_STRIDES = (10, 5, 2, 1)
WIDE_FOCUS_STRIDES = (40, 20, *FOCUS_STRIDES)


class Matched(NamedTuple):
    value: int
    shortfall: float  # of the brightness, as a logarithm


def level_change(before: float, after: float) -> float:
    return math.log((after + DARK_OFFSET) / (before + DARK_OFFSET))


def set_exposure_near(control: ExposureControl, value: int, accepted: int) -> int | None:
    """Set the nearest value on the way to one that the camera is known to accept."""
    while not control.set(value):
        if value == accepted:
            return None
        gap = accepted - value
        value += gap // 4 if abs(gap) > 16 else 1 if gap > 0 else -1
    return value


def match_level(control: ExposureControl, start: int, wanted: float, look: Callable[[], Look]) -> Matched | None:
    """Leave the exposure where the picture is as bright as is wanted. None if it cannot be set."""
    shortfalls: dict[int, float] = {}
    value = set_exposure_near(control, start, start)
    while value is not None and value not in shortfalls and len(shortfalls) < MAX_TRIES:
        shortfall = shortfalls[value] = level_change(look().level, wanted)
        seconds = control.seconds_for(control.reported) or control.seconds_for(value)
        if abs(shortfall) < LEVEL_TOLERANCE or not seconds:
            return Matched(value, shortfall)
        factor = min(max(math.exp(GAMMA * shortfall), 0.125), 8.0)
        value = set_exposure_near(control, control.value_for(min(seconds * factor, LONGEST_EXPOSURE)), value)
    if not shortfalls:
        return None
    # Of those that look alike, the first: the others lie beyond what the camera really does.
    least = min(map(abs, shortfalls.values()))
    best = next(tried for tried, shortfall in shortfalls.items() if abs(shortfall) < least + 0.02)
    if not best == value == list(shortfalls)[-1]:
        control.set(best)
        look()
    return Matched(best, shortfalls[best])


def match_warmth(control: Control, wanted: float, present: Look, look: Callable[[], Look]) -> Look:
    """A camera that is told of bluer light, by a higher temperature, makes its picture redder."""
    if (value := control.reported) is None:
        return present
    looks = {value: present}
    low, high = COLDEST, WARMEST
    for _ in range(MAX_TRIES):
        if abs(present.warmth - wanted) < WARMTH_TOLERANCE:
            return present
        low, high = (value, high) if present.warmth < wanted else (low, value)
        accepted, value = value, round((low + high) // 2, -2)
        while value not in looks and not control.set(value):
            value += 100 if value < accepted else -100
            if abs(value - accepted) < 100:
                value = accepted
        if value in looks:
            break
        present = looks[value] = look()
    best = min(looks, key=lambda tried: abs(looks[tried].warmth - wanted))
    control.set(best)
    return look()


def find_focus(
    control: Control, guess: int, sought: Look, look: Callable[[], Look], *, can_be_bettered: bool
) -> int | None:
    """Leave the lens where the picture is sharpest, and say where. None if it will not move."""
    sharpness: dict[int, float] = {}

    def try_position(position: int) -> float:
        if position not in sharpness and position >= 0 and len(sharpness) < MAX_FOCUS_TRIES and control.set(position):
            # Beyond the end of its range, a lens stays where it has been already.
            actual = control.reported
            sharpness[position] = -math.inf if actual in sharpness else look().sharpness
            if actual is not None and actual not in sharpness and abs(actual - position) > 1:
                sharpness[actual], sharpness[position] = sharpness[position], -math.inf
        return sharpness.get(position, -math.inf)

    for position in sorted({guess, *FOCUS_LADDER}, key=lambda rung: abs(rung - guess)):
        if try_position(position) >= NEAR_FOCUS * sought.sharpness:
            break
    if not sharpness:
        return None
    best = max(sharpness, key=sharpness.__getitem__)
    enough = math.inf if can_be_bettered else SHARP_ENOUGH * sought.sharpness
    for stride in WIDE_FOCUS_STRIDES if best > 255 else FOCUS_STRIDES:
        for step in (stride, -stride):
            while sharpness[best] < enough and try_position(best + step) > sharpness[best]:
                best += step
    control.set(best)
    return best

"""Judging from its pictures what a camera's controls are doing, and when they have come to rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats

LOOK_INTERVAL = 0.09
LATENCY, LATENCY_FRAMES = 0.12, 4  # before a change of a control shows
BRIEF_REST, BRIEF_TIME_LIMIT = 0.18, 3.0
SHORTEST_AVERAGE = 1.0
STEADY_LEVEL = 1.0  # grey levels
STEADY_WARMTH = 0.01
STEADY_SHARPNESS, TREMBLING_SHARPNESS = 0.06, 0.25  # as shares of it
WIDEST_PICTURE = 1280
FINE_BLUR, COARSE_BLUR = 1.0, 3.0
PIXELS_PER_SAMPLE = 12  # smoothing makes neighbours alike
CRISP = 1.2  # fine detail over coarse: plain edges blurred by a pixel, or cloth by a pixel and a half
DARK_OFFSET = 4.0  # keeps ratios of levels calm in a black picture


@dataclass(frozen=True)
class Look:
    level: float  # the mean, in grey levels
    warmth: float  # the logarithm of red over blue
    sharpness: float  # comparable only within one scene
    doubt: float  # by how much noise alone may change the sharpness
    is_crisp: bool
    lens: int | None  # as the camera reports it

    @property
    def has_detail(self) -> bool:
        return self.sharpness > 1.5 * self.doubt


@dataclass(frozen=True)
class Settled:
    look: Look
    is_focus_steady: bool
    sharpest: Look


class Watcher:
    def __init__(
        self,
        picture_after: Callable[[float, int], ColourImage],
        now: Callable[[], float],
        lens: Callable[[], int | None],
    ) -> None:
        """`picture_after` lets some seconds and some frames pass, and gives the next good picture."""
        self._picture_after = picture_after
        self._now = now
        self._lens = lens

    def look(self) -> Look:
        """The picture once the last change has taken effect."""
        return self.settle(lambda look: BRIEF_REST, BRIEF_TIME_LIMIT).look

    def settle(self, rest_for: Callable[[Look], float], time_limit: float) -> Settled:
        """Wait until nothing has changed for as long as `rest_for` asks of such a picture."""
        earlier = _Sample(self._picture_after(LATENCY, LATENCY_FRAMES))
        deadline = self._now() + time_limit
        looks: list[Look] = []
        times: list[float] = []
        while True:
            sample = _Sample(self._picture_after(LOOK_INTERVAL, 1))
            looks.append(sample.look(earlier, self._lens()))
            times.append(self._now())
            earlier, rest = sample, rest_for(looks[-1])
            sharpest = max(looks, key=lambda look: look.sharpness)
            if (recent := _last(rest, looks, times)) and _is_still(recent):
                return Settled(_typical(recent[-3:]), True, sharpest)
            recent = _last(max(2 * rest, SHORTEST_AVERAGE), looks, times)
            if recent and _only_trembles(recent) and not _light_drifts(recent):
                return Settled(_typical(recent), True, sharpest)
            if times[-1] > deadline:
                recent = recent or looks
                return Settled(_typical(recent), _only_trembles(recent), sharpest)


class _Sample:
    def __init__(self, picture: ColourImage) -> None:
        blue, green, red, _ = cv2.mean(picture)
        self.level = (blue + green + red) / 3
        self.warmth = math.log((red + DARK_OFFSET) / (blue + DARK_OFFSET))
        grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
        if (scale := WIDEST_PICTURE / grey.shape[1]) < 1:
            grey = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        # Only along the rows, since a flickering lamp draws bands across them.
        slope = cv2.Sobel(grey, cv2.CV_32F, 1, 0, ksize=1, scale=1 / (self.level + DARK_OFFSET))
        self.coarse = cv2.GaussianBlur(slope, (0, 0), COARSE_BLUR)
        self.fine = cv2.subtract(cv2.GaussianBlur(slope, (0, 0), FINE_BLUR), self.coarse)
        self.energy = _mean_product(self.fine, self.fine)

    def look(self, earlier: "_Sample", lens: int | None) -> Look:
        """Detail is what two pictures share, since noise is different in each."""
        sharpness = _mean_product(self.fine, earlier.fine)
        unshared = max(self.energy * earlier.energy - sharpness**2, 0.0)
        doubt = 4 * math.sqrt(unshared * PIXELS_PER_SAMPLE / self.fine.size)
        is_crisp = sharpness > max(2 * doubt, CRISP * _mean_product(self.coarse, earlier.coarse))
        return Look(self.level, self.warmth, sharpness, doubt, is_crisp, lens)


def _mean_product(first: Floats, second: Floats) -> float:
    return float(cv2.mean(cv2.multiply(first, second))[0])


def _last(seconds: float, looks: list[Look], times: list[float]) -> list[Look]:
    """The fewest recent looks, three at least, that span so long. None if there are not enough yet."""
    starts = [index for index, time in enumerate(times[:-2]) if time <= times[-1] - seconds]
    return looks[starts[-1] :] if starts else []


def _typical(looks: list[Look]) -> Look:
    middle = np.median([(look.level, look.warmth, look.sharpness, look.doubt) for look in looks], axis=0)
    level, warmth, sharpness, doubt = middle.tolist()
    return Look(level, warmth, sharpness, doubt, looks[-1].is_crisp, looks[-1].lens)


def _is_still(looks: list[Look]) -> bool:
    level, warmth, sharpness = np.ptp([(look.level, look.warmth, look.sharpness) for look in looks], axis=0)
    is_sharpness_still = sharpness <= _leeway(looks, STEADY_SHARPNESS)
    return bool(level < STEADY_LEVEL and warmth < STEADY_WARMTH and is_sharpness_still and _lens_rests(looks))


def _only_trembles(looks: list[Look]) -> bool:
    """Vibration unsettles the sharpness a little, about a steady value. A lens that hunts does more."""
    sharpness = [look.sharpness for look in looks]
    low, high = np.quantile(sharpness, (0.15, 0.85))
    is_narrow = high - low <= _leeway(looks, TREMBLING_SHARPNESS)
    return bool(is_narrow and _drift(sharpness) <= _leeway(looks, STEADY_SHARPNESS) and _lens_rests(looks))


def _light_drifts(looks: list[Look]) -> bool:
    """Under a flickering lamp no two pictures are alike, but there is no trend."""
    levels, warmths = [look.level for look in looks], [look.warmth for look in looks]
    return _drift(levels) >= STEADY_LEVEL or _drift(warmths) >= STEADY_WARMTH


def _lens_rests(looks: list[Look]) -> bool:
    positions = [look.lens for look in looks if look.lens is not None]
    return not positions or max(positions) - min(positions) <= 1


def _leeway(looks: list[Look], share: float) -> float:
    typical = _typical(looks)
    return share * abs(typical.sharpness) + typical.doubt


def _drift(values: list[float]) -> float:
    half = (len(values) + 1) // 2
    return abs(median(values[:half]) - median(values[-half:]))

"""Telling a frozen camera from one without noise, which repeats its picture for as long as nothing moves."""

import math
import zlib
from collections.abc import Callable
from typing import Literal

import numpy as np

from rig.arrays import ColourImage, Point

REMEMBERED = 8  # a frozen camera may cycle through its buffers
NOTICEABLE_MM = 2.0
WIDEST_BLANK_MM = 300.0  # for which a bare bed may look the same
BLANK_RANGE = 2  # grey levels
LONGEST_DELAY = 0.6

Verdict = Literal["good", "needless", "frozen"]


class Repeats:
    def __init__(self, *, are_possible: bool) -> None:
        self.position_at: Callable[[float], Point] | None = None
        self._are_possible = are_possible
        self._first_seen_from: dict[int, Point] = {}  # by checksum
        self._place = (0.0, 0.0)  # summed from steps, since the stage's origin may change
        self._time: float | None = None
        self._moving_since: float | None = None

    def judge(self, sample: ColourImage, time: float) -> Verdict:
        """A needless picture may be true, but has been given already, at a time nearer to its own."""
        self._follow_stage(time)
        checksum = zlib.crc32(sample.data)
        if checksum not in self._first_seen_from:
            self._first_seen_from[checksum] = self._place
            if len(self._first_seen_from) > REMEMBERED:
                del self._first_seen_from[next(iter(self._first_seen_from))]
            return "good"
        if not self._are_possible:
            return "frozen"
        distance = math.dist(self._first_seen_from[checksum], self._place)
        if distance <= NOTICEABLE_MM:
            return "good" if self._moving_since is None else "needless"
        if distance <= WIDEST_BLANK_MM and np.ptp(sample, axis=(0, 1)).max() <= BLANK_RANGE:
            return "good"
        is_too_soon_to_show = self._moving_since is not None and time - self._moving_since < LONGEST_DELAY
        return "needless" if is_too_soon_to_show else "frozen"

    def _follow_stage(self, time: float) -> None:
        earlier, self._time = self._time, time
        if self.position_at is None or earlier is None:
            return
        (from_x, from_y), (x, y) = self.position_at(earlier), self.position_at(time)
        if (x, y) == (from_x, from_y):
            self._moving_since = None
        elif self._moving_since is None:  # a lone jump is only the position being corrected, as after homing
            self._moving_since = time
        else:
            self._place = (self._place[0] + x - from_x, self._place[1] + y - from_y)

"""Requantising a histogram by the fourth central moment (Yang and Ozawa, equations 1 to 6)."""

from typing import NamedTuple

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.frames import check_array
from rig.processing.jit import frame_kernel, inlined

MAX_LEVELS = 15


class Level(NamedTuple):
    """The bins from `start` up to `end`, of which `key` is the fullest."""

    start: int
    end: int
    key: int
    pixel_count: int


class Requantiser:
    """Finds the thresholds with the least sum of the classes' moments, exactly, by dynamic programming."""

    def __init__(self, bin_count: int) -> None:
        self._moments = np.empty((bin_count + 1, bin_count))
        self._least = np.empty((MAX_LEVELS, bin_count + 1))  # of so many classes, over the bins before an end
        self._levels = np.empty((MAX_LEVELS, len(Level._fields)), np.int64)

    def levels(self, histogram: Integers, widest_spread: float, max_levels: int = MAX_LEVELS) -> list[Level]:
        """The classes, none of them empty, at an automatic count of levels.

        The paper takes the count with the least error, but the error falls with every level added. This takes the
        fewest levels whose spread, the fourth root of their mean moment, is within `widest_spread` bins.
        """
        check_array(histogram, self._moments.shape[1:], np.int32, "A histogram")
        count = _requantise(histogram, widest_spread, self._moments, self._least, self._levels[:max_levels])
        return list(map(Level._make, self._levels[:count].tolist()))


@frame_kernel
def _requantise(histogram: Integers, widest_spread: float, moments: Floats, least: Floats, levels: Integers) -> int:
    bin_count = histogram.size
    _measure_moments(histogram, moments)
    level_count = 0
    while level_count < len(levels):
        for end in range(bin_count + 1):
            least[level_count, end] = _best_last_class(moments, least, level_count, end)[0]
        if least[level_count, bin_count] == np.inf:
            break
        level_count += 1
        if least[level_count - 1, bin_count] <= level_count * widest_spread**4:
            break
    end = bin_count
    for level in range(level_count - 1, -1, -1):
        start = key = _best_last_class(moments, least, level, end)[1]
        pixel_count = 0
        for member in range(start, end):
            pixel_count += histogram[member]
            key = member if histogram[member] > histogram[key] else key
        levels[level, 0], levels[level, 1], levels[level, 2], levels[level, 3] = start, end, key, pixel_count
        end = start
    return level_count


@inlined
def _best_last_class(moments: Floats, least: Floats, classes_before: int, end: int) -> tuple[float, int]:
    """The least error of the bins before `end`, and where the last class then starts."""
    if classes_before == 0:
        return (moments[end, 0] if end else np.inf), 0
    best_error, best_start = np.inf, 0
    for start in range(classes_before, end):
        error = least[classes_before - 1, start] + moments[end, start]
        if error < best_error:
            best_error, best_start = error, start
    return best_error, best_start


@inlined
def _measure_moments(histogram: Integers, moments: Floats) -> None:
    """The fourth central moment of the bins from a start (column) up to an end (row); infinite if they are empty."""
    for end in range(1, histogram.size + 1):
        count = first = second = third = fourth = 0.0
        for offset in range(end):
            pixels = float(histogram[end - 1 - offset])
            count += pixels
            first += pixels * offset
            second += pixels * offset**2
            third += pixels * offset**3
            fourth += pixels * offset**4
            mean = first / count
            moment = (fourth - 4 * mean * third + 6 * mean**2 * second) / count - 3 * mean**4
            moments[end, end - 1 - offset] = max(moment, 0.0) if count > 0 else np.inf

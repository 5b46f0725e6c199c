"""Requantising a histogram by the fourth central moment (Yang and Ozawa, equations 1 to 6)."""

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.jit import kernel

MOST_LEVELS = 15


@kernel
def best_thresholds(histogram: Integers) -> tuple[Floats, Integers]:
    """For each count of levels, the least sum of the classes' fourth central moments, and where the classes start.

    Row `n` of both is for `n + 1` levels; a row of starts is closed by the histogram's length. Dynamic programming
    gives the exact minimum. No class is empty, so a count that the histogram cannot fill has an infinite error.
    """
    bin_count = histogram.size
    moments = _class_moments(histogram)
    least = np.full((MOST_LEVELS, bin_count + 1), np.inf)  # of so many classes, over the bins before an end
    last_start = np.zeros((MOST_LEVELS, bin_count + 1), np.int64)
    least[0] = moments[:, 0]
    for level in range(1, MOST_LEVELS):
        for end in range(level + 1, bin_count + 1):
            for start in range(level, end):
                error = least[level - 1, start] + moments[end, start]
                if error < least[level, end]:
                    least[level, end], last_start[level, end] = error, start

    starts = np.zeros((MOST_LEVELS, MOST_LEVELS + 1), np.int64)
    for row in range(MOST_LEVELS):
        starts[row, row + 1] = bin_count
        for level in range(row, 0, -1):
            starts[row, level] = last_start[level, starts[row, level + 1]]
    return least[:, bin_count].copy(), starts


@kernel
def requantise(histogram: Integers, widest_spread: float) -> tuple[Integers, Integers, Integers]:
    """The classes' bounds, key bins (their fullest) and pixel counts, at an automatic count of levels.

    The paper takes the count with the least error, but the error falls with every level added. This takes the
    fewest levels whose spread, the fourth root of their mean moment, is within `widest_spread` bins.
    """
    errors, starts = best_thresholds(histogram)
    level_count = 0
    while level_count < MOST_LEVELS and np.isfinite(errors[level_count]):
        level_count += 1
        if errors[level_count - 1] <= level_count * widest_spread**4:
            break
    bounds = starts[max(level_count - 1, 0), : level_count + 1].copy()
    keys, counts = np.empty(level_count, np.int64), np.empty(level_count, np.int64)
    for level in range(level_count):
        members = histogram[bounds[level] : bounds[level + 1]]
        keys[level], counts[level] = bounds[level] + members.argmax(), members.sum()
    return bounds, keys, counts


@kernel
def _class_moments(histogram: Integers) -> Floats:
    """The fourth central moment of the bins from a start (column) up to an end (row)."""
    bin_count = histogram.size
    moments = np.full((bin_count + 1, bin_count), np.inf)
    for start in range(bin_count):
        count = first = second = third = fourth = 0.0
        for offset in range(bin_count - start):
            pixels = float(histogram[start + offset])
            count += pixels
            first += pixels * offset
            second += pixels * offset**2
            third += pixels * offset**3
            fourth += pixels * offset**4
            if count > 0:
                mean = first / count
                moment = (fourth - 4 * mean * third + 6 * mean**2 * second) / count - 3 * mean**4
                moments[start + offset + 1, start] = max(moment, 0.0)
    return moments

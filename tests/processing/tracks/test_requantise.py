from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.processing.tracks.requantise import MAX_LEVELS, Requantiser


def requantise(histogram, widest_spread, max_levels=MAX_LEVELS):
    return Requantiser(len(histogram)).levels(histogram.astype(np.int32), widest_spread, max_levels)


def error_of(histogram, bounds):
    """Equations 1 to 3, as printed."""
    total = 0.0
    for start, end in pairwise(bounds):
        levels, weights = np.arange(start, end), histogram[start:end]
        if not weights.any():
            return np.inf
        total += np.average((levels - np.average(levels, weights=weights)) ** 4, weights=weights)
    return total


def peaks(*centres, width=1.5):
    return sum((5000 * np.exp(-(((np.arange(64) - centre) / width) ** 2))).astype(np.int64) for centre in centres)


@given(st.lists(st.sampled_from([0, 0, 1, 7, 300, 90_000]), min_size=1, max_size=8))
def test_thresholds_are_the_best_of_all_that_brute_force_tries(counts):
    histogram = np.array(counts)
    for level_count in range(1, np.count_nonzero(counts) + 1):
        cuts = combinations(range(1, len(counts)), level_count - 1)
        best = min(error_of(histogram, (0, *cut, len(counts))) for cut in cuts)
        levels = requantise(histogram, 0.0, level_count)
        assert error_of(histogram, [0, *(level.end for level in levels)]) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("centres", [(30,), (8, 50), (5, 30, 58), (3, 21, 40, 60)])
def test_each_peak_becomes_a_level_keyed_by_its_top(centres):
    histogram = peaks(*centres)
    levels = requantise(histogram, 4.0)
    assert [level.key for level in levels] == list(centres)
    assert sum(level.pixel_count for level in levels) == histogram.sum()


def test_the_count_of_levels_stops_at_fifteen():
    assert len(requantise(np.ones(64, np.int64), 0.0)) == MAX_LEVELS == 15


def test_a_frame_with_no_achromatic_pixel_has_no_level():
    assert len(requantise(np.zeros(64, np.int64), 4.0)) == 0

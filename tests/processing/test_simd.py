import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rig.processing.simd import aligned_zeros, lane_numbers, load, store, total


@numba.njit(boundscheck=True)
def mix(pixels, start, results):
    values = load(pixels, (1, start))
    store(results, (0, 0), (3 - values) * lane_numbers() / (values + 0.5))
    store(results, (1, 0), max(min(values, 200), 10 * lane_numbers()))
    return total(values)


@given(arrays(np.uint8, (2, 23)), st.integers(0, 7))
def test_lanes_compute_what_numpy_does(pixels, start):
    results, values, numbers = np.empty((2, 16), np.float32), pixels[1, start : start + 16].astype(float), np.arange(16)
    assert mix(pixels, start, results) == values.sum()
    expected = [(3 - values) * numbers / (values + 0.5), np.maximum(values.clip(max=200), 10 * numbers)]
    assert results == pytest.approx(np.array(expected), rel=1e-5)


def test_the_last_lane_is_held_to_the_bounds_when_they_are_checked():
    with pytest.raises(IndexError):
        mix(np.zeros((2, 23), np.uint8), 8, np.empty((2, 16), np.float32))


@given(st.integers(1, 50), st.sampled_from([np.uint8, np.float32, np.dtype("f4,i1")]))
def test_aligned_zeros_start_on_a_cache_line(length, dtype):
    array = aligned_zeros((length, 3), dtype)
    assert array.ctypes.data % 64 == 0
    assert np.array_equal(array, np.zeros((length, 3), dtype))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.reading.ocr.strip import Strip

PICTURE = np.random.default_rng(0).integers(0, 255, (60, 80), np.uint8)


def test_a_cut_is_the_slice_of_the_picture_whichever_way_it_runs():
    level = Strip(np.array([(9.5, 24.5), (49.5, 24.5)]), 10)
    assert np.array_equal(level.cut(PICTURE, 10), PICTURE[20:30, 10:50])
    assert np.array_equal(level.reversed.cut(PICTURE, 10), PICTURE[20:30, 10:50][::-1, ::-1])
    down = Strip(np.array([(24.5, 9.5), (24.5, 49.5)]), 10)
    assert np.array_equal(down.cut(PICTURE, 10), np.rot90(PICTURE[10:50, 20:30]))


def test_an_arch_is_laid_straight():
    y, x = np.mgrid[:200, :200]
    ring = (np.abs(np.hypot(x - 100, y - 150) - 90) < 3).astype(np.uint8) * 255
    angles = np.linspace(-0.8, 0.8, 9)
    straight = Strip(np.column_stack([100 + 90 * np.sin(angles), 150 - 90 * np.cos(angles)]), 30).cut(ring, 30)
    assert straight[14:16].min() > 200
    assert max(straight[:10].max(), straight[20:].max()) < 10


@given(st.floats(0, 100))
def test_shared_area_is_the_overlap_of_two_boxes(shift):
    one, other = (Strip(np.array([(x, 0.0), (x + 100, 0.0)]), 20) for x in (0, shift))
    assert one.shared_area(other) == pytest.approx(1 - shift / 100, abs=0.07)


def test_a_hairline_is_cut_no_longer_than_opencv_allows():
    assert Strip(np.array([(0.0, 2), (2000, 2)]), 1).cut(np.zeros((4, 2000), np.uint8), 48).shape == (48, 32_766)

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from skimage.draw import ellipse

from rig.processing.glyphs.moments import blocks, exact_moments, pose

masks = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12))


@given(masks)
def test_blocks_tile_the_figure(mask):
    tiled = np.zeros(mask.shape, int)
    for left, top, right, bottom in blocks(mask):
        tiled[top:bottom, left:right] += 1
    assert (tiled == mask).all()


def test_a_rectangle_is_one_block():
    assert blocks(np.pad(np.ones((5, 3)), 2)).tolist() == [[2, 2, 5, 7]]


@given(masks)
def test_exact_moments_exceed_the_sums_over_pixels_as_flusser_says(mask):
    y, x = np.nonzero(mask)
    summed = np.array([[np.sum(x**p * y**q) for q in range(5)] for p in range(5)])
    excess = exact_moments(mask, 4) - summed
    expected = [0, summed[0, 0] / 12, summed[1, 1] / 4, summed[2, 0] / 2 + summed[0, 0] / 80]
    assert [excess[1, 1], excess[2, 0], excess[3, 1], excess[4, 0]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("degrees", [20, 90, 135])
def test_the_pose_of_an_ellipse(degrees):
    mask = np.zeros((100, 120), np.uint8)
    mask[ellipse(45, 70, 10, 35, rotation=np.radians(degrees))] = 255
    centre, axis = pose(mask)
    assert centre == pytest.approx((70, 45), abs=0.05)
    assert axis == pytest.approx(degrees, abs=0.5)

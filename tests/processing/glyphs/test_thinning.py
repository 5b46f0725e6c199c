import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.morphology import skeletonize

from rig.processing.glyphs.thinning import Figure, connectivity_number, thin

METHODS = ("stentiford", "zhang-suen", "combined")
RING = ((1, 2), (0, 2), (0, 1), (0, 0), (1, 0), (2, 0), (2, 1), (2, 2))


def topology(mask):
    return ndimage.label(mask, np.ones((3, 3)))[1], ndimage.label(np.pad(mask, 1) == 0)[1] - 1


def picture(*rows):
    return np.array([[255 * (sign == "#") for sign in row] for row in rows], np.uint8)


def has_square(mask):
    return (mask[1:, 1:] & mask[:-1, 1:] & mask[1:, :-1] & mask[:-1, :-1]).any()


def test_the_connectivity_number_is_one_just_where_removal_changes_no_topology():
    for around in range(256):
        window = np.zeros((3, 3), np.uint8)
        for place, pixel in enumerate(RING):
            window[pixel] = around >> place & 1
        without = topology(window)
        window[1, 1] = 1
        assert (connectivity_number(around) == 1) == (topology(window) == without)
    assert [connectivity_number(around) for around in (0, 0b1, 0b10001, 0b101010, 0b10101010)] == [0, 1, 2, 3, 4]


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(1, 24), st.integers(1, 24), st.floats(0, 1), st.sampled_from(METHODS))
def test_any_skeleton_lies_in_its_figure_and_keeps_its_topology(seed, height, width, density, method):
    mask = np.uint8(np.random.default_rng(seed).random((height, width)) < density) * 255
    skeleton = thin(mask, method)
    assert skeleton.shape == mask.shape
    assert not (skeleton & ~mask).any()
    assert topology(skeleton) == topology(mask)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [22, 45, 100])
def test_letters_thin_to_one_pixel_along_scikit_images_skeleton(lettered, method, size):
    mask = lettered("A B K M Q R W X 8 & i x %", size)
    skeleton = thin(mask, method)
    assert topology(skeleton) == topology(mask)
    assert not has_square(skeleton)
    theirs = skeletonize(mask > 0)
    for one, other in ((skeleton > 0, theirs), (theirs, skeleton > 0)):
        assert np.percentile(ndimage.distance_transform_edt(~one)[other], 90) <= 1.5


@pytest.mark.parametrize("method", METHODS)
def test_a_dot_and_a_thin_diagonal_survive(method):
    assert thin(picture("##", "##"), method).any()
    offsets = np.subtract.outer(np.arange(30), np.arange(30))
    for stroke in ((offsets == 0) | (offsets == 1), np.fliplr((offsets == 0) | (offsets == 1))):
        assert 27 <= np.count_nonzero(thin(np.uint8(stroke) * 255, method)) <= 32


def test_diagonals_that_cross_between_pixels_leave_no_square():
    cross = np.uint8(np.eye(8) + np.fliplr(np.eye(8))) * 255
    figure = Figure(cross)
    figure.untie_knots(np.full_like(cross, 255))
    assert has_square(cross)
    assert not has_square(figure.mask)
    assert topology(figure.mask) == (1, 0)


def test_smoothing_removes_a_projection_and_keeps_a_lone_pixel():
    figure = Figure(picture("...#..#", "###....", "###....", "###...."))
    figure.smooth()
    assert (figure.mask == picture("......#", "###....", "###....", "###....")).all()


@pytest.mark.parametrize("flip", [1, -1])
def test_an_acute_angle_is_deepened_by_three_pixels(flip):
    notch = picture("###.###", "###.###", *["#######"] * 7)
    figure = Figure(notch[::flip])
    figure.emphasise_acute_angles()
    assert np.argwhere(notch != figure.mask[::flip]).tolist() == [[2, 3], [3, 3], [4, 3]]

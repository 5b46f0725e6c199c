import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage

from benchmarks.morphology import outcome, scene
from rig.processing.text.chains import find_morphological_lines
from rig.processing.text.morphology import find_text_blocks, gradient_weighted_level, opening_spectrum, smoothed

greys = arrays(np.uint8, (9, 11), elements=st.integers(0, 255), fill=st.nothing())


@given(greys)
def test_smoothing_and_the_threshold_follow_the_equations(grey):
    open_close = ndimage.grey_closing(ndimage.grey_opening(grey, 3), 3)
    close_open = ndimage.grey_opening(ndimage.grey_closing(grey, 3), 3)
    assert np.abs(smoothed(grey) - (open_close / 2 + close_open / 2)).max() <= 0.5
    steepness = np.maximum(*(abs(ndimage.convolve1d(grey * 1.0, [-1, 0, 1], axis, mode="nearest")) for axis in (0, 1)))
    if steepness.any():
        assert gradient_weighted_level(grey) == pytest.approx((grey * steepness).sum() / steepness.sum())


def test_the_opening_spectrum_peaks_at_the_stroke_width():
    bar = np.zeros((40, 90), np.uint8)
    bar[10:15, 5:85] = 1
    spectrum = opening_spectrum(bar, 1)
    assert spectrum.sum() == pytest.approx(1)
    assert (spectrum.argmax(), spectrum.max() > 0.9) == (2, True)


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("options", [{}, {"degrees": 40}, {"degrees": 90}, {"arc_degrees": 120}, {"snr_db": 10}])
def test_text_is_found_turned_curved_and_in_noise_and_shapes_are_not(seed, options):
    found, false_count = outcome(*scene(seed, **options), min_characters=2)
    assert found > 0.85
    assert false_count == 0


def word(text, ink=200):
    picture = np.full((200, 500), 60, np.uint8)
    cv2.putText(picture, text, (40, 120), ink, cv2.FontFace("sans"), 60, 600)
    return picture


def test_the_six_character_rule_and_the_contrast_test():
    assert find_text_blocks(word("POEMS"), 9) == []
    assert [len(block.marks) for block in find_text_blocks(word("POEMS"), 9, min_characters=5)] == [5]
    assert find_text_blocks(word("POEMS", ink=85), 9, min_characters=5) == []


def test_sizes_follow_the_resolution():
    large = cv2.resize(word("HARBOURS"), None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
    assert find_text_blocks(large, 9) == []
    assert len(find_text_blocks(large, 27)) == 1


def test_a_slanted_line_gets_a_box_along_it():
    picture, letters = scene(0, degrees=30)
    boxes = [region.corners.astype(np.int32) for region in find_morphological_lines(picture)]
    inside = cv2.fillPoly(np.zeros_like(picture), [max(boxes, key=cv2.contourArea)], 1) > 0
    assert inside[letters].mean() > 0.95
    assert letters[inside].mean() > 0.2

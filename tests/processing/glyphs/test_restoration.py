import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.metrics import hausdorff_distance

from rig.errors import InputError
from rig.processing.glyphs.restoration import Restorer


def topology(mask):
    return ndimage.label(mask, np.ones((3, 3)))[1], ndimage.label(np.pad(mask, 1) == 0)[1] - 1


def cracked(mask):
    """With a level crack through every stroke, below the middle."""
    _, top, _, height = cv2.boundingRect(mask)
    broken = mask.copy()
    broken[top + round(0.68 * height) : top + round(0.76 * height)] = 0
    return broken


@pytest.mark.parametrize("restorer", [Restorer("gvf"), Restorer("gvf", "wavelet"), Restorer("genetic")])
@pytest.mark.parametrize(("letter", "size"), [("B", 110), ("O", 110), ("H", 60), ("D", 300), ("P", 110)])
def test_a_cracked_letter_gets_back_its_shape_and_holes(lettered, restorer, letter, size):
    whole = lettered(letter, size)
    broken = cracked(whole)
    mended = restorer.restore(broken)
    assert topology(broken) != topology(whole) == topology(mended)
    assert not (broken & ~mended).any()
    assert hausdorff_distance(whole, mended) <= 0.025 * size


def test_whole_letters_are_left_as_they_are(lettered):
    for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ":
        whole = lettered(letter)
        assert (Restorer("gvf").restore(whole) == whole).all(), letter


def test_the_letters_of_a_word_stay_apart(lettered):
    whole = lettered("HOLD UP")
    assert topology(Restorer("gvf").restore(cracked(whole))) == topology(whole)


def test_serifs_are_not_joined():
    whole = np.zeros((120, 120), np.uint8)
    whole[20:100, 30:42] = whole[20:100, 70:82] = whole[56:60, 30:82] = 255
    whole[96:100, 20:53] = whole[96:100, 59:92] = 255
    assert (Restorer("gvf").restore(whole) == whole).all()


def test_a_pinhole_is_filled_and_a_wide_break_needs_its_gap_named(lettered):
    whole = lettered("I", 200)
    broken = whole.copy()
    x = np.flatnonzero(whole[100]).mean().astype(int)
    broken[60:63, x : x + 3] = broken[100:126] = 0
    assert topology(Restorer("gvf").restore(broken)) == (2, 0)
    assert topology(Restorer("gvf").restore(broken, 30)) == (1, 0)


def test_a_seed_repeats_its_result(lettered):
    broken = cracked(lettered("S G"))
    first, again, other = (Restorer(seed=seed).restore(broken) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(1, 30), st.floats(0, 1))
def test_no_mask_loses_ink(seed, height, width, density):
    mask = np.uint8(np.random.default_rng(seed).random((height, width)) < density) * 255
    assert not (mask & ~Restorer("gvf").restore(mask, 4)).any()


def test_a_field_of_specks_is_refused():
    with pytest.raises(InputError, match="Crop"):
        Restorer().restore(np.uint8(np.random.default_rng(0).random((400, 400)) < 0.05) * 255)

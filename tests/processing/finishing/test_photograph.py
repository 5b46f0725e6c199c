import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.processing.finishing.photograph import photograph, sharpened
from rig.processing.finishing.response import measure_response
from rig.processing.fusion.layers import Layers
from rig.processing.linear_light import to_levels

NAVY, GOLD = np.float32([0.16, 0.06, 0.04]), np.float32([0.3, 0.85, 1.15])
STROKES = np.zeros((300, 240), np.float32)
STROKES[40:260:20] = STROKES[41:260:20] = STROKES[42:260:20] = STROKES[43:260:20] = 1


def develop(dark, gleam, sheen=0.0):
    mean = dark + gleam[..., None] * GOLD + np.float32(sheen)
    layers = Layers(dark, mean, mean, mean, np.full(gleam.shape, 255, np.uint8), np.zeros(gleam.shape, np.uint16))
    return photograph(layers, measure_response(layers)).astype(int)


def cloth_with(gilt):
    return NAVY + gilt[..., None] * (0.05 * GOLD - NAVY)


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.floats(0, 0.3))
def test_where_nothing_gleams_the_cover_is_the_dark_layer_whatever_its_colours_and_sheen(seed, sheen):
    dark = cv2.resize(np.random.default_rng(seed).random((30, 24, 3), np.float32), (240, 300))
    assert np.abs(develop(dark, 0 * STROKES, sheen) - sharpened(to_levels(dark))).max() <= 1


def test_no_gleam_is_so_faint_or_so_bright_that_the_picture_jumps():
    pictures = [develop(cloth_with(STROKES), STROKES * np.float32(gleam)) for gleam in np.linspace(0, 0.4, 201)]
    assert np.abs(np.diff(pictures, axis=0)).max() < 20  # gilding by a mask would jump by 100


def test_gilt_is_evenly_lit_and_keeps_its_own_texture_and_hue():
    texture = np.where(np.arange(240) // 4 % 2, 1, 0.7).astype(np.float32)
    highlight = np.linspace(0.12, 0.4, 300, dtype=np.float32)[:, None]
    picture = develop(cloth_with(STROKES), STROKES * texture * highlight)
    at_rim, in_middle = picture[61, 101], picture[241, 101]
    assert at_rim == pytest.approx(in_middle, abs=12)
    assert picture[141, 101, 1] - picture[141, 105, 1] > 15
    assert 35 < cv2.cvtColor(np.float32([[in_middle]]), cv2.COLOR_BGR2HSV)[0, 0, 0] < 50

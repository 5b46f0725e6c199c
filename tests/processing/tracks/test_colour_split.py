from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rig.processing.tracks import colour_split
from rig.processing.tracks.colour_split import CODE_COUNT, INTENSITY_BIN_COUNT, count_codes, split_colours


def split(planes):
    codes = np.empty(planes.shape[1:], np.uint8)
    split_colours(np.ascontiguousarray(planes.transpose(1, 2, 0)), 1, codes)
    return codes


def textbook_code(blue, green, red):
    intensity = Fraction(blue + green + red, 3)
    saturation = 100 * (1 - min(blue, green, red) / intensity) if intensity else 0
    if not (
        colour_split.LOW_INTENSITY <= intensity <= colour_split.HIGH_INTENSITY
        and colour_split.LOW_SATURATION_PERCENT <= saturation <= colour_split.HIGH_SATURATION_PERCENT
    ):
        return int(intensity / 4)
    cosine = (2 * red - green - blue) / 2 / np.sqrt((red - green) ** 2 + (red - blue) * (green - blue))
    hue = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return INTENSITY_BIN_COUNT + round((hue if blue <= green else 360 - hue) / 45) % 8


def test_the_split_is_the_textbook_hsi():
    planes = np.random.default_rng(0).integers(0, 256, (3, 60, 101), np.uint8)
    expected = [textbook_code(*pixel) for pixel in planes.reshape(3, -1).T.tolist()]
    assert split(planes).ravel().tolist() == expected


def test_every_grey_is_achromatic_in_its_own_bin():
    greys = np.broadcast_to(np.arange(256, dtype=np.uint8), (3, 1, 256))
    assert split(greys).ravel().tolist() == [level // 4 for level in range(256)]


@given(arrays(np.uint8, st.tuples(st.integers(1, 9), st.integers(1, 9)), elements=st.integers(0, CODE_COUNT - 1)))
def test_counting_agrees_with_numpy(codes):
    tallies = np.ones((colour_split.TALLY_COUNT, 256), np.int32)
    count_codes(codes, tallies)
    assert tallies[0].tolist() == np.bincount(codes.ravel(), minlength=256).tolist()

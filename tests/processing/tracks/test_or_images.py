import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rig.processing.mosaic.geometry import Box, Pose
from rig.processing.tracks.classifier import LabelledFrame
from rig.processing.tracks.or_images import OrImages, or_image

offsets = st.floats(-9, 9).filter(lambda value: abs(value % 1 - 0.5) > 0.01)


@given(st.lists(st.tuples(offsets, offsets), min_size=1, max_size=4))
def test_counts_are_equation_11(positions):
    random, images, expected = np.random.default_rng(0), OrImages(70), np.zeros((3, 25, 90), int)
    label_of_code = (np.arange(256) % 3).astype(np.uint8)
    for x, y in positions:
        codes = random.integers(0, 72, (5, 70), np.uint8)
        images.add(LabelledFrame(codes, label_of_code), Pose(x, y))
        for row, column in np.ndindex(codes.shape):
            expected[codes[row, column] % 3, row + round(y) + 10, column + round(x) + 10] += 1
    counts = images.counts(Box(-10, -10, 80, 15))
    assert np.array_equal([counts.by_label[label] for label in range(3)], expected)
    assert np.array_equal(counts.views, expected.sum(axis=0))


def test_the_limits_keep_a_stroke_thin_and_drop_noise():
    counts = np.tile(np.array([0, 0, 1, 0, 0, 0, 4, 9, 30, 32, 30, 9, 4, 0, 0, 0, 5, 0], np.uint16), (6, 1))
    kept = or_image(counts, np.full_like(counts, 100))
    assert np.flatnonzero(kept[3]).tolist() == [8, 9, 10, 16]

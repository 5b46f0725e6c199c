import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.transform import warp

from rig.processing.fusion.batch import FrameBatch
from rig.processing.fusion.layers import RunningLayers
from rig.processing.mosaic.geometry import Box, Pose


def fuse(frames, poses, box, blazing_from=np.inf):
    running, batch = RunningLayers(), FrameBatch(*frames[0].shape[1::-1])
    for frame, pose in zip(frames, poses, strict=True):
        batch.take_apart(frame)
        batch.keep(pose, blazing_from)
        if batch.is_full:
            running.add(batch)
    running.add(batch)
    return running.layers(box)


@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2)), min_size=1, max_size=6))
def test_layers_are_weighted_means_of_bilinear_samples(positions):
    frames = np.random.default_rng(0).integers(0, 256, (len(positions), 128, 150, 3), np.uint8)
    layers = fuse(frames, [Pose(*position) for position in positions], Box(49, 49, 95, 79))

    shifts = (np.array([[1, 0, -x], [0, 1, -y], [0, 0, 1]]) for x, y in positions)
    views = np.array([warp(frame.astype(float), shift, order=1) for frame, shift in zip(frames, shifts, strict=True)])
    views = views[:, 49:79, 49:95]  # the middle of the frames, where all count in full
    weights = np.broadcast_to((views[..., 1:].sum(axis=-1, keepdims=True) / 256 + 0.05) ** 6, views.shape)
    assert layers.lit == pytest.approx(np.average(views, axis=0, weights=weights), abs=0.05)
    assert layers.dark == pytest.approx(np.average(views, axis=0, weights=1 / weights), abs=0.05)


def test_a_bent_frame_is_laid_down_straight(photograph):
    def error(assumed_bend):
        layers = fuse([photograph(0.4, 0.3, bend=0.03)], [Pose(0.4, 0.3, assumed_bend)], Box(0, 0, 320, 240))
        return np.abs(layers.dark - photograph(0, 0))[layers.seen > 0].mean()

    assert error(0.03) < 1 < 3 < error(0.0)


def test_one_flash_in_twenty_views_makes_the_lit_layer_and_leaves_the_dark_one():
    frames = [np.full((20, 40, 3), level, np.uint8) for level in [70] * 19 + [250]]
    layers = fuse(frames, [Pose(0.0, 0.0)] * 20, Box(-5, 0, 30, 15))
    assert layers.lit[8, 20] == pytest.approx(250, abs=3)
    assert layers.dark[8, 20] == pytest.approx(70, abs=0.1)
    assert not layers.seen[:, :5].any()


@given(st.lists(st.tuples(st.integers(-90, 90), st.integers(-90, 90)), min_size=1, max_size=9))
def test_blazes_are_counted_wherever_the_camera_goes(corners):
    frames = np.random.default_rng(0).integers(0, 256, (len(corners), 37, 53, 3), np.uint8)
    blazes, seen = np.zeros((2, 217, 233), int)
    for frame, (x, y) in zip(frames, corners, strict=True):
        blazes[y + 90 : y + 127, x + 90 : x + 143] += frame.sum(axis=2) >= 3 * 170.1
        seen[y + 90 : y + 127, x + 90 : x + 143] = 255
    layers = fuse(frames, [Pose(float(x), float(y)) for x, y in corners], Box(-90, -90, 143, 127), 170.1)
    assert np.array_equal(layers.blaze_counts, blazes)
    assert not layers.seen[seen == 0].any()
    assert layers.seen[cv2.erode(seen.astype(np.uint8), np.ones((3, 3)), borderValue=0) > 0].all()


def test_grey_is_opencvs():
    frame = np.random.default_rng(0).integers(0, 256, (21, 67, 3), np.uint8)
    assert cv2.absdiff(FrameBatch(67, 21).take_apart(frame), cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)).max() <= 1

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.color import rgb2xyz

from rig.errors import RegistrationError
from rig.processing.fusion import key_frames
from rig.processing.fusion.key_frames import KeyFrames, count_speculars
from rig.processing.fusion.layers import fuse_layers
from rig.processing.fusion.mapping import Mapper
from rig.processing.fusion.warping import Projection
from rig.processing.linear_light import to_levels, to_light
from rig.processing.mosaic.geometry import Pose
from rig.processing.registration.bundle import Scene
from rig.processing.registration.lens import Lens
from rig.processing.registration.relief import Relief
from rig.processing.view import View


def fuse(frames, cameras, size=(101, 83), lens=Lens()):  # noqa: B008
    """The picture's first pixel is the middle one of a frame from camera 0."""
    keys, cameras = KeyFrames(), np.array(cameras, float)
    for number, frame in enumerate(frames):
        keys.keep(number, Pose(0, 0), frame, frame, None)
        keys[-1] = replace(keys[-1], jpeg=cv2.imencode(".png", frame)[1].tobytes())
    scene = Scene(frames[0].shape[1::-1], np.arange(len(keys)), cameras, 0 * cameras, lens, Relief.level())
    return fuse_layers(Projection(scene, np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]), size), keys, 1)


def test_views_through_a_bent_lens_land_on_the_surface_that_they_show(photograph):
    cameras = [(0, 0), (13.4, 21.7), (40.2, 8.9), (55.5, 47.1)]
    # The fixture's lens keeps its scale half-way out, and ours does in the middle.
    frames = [photograph(x * 0.985, y * 0.985, distortion=0.03) for x, y in cameras]
    layers = fuse(frames, cameras, lens=Lens(distortion=0.03 / 0.985))
    zoom = np.array([[0.985, 0, 159.5 + 0.5 * 0.985], [0, 0.985, 119.5 + 0.5 * 0.985]])
    expected = cv2.warpAffine(photograph(0, 0), zoom, (101, 83), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    assert layers.seen.all()
    for layer in (layers.dark, layers.mean, layers.lit, layers.unclipped):
        assert np.abs(to_levels(layer) - expected).mean() < 1


def test_each_layer_favours_its_own_views_and_the_mean_is_of_light():
    frames = [np.full((240, 320, 3), level, np.uint8) for level in (60, 190, 255)]
    layers = fuse(frames, [(0, 0)] * 3, size=(40, 30))
    assert to_levels(layers.dark) == pytest.approx(60, abs=1)
    assert layers.mean == pytest.approx(to_light(np.array([60, 190, 255])).mean(), abs=1e-4)
    assert to_levels(layers.unclipped) == pytest.approx(188, abs=2)
    assert (to_levels(layers.lit) > 245).all()


def test_what_no_frame_shows_is_unseen(photograph):
    seen = fuse([photograph(0, 0)], [(0, 0)], size=(200, 150)).seen
    assert seen[:120, :160].all()
    assert cv2.countNonZero(seen) == 120 * 160


def test_light_is_scikit_images_and_levels_undo_it():
    levels = np.arange(256.0)
    assert to_light(levels) == pytest.approx(rgb2xyz(np.dstack([levels / 255] * 3))[0, :, 1], abs=0.002)
    assert to_levels(to_light(levels).astype(np.float32)[None])[0] == pytest.approx(levels, abs=0.1)


@given(st.integers(-12, 12), st.integers(-12, 12))
def test_speculars_are_counted_where_the_key_frame_has_them(across, down):
    image = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    counts = np.full((20, 30), 254, np.uint8)
    for _ in range(2):
        count_speculars(image, 450, (across, down), counts)
    is_bright = (image.sum(axis=2) >= 450).astype(np.uint8)
    assert np.array_equal(counts - 254, cv2.warpAffine(is_bright, np.float32([[1, 0, across], [0, 1, down]]), (30, 20)))


def keys_after(frames):
    mapper = Mapper(320, 240)
    for frame in frames:
        mapper.push(View(frame))
    return mapper.keys


def test_a_slower_camera_leaves_no_more_key_frames(photograph):
    quick, slow = (keys_after(photograph(0, y) for y in np.arange(0, 100, step)) for step in (4.5, 0.9))
    assert len(quick) == len(slow) == 12


def test_a_camera_that_wanders_for_ever_is_refused(photograph, monkeypatch):
    monkeypatch.setattr(key_frames, "MAX_KEY_COUNT", 5)
    with pytest.raises(RegistrationError, match="travels more than"):
        keys_after(photograph(0, 9 * number) for number in range(7))

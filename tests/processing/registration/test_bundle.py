"""The scenes here are projected by OpenCV's camera model, which shares nothing with ours."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.processing.registration.bundle import OBSERVATION, Bundle, Priors, Scene
from rig.processing.registration.lens import ANY_WEBCAM, Lens, LensEstimate
from rig.processing.registration.passes import pass_stiffness
from rig.processing.registration.planes import find_cover_and_bed
from rig.processing.registration.relief import Relief

SIZE, FOCAL_LENGTH, RADIUS = (640, 480), 800.0, 399.3
CORNER = np.array([(0, 0), (0, 300), (250, 300)])
CAMERAS = np.vstack([np.linspace(*CORNER[:2], 15, endpoint=False), np.linspace(*CORNER[1:], 13)])
UNKNOWN_LENS = LensEstimate(Lens(), Lens(0.1, 0.1, 0.1, 1e-4, 1e-4))


def observe(points, lean_degrees=(0, 0), barrel=0.0):
    """Depths are from the lens, and 800 is the cover's."""
    matrix = np.array([[FOCAL_LENGTH, 0, 319.5], [0, FOCAL_LENGTH, 239.5], [0, 0, 1]])
    turn = np.radians([-lean_degrees[1], lean_degrees[0], 0.0])
    distortion = np.array([-barrel * (FOCAL_LENGTH / RADIUS) ** 2, 0, 0, 0])
    rows = []
    for key, camera in enumerate(CAMERAS):
        pixels = cv2.projectPoints(points - (*camera, 0), turn, np.zeros(3), matrix, distortion)[0][:, 0]
        is_near = (np.abs(points[:, :2] - camera) < 500).all(axis=1)
        seen = np.flatnonzero(is_near & ((pixels > 0) & (pixels < SIZE)).all(axis=1))
        rows += [(number, key, pixels[number], (25, 0, 25)) for number in seen]
    return Bundle(np.array(rows, OBSERVATION))


def adjust(bundle, relief=None):
    rough = CAMERAS + np.random.default_rng(0).normal(0, 1.5, CAMERAS.shape)
    scene = Scene(SIZE, np.arange(len(CAMERAS)), rough, 0 * rough, Lens(), relief)
    priors = Priors(np.diff(CAMERAS, axis=0), np.full(len(CAMERAS) - 1, 2.0), UNKNOWN_LENS)
    return bundle.adjust(scene, priors, max_rounds=12, tolerance=100)


def grid(depth):
    x, y = np.mgrid[-200:401:30, -240:541:30].reshape(2, -1)
    return np.column_stack([x, y, np.broadcast_to(depth(x, y), x.shape)]).astype(float)


@settings(max_examples=6)
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(0, 0.03))
def test_the_lean_and_the_distortion_are_measured(across, along, barrel):
    scene, landmarks = adjust(observe(grid(lambda x, y: 800 + 0.03 * x), (across, along), barrel))
    assert scene.lens.lean_degrees(FOCAL_LENGTH / RADIUS) == pytest.approx((across, along), abs=0.15)
    assert scene.lens.distortion == pytest.approx(barrel, abs=0.002)
    assert np.median(landmarks.disagreements) < 0.05


def test_the_relief_follows_a_bow_and_a_few_wrong_sightings_do_not_move_it():
    def depth(x, _):
        return 800 + 8 * ((x - 100) / 300) ** 2

    points = grid(depth)
    bundle = observe(points)
    bundle.observations["position"][::40] += 3
    scene, _ = adjust(bundle, Relief.over(points[:, :2], 32))
    places = np.array([(-180.0, 150), (100, 150), (380, 150)])
    found = scene.relief.parallax_at(places + scene.cameras[0])
    assert found / found[1] == pytest.approx(800 / depth(*places.T), abs=5e-4)


@pytest.mark.parametrize("half_width", [200, 20])
def test_the_cover_is_the_nearer_plane_even_if_the_bed_has_more_landmarks(half_width):
    points = grid(lambda x, y: np.where((abs(x - 100) < half_width) & (abs(y - 150) < 220), 800 + 0.04 * x, 940))
    bundle = observe(points, (3, -2))
    scene, landmarks = adjust(bundle)
    cover, bed = find_cover_and_bed(landmarks, scene)
    depths = points[np.unique(bundle.observations["landmark"]), 2]
    assert depths[cover.members].max() < 900 < depths[bed.members].min()
    assert bed.parallax_at(cover.middle) / cover.parallax_at(cover.middle) == pytest.approx(804 / 940, abs=0.005)


@given(st.floats(-0.2, 0.2), st.floats(-0.06, 0.06), st.floats(-0.06, 0.06))
def test_the_lens_maps_both_ways(distortion, keystone_x, keystone_y):
    lens, pixels = Lens(distortion / 2, keystone_x, keystone_y), np.random.default_rng(0).random((50, 2)) * SIZE
    assert lens.to_pixels(lens.to_ideal(pixels, SIZE), 0.0, SIZE) == pytest.approx(pixels, abs=0.02)


def test_a_rolling_shutter_shows_the_last_row_later():
    scene = Scene(SIZE, np.zeros(1), np.zeros((1, 2)), np.array([(6.0, 0)]), ANY_WEBCAM.lens)
    points = np.array([(0, -200.0), (0, 200)])
    moving, at_rest = (each.to_pixels(0, points, np.ones(2)) for each in (scene, replace(scene, lens=Lens())))
    assert (moving - at_rest)[:, 0] == pytest.approx(6 * scene.lens.readout_y * np.array([200, -200]) / RADIUS)


def test_only_a_pass_at_one_speed_is_held_to_it():
    frames = np.arange(30) * 4
    even = np.column_stack([0 * frames, 4.5 * frames])
    across, along = pass_stiffness(even, frames, 2)
    assert not across.any()
    assert along @ even[:, 1] == pytest.approx(0, abs=1e-3)
    assert frames**2 @ along @ frames**2 > 1e6
    by_hand = even + np.column_stack([0 * frames, 12 * np.sin(frames / 9)])
    assert not pass_stiffness(by_hand, frames, 2).any()

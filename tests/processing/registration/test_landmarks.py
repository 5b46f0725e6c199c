import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.processing.registration.consensus import TRAIL, agree, count_votes, replant, sight_all
from rig.processing.registration.landmarks import LANDMARK, SIGHTING

AT_REST = (0.0, 0.0)


def look(earlier, later):
    earlier, later = (image.round().astype(np.uint8) for image in (earlier, later))
    landmarks, trails, sightings = (np.zeros(400, kind) for kind in (LANDMARK, TRAIL, SIGHTING))
    count = replant(landmarks, trails, earlier, AT_REST, np.zeros((17, 22), np.uint8), 0)
    sight_all(landmarks, trails, later, AT_REST, sightings)
    return landmarks[:count], trails[:count], sightings[:count]


def without_plane(patch):
    terms = np.column_stack([np.ones(256), *np.mgrid[:16, :16].reshape(2, -1)])
    return patch.ravel() - terms @ np.linalg.lstsq(terms, patch.ravel().astype(float))[0]


def test_correlation_is_that_of_the_patches_without_their_planes(photograph):
    earlier = photograph(0, 0)[..., 1]
    later = (earlier + np.random.default_rng(0).normal(0, 1.5, earlier.shape)).round().clip(0, 255)
    _, trails, sightings = look(earlier, later)
    assert len(trails) == 13 * 18
    for (left, top), sighting in zip((trails["position"] - 7.5).astype(int), sightings, strict=True):
        cell = np.s_[top : top + 16, left : left + 16]
        expected = np.corrcoef(without_plane(earlier[cell]), without_plane(later[cell]))[0, 1]
        assert sighting["correlation"] == pytest.approx(expected, abs=1e-3)


@given(st.floats(-1.2, 1.2), st.floats(-1.2, 1.2))
def test_a_shift_is_measured_through_a_change_of_gain_and_a_slope_of_light(photograph, x, y):
    later = 0.6 * photograph(x, y)[..., 1] + np.linspace(0, 90, 320)
    _, trails, sightings = look(photograph(0, 0)[..., 1], later)
    assert np.median(trails["position"] - sightings["position"], axis=0) == pytest.approx((x, y), abs=0.06)


def test_a_straight_edge_has_no_say_along_itself():
    image = cv2.GaussianBlur(np.tile(np.where(np.arange(320) < 152, 40.0, 180.0), (240, 1)), (0, 0), 1)
    seen = look(image, image)
    (across, _, along), missed = (count_votes(*seen, AT_REST, found) for found in (True, False))
    assert across == pytest.approx(13, abs=0.1)  # one for each whole cell on the edge
    assert along == pytest.approx(0, abs=0.01)
    assert not any(missed)
    assert seen[2]["weight"][:, 2].max() < 1e-3


@given(st.floats(-8, 8), st.floats(-8, 8))
def test_the_cover_and_the_bed_agree_on_one_step_and_outliers_fade(x, y):
    trails, sightings = np.zeros(60, TRAIL), np.zeros(60, SIGHTING)
    trails["parallax"], trails["parallax_weight"] = np.resize([1.1, 0.9], 60), 1e9
    sightings["position"] = -trails["parallax"][:, None] * (x, y)
    sightings["weight"], sightings["correlation"] = (400, 50, 300), 1
    step, covariance = agree(trails, sightings, (x + 0.5, y))
    assert step == pytest.approx((x, y), abs=1e-3)
    expected = np.linalg.inv((trails["parallax"] ** 2).sum() * np.array([[400, 50], [50, 300]]))
    assert covariance == pytest.approx(expected[(0, 0, 1), (0, 1, 1)], rel=2e-3)

    sightings["position"][:8] += 2.0
    assert agree(trails, sightings, (x, y))[0] == pytest.approx((x, y), abs=0.01)

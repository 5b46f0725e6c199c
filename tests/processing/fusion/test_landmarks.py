import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.processing.fusion.consensus import agree, scatter
from rig.processing.fusion.landmarks import LANDMARK, SIGHTING, count_votes, renew, sight
from rig.processing.mosaic.geometry import Pose

ORIGIN = Pose(0.0, 0.0, 0.0)


def look(earlier, later):
    earlier, later = (image.round().astype(np.uint8) for image in (earlier, later))
    landmarks, sightings = np.zeros((15, 20), LANDMARK), np.zeros((15, 20), SIGHTING)
    renew(landmarks, 0, 0, earlier, ORIGIN, sightings)
    sight(landmarks, later, ORIGIN, sightings)
    return landmarks, sightings


def without_plane(patch):
    terms = np.column_stack([np.ones(256), *np.mgrid[:16, :16].reshape(2, -1)])
    return patch.ravel() - terms @ np.linalg.lstsq(terms, patch.ravel().astype(float))[0]


def test_correlation_is_that_of_the_patches_without_their_planes(photograph):
    earlier, later = photograph(0, 0)[..., 1], photograph(1.3, 0.8)[..., 1]
    _, sightings = look(earlier, later)
    assert sightings["in_view"][1:-1, 1:-1].all()
    for row, column in np.argwhere(sightings["in_view"]):
        cell = np.s_[16 * row : 16 * row + 16, 16 * column : 16 * column + 16]
        expected = np.corrcoef(without_plane(earlier[cell]), without_plane(later[cell]))[0, 1]
        assert sightings["correlation"][row, column] == pytest.approx(expected, abs=1e-3)


def test_a_shift_is_measured_through_a_change_of_gain_and_a_slope_of_light(photograph):
    later = 0.6 * photograph(0.3, -0.2)[..., 1] + np.linspace(0, 90, 320)
    _, sightings = look(photograph(0, 0)[..., 1], later)
    assert np.median(sightings["shift"][sightings["in_view"]], axis=0) == pytest.approx((0.3, -0.2), abs=0.06)


def test_a_straight_edge_has_no_say_along_itself():
    image = cv2.GaussianBlur(np.tile(np.where(np.arange(320) < 152, 40.0, 180.0), (240, 1)), (0, 0), 1)
    landmarks, sightings = look(image, image)
    (across, _, along), missed = (count_votes(landmarks, sightings, found) for found in (True, False))
    assert across == pytest.approx(13, abs=0.1)  # one for each whole cell on the edge
    assert along == pytest.approx(0, abs=0.01)
    assert not any(missed)
    assert sightings["weight"][..., 2].max() < 1e-3


def test_scatter_is_the_weighted_root_mean_square_of_the_shifts():
    random, sightings = np.random.default_rng(0), np.zeros((4, 5), SIGHTING)
    sightings["shift"], certainty = random.normal(0, 1, (4, 5, 2)), random.random((4, 5))
    sightings["weight"] = certainty[..., None] * (1, 0, 1)
    assert scatter(sightings) ** 2 == pytest.approx(
        np.average((sightings["shift"] ** 2).sum(axis=2), weights=certainty)
    )


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(-0.01, 0.01))
def test_consensus_is_least_squares_and_ignores_outliers(x, y, bend):
    sightings = np.zeros((6, 10), SIGHTING)
    sightings["bend"] = np.random.default_rng(0).normal(0, 30, (6, 10, 2))
    sightings["shift"] = np.add((x, y), bend * sightings["bend"])
    sightings["weight"] = (400, 50, 300)
    weak_prior = (1e-6,) * 3

    effects = np.concatenate([np.broadcast_to(np.eye(2), (60, 2, 2)), sightings["bend"].reshape(60, 2, 1)], axis=2)
    information = np.einsum("nia,ij,njb->ab", effects, [[400, 50], [50, 300]], effects)
    change, covariance, bend_variance = agree(sightings, (0.0,) * 3, weak_prior)
    assert change == pytest.approx((x, y, bend), abs=1e-6)
    expected = np.linalg.inv(information)[(0, 0, 1, 2), (0, 1, 1, 2)]
    assert (*covariance, bend_variance) == pytest.approx(expected, rel=1e-4)

    sightings["shift"][0] += 2.0
    assert agree(sightings, (0.0,) * 3, weak_prior)[0][:2] == pytest.approx((x, y), abs=0.01)

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.hand import Hand, photograph
from rig.errors import RegistrationError
from rig.processing.distortion import straightened
from rig.processing.handheld import homography, steadier
from rig.processing.handheld import layout_finder as survey_module
from rig.processing.handheld.layout_finder import LayoutFinder
from rig.processing.handheld.steadier import Steadier

SIZE = (240, 180)
GRID = np.mgrid[30:240:60, 30:180:60].reshape(2, -1).T.astype(float)


def mottled(seed):
    blots = np.random.default_rng(seed).normal(120, 30, (100, 70, 3)).astype(np.float32)
    return cv2.resize(blots, None, fx=7, fy=7, interpolation=cv2.INTER_CUBIC).clip(20, 220).astype(np.uint8)


SCENE = mottled(0)
AIMS = [(245, y) for y in range(200, 480, 10)]
VIEWS = Hand(turn_degrees=10, lean_degrees=10).views(len(AIMS), SIZE, smoothness=8)
FRAMES = [photograph(SCENE, aim, view, SIZE) for aim, view in zip(AIMS, VIEWS, strict=True)]


def surveyed(frames, are_photographs=False):
    survey = LayoutFinder(are_photographs)
    for frame in frames:
        survey.add(frame)
    return survey.finish()


def worst_error(layout):
    """In pixels, allowing only for the cover's origin, scale and direction: a slanted cover counts as wrong."""
    units = straightened(homography.apply(homography.to_units(SIZE), GRID), layout.distortion)
    found = np.vstack([homography.apply(shot.to_cover, units) for shot in layout.shots.values()]) @ (1, 1j)
    real = np.vstack([homography.apply(VIEWS[number][0], GRID) + AIMS[number] for number in layout.shots]) @ (1, 1j)
    return np.abs(np.polyval(np.polyfit(found, real, 1), found) - real).max()


@pytest.fixture(scope="module")
def layout():
    return surveyed(FRAMES)


@given(st.lists(st.floats(-0.2, 0.2), min_size=8, max_size=8))
def test_slopes_agree_with_moving_the_points_in_opencv(values):
    parameters, points, nudge = np.array(values), homography.corners(SIZE), 1e-5 * np.arange(8)
    matrix = homography.from_parameters(parameters)
    moved = cv2.perspectiveTransform(points[None], homography.from_parameters(parameters + nudge))[0]
    slopes = homography.slopes(matrix, homography.derivatives(parameters), points)
    assert homography.apply(matrix, points) + slopes @ nudge == pytest.approx(moved, abs=1e-7)


def test_a_turning_and_leaning_camera_is_followed(layout):
    assert list(layout.shots) == list(range(len(FRAMES)))
    assert worst_error(layout) < 2


def test_steadied_views_agree_where_their_hints_lay_them(layout):
    steady = Steadier(layout)
    first, later = (steady.view(number, FRAMES[number]) for number in (8, 14))
    shift = np.subtract(later.stage_hint, first.stage_hint)
    moved = cv2.warpAffine(later.image, homography.shift(shift)[:2].astype(float), first.image.shape[1::-1])
    assert cv2.absdiff(moved, first.image)[110:170, 70:200].mean() < 4


def test_black_corners_from_an_editor_are_not_fused(layout):
    padded = cv2.fillConvexPoly(FRAMES[10].copy(), np.array([(0, 0), (150, 0), (0, 60)]), (0, 0, 0))
    assert Steadier(layout).view(10, padded).image.min() > 10


def test_a_large_cover_is_reduced_to_the_limit(layout, mocker):
    mocker.patch.object(steadier, "LARGEST_COVER_AREA", 40_000)
    views = [Steadier(layout).view(number, FRAMES[number]) for number in (0, len(FRAMES) - 1)]
    extent = np.ptp([view.stage_hint for view in views], axis=0) + views[0].image.shape[1::-1]
    assert extent.prod() == pytest.approx(40_000, rel=0.2)


def test_the_footage_meets_again_after_something_covered_the_lens():
    frames = [*FRAMES[:6], mottled(1)[:180, :240], np.zeros_like(FRAMES[0]), *FRAMES[8:14]]
    layout = surveyed(frames)
    assert (layout.lost, len(layout.shots)) == ([6], 12)
    assert worst_error(layout) < 3


@pytest.mark.parametrize(
    ("frames", "cause"),
    [(FRAMES, "farther than any one cover"), ([np.zeros_like(FRAMES[0])] * 3, "too little detail")],
)
def test_hopeless_footage_is_refused(frames, cause, mocker):
    mocker.patch.object(survey_module, "MAX_KEYS", 2)
    with pytest.raises(RegistrationError, match=cause):
        surveyed(frames)

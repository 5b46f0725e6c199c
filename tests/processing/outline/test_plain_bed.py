import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.processing.finishing.spine import find_hinges, find_spine
from rig.processing.outline.plain_bed import IN_A_STILL, ON_THE_STAGE, square_up
from rig.processing.text.region import TextRegion

CLOTH, GOLD = (110, 60, 45), (90, 190, 230)
SEEN = np.full((500, 420), 255, np.uint8)


def board(width=240, height=340):
    return cv2.rectangle(np.full((height, width, 3), CLOTH, np.uint8), (15, 15), (width - 16, height - 16), GOLD, 2)


def on_the_bed(cover, degrees=0.0, shear=0.0, bed=(150, 150, 150)):
    height, width = cover.shape[:2]
    linear = cv2.getRotationMatrix2D((0, 0), degrees, 1)[:, :2] @ [[1, shear], [0, 1]]
    placing = np.column_stack([linear, (210, 250) - linear @ (width / 2, height / 2)])
    corners = np.array([(0, 0, 1), (width, 0, 1), (width, height, 1), (0, height, 1)]) @ placing.T
    return cv2.warpAffine(cover, placing, (420, 500), borderValue=bed), corners


@settings(max_examples=15)
@given(st.floats(-20, 20), st.floats(-0.02, 0.02), st.sampled_from([(150, 150, 150), (25, 25, 25)]))
def test_a_turned_and_sheared_book_is_found_by_its_corners(degrees, shear, bed):
    picture, corners = on_the_bed(board(), degrees, shear, bed)
    squaring = square_up([picture], SEEN, ON_THE_STAGE)
    assert np.abs(squaring.corners() - corners).max() < 3
    assert squaring.warnings(SEEN) == []


def test_a_book_wider_than_the_picture_is_squared_and_reported():
    squaring = square_up([on_the_bed(board(width=600), degrees=3)[0]], SEEN, ON_THE_STAGE)
    assert squaring.size[1] == pytest.approx(340, abs=4)
    assert "may be incomplete" in squaring.warnings(SEEN)[0]


@pytest.mark.parametrize("expectation", [IN_A_STILL, ON_THE_STAGE])
def test_a_cropped_cover_is_not_cut_down_to_its_gilt_frame(expectation):
    assert not square_up([board(420, 500)], SEEN, expectation).found_book


def test_a_still_that_is_cropped_already_is_left_whole():
    cover = np.random.default_rng(0).normal(CLOTH, 25, (500, 420, 3)).clip(0, 255).astype(np.uint8)
    worn_hinge = np.array([(0, 0), (40, 0), (0, 400)])
    cv2.fillConvexPoly(cover, worn_hinge, (200, 220, 220))  # as smooth as a bed
    assert not square_up([cover], SEEN, IN_A_STILL).found_book


def test_a_still_is_not_cut_down_to_a_picture_with_the_title_outside_it():
    cover = cv2.rectangle(np.full((500, 420, 3), CLOTH, np.uint8), (50, 120), (370, 450), (200, 220, 220), cv2.FILLED)
    cv2.putText(cover, "POEMS", (130, 70), GOLD, cv2.FontFace("sans"), 44)
    assert not square_up([cover], SEEN, IN_A_STILL).found_book


@pytest.mark.parametrize(
    ("hinges", "spine"), [([], None), ([90], (0, 90)), ([410], (410, 499)), ([215, 285], (215, 285)), ([12], None)]
)
def test_the_spine_lies_between_hinges_and_a_rule_is_no_hinge(hinges, spine):
    cover = np.full((600, 500, 3), CLOTH, np.float32)
    cv2.rectangle(cover, (120, 25), (380, 575), (40, 25, 20), 3)
    for column in hinges:
        cover *= 1 - 0.4 * np.exp(-(((np.arange(500) - column) / 3) ** 2))[:, None]
    assert find_spine(cover.shape[1::-1], find_hinges(cover.astype(np.uint8)), []) == spine


def test_a_title_running_down_the_edge_marks_a_spine_with_no_hinge():
    title = TextRegion(np.array([(30, 100), (50, 100), (50, 400), (30, 400)], float))
    assert find_spine((500, 600), [], [title]) == (0, 80)

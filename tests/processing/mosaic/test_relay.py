"""Gaps in a path whose frames have stage positions."""

import cv2
import numpy as np
import pytest

from rig.processing.fusion.mapping import Mapper
from rig.processing.methods.tracks import TracksMethod
from rig.processing.mosaic.path import UNJOINED, Fix
from rig.processing.registration.lens import AT_REST
from rig.processing.view import View

PASS = np.arange(70)[:, None] * (0.1, 4.4)
BEFORE, AFTER, GOING_BACK = range(20), range(50, 70), range(69, 15, -1)


def sleeve(number):
    folds = 1 + 0.25 * np.sin(np.indices((240, 320)).sum(axis=0) / 40 + number / 6)
    return (folds[..., None] * (95, 110, 140) + np.random.default_rng(number).normal(0, 2, (240, 320, 3))).astype("u1")


@pytest.fixture
def shots(photograph):
    """Each is a picture, the stage's position and the true one."""
    return lambda numbers, slip=(0, 0): [(photograph(*PASS[n]), PASS[n] + slip, PASS[n]) for n in numbers]


def mapped(shots):
    mapper = Mapper(320, 240)
    for image, hint, _ in shots:
        mapper.push(View(image, tuple(hint), lens=AT_REST))
    return mapper


def warnings_of(mapper):
    return mapper.path.check() + mapper.reconstruction.fit.check()


def worst_error(mapper, shots):
    errors = [np.subtract((x, y), shots[number][2]) for number, x, y in mapper.path.placed_frames(mapper.positions())]
    return np.ptp(errors, axis=0).max()


def test_going_back_joins_the_pieces_although_the_stage_slipped_in_the_gap(shots):
    scan = shots(BEFORE) + shots([*AFTER, *GOING_BACK], slip=(6, -9))
    mapper = mapped(scan)
    assert (mapper.path.fixes.count(Fix.LOST), warnings_of(mapper)) == (4, [])
    assert worst_error(mapper, scan) < 0.3
    assert mapper.stage_scale() == pytest.approx(1, abs=0.01)


def test_a_gap_that_was_not_filled_is_crossed_by_the_stage_and_reported(shots):
    scan = shots([*BEFORE, *AFTER])
    mapper = mapped(scan)
    assert warnings_of(mapper) == [UNJOINED]
    assert worst_error(mapper, scan) < 0.5


def test_a_book_that_was_turned_in_the_gap_is_reported(shots):
    turn = cv2.getRotationMatrix2D((160, 120), 2, 1)
    later = [(cv2.warpAffine(image, turn, (320, 240), borderMode=2), *rest) for image, *rest in shots(GOING_BACK)]
    assert warnings_of(mapped(shots(BEFORE) + later))


@pytest.mark.parametrize("blocked", [range(45), range(15, 55)], ids=["from the start", "in the middle"])
def test_a_sleeve_is_never_fused_however_much_it_hides(blocked, shots):
    scan = [(sleeve(n), PASS[n], PASS[n]) if n in blocked else shots([n])[0] for n in range(70)]
    mapper = mapped(scan)
    assert {mapper.path.fixes[number] for number in blocked} == {Fix.LOST}
    assert not {key.number for key in mapper.keys} & set(blocked)
    assert worst_error(mapper, scan) < 0.5


def test_old_frames_with_new_positions_do_not_mislead(shots):
    stale = [(image, PASS[-1], truth) for image, _, truth in shots(range(20, 24))]
    scan = shots(BEFORE) + stale + shots(GOING_BACK)
    mapper = mapped(scan)
    assert (set(mapper.path.fixes[20:24]), warnings_of(mapper)) == ({Fix.LOST}, [])
    assert worst_error(mapper, scan) < 0.3


def test_the_paper_s_method_carries_on_too(shots):
    method, scan = TracksMethod(320, 240), shots([*BEFORE, *AFTER])
    placements = [method.push(View(image, tuple(hint))) for image, hint, _ in scan]
    assert all(placement.matched for placement in placements[25:])
    assert (placements[-1].x, placements[-1].y) == pytest.approx(PASS[-1], abs=2)
    assert UNJOINED in method.finish().warnings


@pytest.mark.parametrize("first_slipped", [25, 35])
def test_missed_steps_do_not_change_the_scale(first_slipped, shots):
    mapper = mapped(shots(range(first_slipped)) + shots(range(first_slipped, 60), slip=(0, 8)))
    assert mapper.stage_scale() == pytest.approx(1, abs=0.003)

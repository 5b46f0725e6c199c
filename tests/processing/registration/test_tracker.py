import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.errors import RegistrationError
from rig.processing.fusion.mapping import Mapper
from rig.processing.mosaic.path import Fix
from rig.processing.registration.lens import AT_REST
from rig.processing.view import View

ONE_PASS = np.arange(40)[:, None] * (0.13, 4.37)


class Followed:
    """The frames, tracked live and then reconstructed."""

    def __init__(self, frames, hints=None, are_sure=False):
        self.mapper = Mapper(320, 240)
        for number, frame in enumerate(frames):
            self.mapper.push(View(frame, None if hints is None else tuple(hints[number]), are_sure, AT_REST))
        self.path, self.fixes = self.mapper.path, self.mapper.path.fixes

    def positions(self):
        return self.mapper.positions()

    def check(self):
        return self.path.check() + self.mapper.reconstruction.fit.check()


def test_a_highlight_that_travels_with_the_camera_does_not_hold_it_back(photograph):
    rows, columns = np.mgrid[:240, :320]
    glare = 110 * np.exp(-((rows - 150) ** 2 + (columns - 160) ** 2) / 60**2)[..., None]
    path = Followed((0.6 * photograph(*point) + glare).astype(np.uint8) for point in ONE_PASS)
    assert np.abs(path.positions() - ONE_PASS).max() < 0.15
    assert path.check() == []


def test_a_round_trip_closes_its_loop(photograph):
    angles = np.linspace(0, 2 * np.pi, 150)
    truth = 230 * np.column_stack([1 - np.cos(angles), np.sin(angles / 2) ** 2 * (1 + np.sin(angles) * 0.8)])
    assert np.abs(Followed(photograph(*point) for point in truth).positions()[-1]).max() < 0.05


def test_the_distortion_of_the_lens_is_learnt(photograph):
    path = Followed(photograph(*point, distortion=0.025) for point in ONE_PASS)
    assert path.mapper.reconstruction.scene.lens.distortion == pytest.approx(0.025, abs=0.002)


@settings(max_examples=12)
@given(st.floats(-95, 150), st.floats(-95, 110))
def test_a_jump_of_any_size_is_found(photograph, x, y):
    assert Followed([photograph(0, 0), photograph(x, y)]).positions()[1] == pytest.approx((x, y), abs=0.15)


def test_pictures_overrule_a_stage_that_missed_steps(photograph):
    hints = ONE_PASS * 1.02 + (500, 300)
    hints[20:] += (0, 17)
    assert np.abs(Followed((photograph(*point) for point in ONE_PASS), hints).positions() - ONE_PASS).max() < 0.15


def test_the_stage_carries_the_position_over_blank_frames(photograph):
    truth = np.cumsum([(0, 0), *[(0, 4)] * 3, *[(5, -1)] * 6], axis=0)
    frames = [np.full((240, 320, 3), 30, np.uint8)] * 6 + [photograph(*point) for point in truth[6:]]
    assert np.abs(Followed(frames, truth).positions() - truth).max() < 0.1


def test_a_stray_frame_is_left_out_and_the_rest_go_on(photograph):
    frames = [photograph(*point) for point in ONE_PASS]
    frames[15] = photograph(450, 420)
    path = Followed(frames)
    assert [number for number, fix in enumerate(path.fixes) if fix is Fix.LOST] == [15]
    assert [number for number, _, _ in path.path.placed_frames(path.positions())] == [*range(15), *range(16, 40)]
    assert path.positions()[-1] == pytest.approx(ONE_PASS[-1], abs=0.15)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (np.random.default_rng(0).integers(0, 256, (8, 240, 320, 3), np.uint8), "could not be placed"),
        (np.full((8, 240, 320, 3), 90, np.uint8), "too little detail"),
    ],
)
def test_what_cannot_be_registered_is_refused(frames, cause):
    with pytest.raises(RegistrationError, match=cause):
        Followed(frames).check()


def test_motion_along_bare_stripes_is_admitted_to_be_a_guess(photograph):
    stripes = np.repeat(photograph(0, 0)[:1], 240, axis=0)
    frames = [np.vstack([photograph(0, 4 * number)[: max(0, 60 - 4 * number)], stripes])[:240] for number in range(30)]
    assert any("guessed" in warning for warning in Followed(frames).check())


def test_a_camera_that_turns_is_refused_and_not_smeared(photograph):
    turns = (cv2.getRotationMatrix2D((160, 120), 0.4 * number, 1) for number in range(len(ONE_PASS)))
    frames = (
        cv2.warpAffine(photograph(*point), turn, (320, 240), borderMode=cv2.BORDER_REFLECT)
        for point, turn in zip(ONE_PASS, turns, strict=True)
    )
    with pytest.raises(RegistrationError, match="turned"):
        Followed(frames).check()


def test_a_camera_that_stood_still_is_reported(photograph):
    assert "did not move" in Followed([photograph(0, 0)] * 4).check()[0]


def test_a_knock_is_reported_although_most_frames_are_steady(photograph):
    angles = np.clip(np.arange(len(ONE_PASS)) - 25, 0, 10) * 0.8
    frames = (
        cv2.warpAffine(photograph(*point), cv2.getRotationMatrix2D((160, 120), angle, 1), (320, 240), borderMode=2)
        for point, angle in zip(ONE_PASS, angles, strict=True)
    )
    path = Followed(frames)
    assert "turned or shifted" in path.check()[0]


def test_a_sure_hint_is_not_overruled_by_a_search(photograph):
    frames, hints = [photograph(0, 0), photograph(0, 30)], [(0, 0), (0, 4)]
    assert Followed(frames, hints).positions()[1] == pytest.approx((0, 30), abs=0.15)
    sure = Followed(frames, hints, are_sure=True)
    assert (sure.fixes[1], *sure.path.positions()[1]) == (Fix.MEASURED, 0, 4)


def test_the_noise_of_a_plain_bed_is_not_expected_to_be_seen_again(photograph):
    random, frames = np.random.default_rng(0), []
    for point in ONE_PASS:
        frame = np.full((240, 320, 3), 120.0)
        frame[:, 130:190] = photograph(*point)[:, 130:190]
        frames.append((frame + random.normal(0, 4, (240, 320, 1))).clip(0, 255).astype(np.uint8))
    assert Fix.LOST not in Followed(frames).fixes

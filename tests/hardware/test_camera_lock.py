import random
from contextlib import contextmanager

import cv2
import numpy as np
import pytest

from rig.errors import CameraError, StoppedError
from rig.hardware.camera import Camera
from rig.scanning.setup.doctor import check_camera
from rig.storage.settings import Settings
from tests.hardware.webcams import LETTERING, SIZE, BackEnd, Dial, DirectShow, MediaFoundation, V4l2, Webcam

CONTROLLABLE = [V4l2, DirectShow, MediaFoundation]
BAD_READS = ["no grab", "none", "empty", "short", "grey", "black", "error"]


@contextmanager
def opened(capture, **options):
    with Camera(capture, "0", SIZE, capture.clock, **options) as camera:
        yield camera


def assert_held_where_it_should_be(webcam, back_end, locked):
    assert webcam.focus.value == pytest.approx(webcam.focus.best, abs=webcam.focus.high / 50)
    assert webcam.exposure.value == pytest.approx(webcam.exposure.best, rel=0.35)
    assert locked.exposure == pytest.approx(webcam.exposure.value, rel=0.02)
    assert webcam.balance.value == pytest.approx(webcam.balance.best, rel=0.05)
    is_balance_loose = back_end is MediaFoundation
    assert [dial.is_automatic for dial in webcam.dials] == [False, is_balance_loose, False]
    assert ["white balance did not lock" in warning for warning in locked.warnings] == [True] * is_balance_loose


@pytest.mark.parametrize("back_end", CONTROLLABLE)
@pytest.mark.parametrize("forgets", [False, True])
def test_each_book_gets_its_own_focus_exposure_and_colour(back_end, forgets):
    webcam = Webcam()
    for dial in webcam.dials:
        dial.forgets = forgets
    with opened(back_end(webcam)) as camera:
        for book in ((2**-8, 5200, 60), (2**-6, 3300, 135)):
            webcam.exposure.best, webcam.balance.best, webcam.focus.best = book
            assert_held_where_it_should_be(webcam, back_end, camera.lock())


@pytest.mark.parametrize("back_end", [V4l2, DirectShow])
def test_controls_are_neither_taken_as_found_nor_left_as_held(back_end):
    webcam = Webcam()
    for dial in webcam.dials:
        dial.switch(False)
    with opened(back_end(webcam)) as camera:
        assert_held_where_it_should_be(webcam, back_end, camera.lock())
    assert all(dial.is_automatic for dial in webcam.dials)


@pytest.mark.parametrize(
    ("back_end", "habits"),
    [
        (V4l2, {"focus_speed": 12}),
        (V4l2, {"focus_delay": 2}),
        (V4l2, {"hunts_by": 25}),
        (V4l2, {"flicker": 0.06}),
        (V4l2, {"focus": Dial(0, 610, 0, 1023, forgets=True), "focus_speed": 500}),
        (V4l2, {"focus": Dial(0, 17, 0, 40, forgets=True)}),
        (V4l2, {"focus": Dial(0, 15, 0, 250), "focus_delay": 1.5}),
        (V4l2, {"focus": Dial(0, 200, 0, 250, forgets=True), "focus_speed": 30}),
        (MediaFoundation, {"focus_speed": 12}),
        (MediaFoundation, {"hunts_by": 25}),
    ],
)
def test_a_slow_or_restless_camera_is_still_held_in_focus(back_end, habits):
    webcam = Webcam(**habits)
    with opened(back_end(webcam)) as camera:
        assert_held_where_it_should_be(webcam, back_end, camera.lock())


def test_a_settled_camera_is_locked_in_few_frames():
    capture = V4l2(Webcam())
    with opened(capture) as camera:
        camera.lock()
        before = capture.number
        camera.lock()
        assert capture.number - before < 66


@pytest.mark.parametrize("back_end", CONTROLLABLE)
def test_settings_hold_through_every_lock(back_end):
    webcam = Webcam()
    with opened(back_end(webcam), focus=85) as camera:
        for _ in range(2):
            locked = camera.lock(1 / 128)
            assert (webcam.focus.value, locked.focus, webcam.focus.is_automatic) == (85, 85, False)
            assert webcam.exposure.value == locked.exposure == pytest.approx(1 / 128, rel=0.01)
            assert len(locked.warnings) == (back_end is MediaFoundation)
    assert webcam.focus.is_automatic


@pytest.mark.parametrize(
    ("back_end", "habits", "focus", "exposure", "warning"),
    [
        (V4l2, {}, 400, None, "focus is at 250, not the 400"),
        (DirectShow, {}, 62, None, "refuses 62"),
        (V4l2, {"focus": None}, 60, None, "camera.focus has no effect"),
        (BackEnd, {}, 60, None, "camera.focus has no effect"),
        (BackEnd, {}, None, None, "cannot be locked from here"),
        (V4l2, {}, None, 1e-4, "exposes for 0.5 ms, not 0.1 ms"),
        (DirectShow, {}, None, 1e-4, "exposes for 0.488 ms, not 0.1 ms"),
        (V4l2, {"exposure": Dial(2**-7, 2**-8, 2**-11, 1, is_stubborn=True)}, None, None, "exposure did not lock"),
        (DirectShow, {"exposure": Dial(2**-7, 2**-8, 2**-11, 1, is_stubborn=True)}, None, 0.004, "exposure did not"),
        (V4l2, {"exposure": Dial(2**-7, 2**-10, 2**-8, 1)}, None, None, "brighter than the camera chose"),
    ],
)
def test_what_could_not_be_done_is_said(back_end, habits, focus, exposure, warning):
    with opened(back_end(Webcam(**habits)), focus=focus) as camera:
        (said,) = camera.lock(exposure).warnings
    assert warning in said


def test_controls_that_claim_success_but_do_not_hold_are_named(mocker):
    capture = V4l2(Webcam())
    mocker.patch.object(capture, "set", return_value=True)
    with opened(capture) as camera:
        locked = camera.lock()
    assert all(f"{name} did not lock" in " ".join(locked.warnings) for name in ("exposure", "white balance", "focus"))
    assert locked.exposure is None


@pytest.mark.parametrize("back_end", CONTROLLABLE)
def test_a_lens_without_a_motor_needs_no_warning(back_end):
    with opened(back_end(Webcam(focus=None))) as camera:
        assert not any("focus" in warning for warning in camera.lock().warnings)


def test_a_focus_that_can_be_neither_read_nor_seen_is_left_to_the_camera():
    webcam = Webcam(scene=np.full_like(LETTERING, 0.2))
    with opened(MediaFoundation(webcam)) as camera:
        assert "focus did not lock" in camera.lock().warnings[-1]
        assert (webcam.focus.is_automatic, webcam.focus.value) == (True, 60)


@pytest.mark.parametrize("back_end", CONTROLLABLE)
def test_bad_reads_are_passed_over_at_every_step(back_end):
    chance = random.Random(1)
    faults = {number: chance.choice(BAD_READS) for number in range(2000) if chance.random() < 0.08}
    faults |= dict(enumerate(["short", "error", "short", "grey"], start=1))
    webcam = Webcam()
    with opened(back_end(webcam, faults.get)) as camera:
        assert (camera.frame_size, camera.warnings) == (SIZE, [])
        assert_held_where_it_should_be(webcam, back_end, camera.lock())
        assert all(camera.still().mean() > 80 for _ in range(5))
        assert camera.frame_rate == pytest.approx(30, rel=0.01)


@pytest.mark.parametrize(("fault", "message"), [("no grab", "stopped"), ("error", "stopped"), ("grey", "colour")])
def test_a_camera_that_dies_while_it_is_being_locked(fault, message):
    capture = V4l2(Webcam(), lambda number: fault if number > 20 else None)
    with opened(capture) as camera, pytest.raises(CameraError, match=message):
        camera.lock()


def test_a_stop_does_not_wait_for_the_lock():
    webcam = Webcam(hunts_by=25)

    def stop_after_a_second():
        if webcam.clock.now() > 1:
            raise StoppedError

    with opened(V4l2(webcam)) as camera:
        with pytest.raises(StoppedError):
            camera.lock(on_poll=stop_after_a_second)
        assert webcam.clock.now() < 1.1
        webcam.hunts_by = 0
        assert_held_where_it_should_be(webcam, V4l2, camera.lock())


@pytest.mark.parametrize("back_end", [*CONTROLLABLE, BackEnd])
@pytest.mark.parametrize("rate", [7.5, 60])
def test_the_frame_rate_is_true_wherever_the_wait_is(back_end, rate):
    with opened(back_end(Webcam(exposure=Dial(2**-8, 2**-8, 2**-11, 1), rate=rate))) as camera:
        assert camera.frame_rate == pytest.approx(rate, rel=0.01)


def test_the_frame_rate_is_that_of_the_locked_exposure():
    with opened(V4l2(Webcam(exposure=Dial(0.1, 0.1, 2**-11, 1)))) as camera:
        assert camera.frame_rate == pytest.approx(10)
        camera.lock(0.03)
        assert camera.frame_rate == pytest.approx(30)


def test_directshow_is_asked_for_compression_last_and_its_thread_joins_com(mocker):
    mocker.patch("rig.hardware.camera.sys", platform="win32")
    libraries = mocker.patch("ctypes.windll", create=True)
    capture = DirectShow(Webcam())
    with opened(capture):
        assert capture.is_compressed
        libraries.ole32.CoInitializeEx.assert_called_once()


@pytest.mark.parametrize("back_end", [V4l2, DirectShow])
@pytest.mark.parametrize("frozen_at", [2, 30, 100])
def test_a_freeze_fails_no_wait_and_falsifies_no_time(back_end, frozen_at):
    webcam, frames = Webcam(focus=None), []
    capture = back_end(webcam, lambda number: webcam.clock.suspend(10) if number == frozen_at else None)
    with opened(capture) as camera, camera.listening(frames.append):
        assert camera.lock().warnings == ()
        while capture.number < frozen_at + 10:
            camera.still()
        assert camera.frame_rate == pytest.approx(30, rel=0.01)
    assert all(frame.time == pytest.approx(capture.taken_at[frame.image.tobytes()], abs=0.002) for frame in frames)
    assert frozen_at < 10 or max(frame.missed_before for frame in frames) > 290


def test_stamps_from_before_the_computer_slept_are_not_taken_for_new(mocker):
    webcam, frames = Webcam(), []
    capture = V4l2(webcam)
    with opened(capture) as camera, camera.listening(frames.append):
        # The system's own clock stands still for the ten seconds.
        mocker.patch.object(type(webcam.clock), "time_asleep", property(lambda clock: 10 * (clock.now() > 10)))
        capture.get = lambda _: 1000 * (capture.time - 10 * (capture.time > 10))
        webcam.clock.suspend(10)
        webcam.clock.sleep(11)
        camera.check()
        capture.get = lambda _: -1
    assert frames[-1].time > 11
    assert all(frame.time == pytest.approx(capture.taken_at[frame.image.tobytes()]) for frame in frames)


def test_a_read_that_hangs_is_a_stall_and_not_a_freeze():
    webcam = Webcam()
    with opened(V4l2(webcam, lambda number: webcam.clock.sleep(5) if number == 20 else None)) as camera:
        webcam.clock.sleep(4.5)
        with pytest.raises(CameraError, match="stopped sending"):
            camera.check()


@pytest.mark.parametrize(
    ("habits", "focus", "advice"),
    [({}, 90, "Change camera.focus"), ({}, None, "nearer than it can focus"), ({"focus": None}, None, "ring")],
)
def test_the_doctors_advice_on_a_soft_picture_fits_the_lens(habits, focus, advice):
    webcam = Webcam(scene=cv2.GaussianBlur(LETTERING, (0, 0), 1 if focus else 2.5), **habits)
    with opened(V4l2(webcam), focus=focus) as camera:
        summary, warning = check_camera(camera, Settings().changed("camera", focus=focus))
    assert ("focus" in summary.message) == bool(webcam.focus)
    assert advice in warning.cure

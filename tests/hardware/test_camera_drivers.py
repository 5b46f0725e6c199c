import sys
import threading

import numpy as np
import pytest

from rig.errors import CameraError, SettingsError
from rig.hardware.camera import Camera
from rig.hardware.simulated.clock import SteppedClock

CLOTH = np.random.default_rng(0).integers(40, 200, (24, 2000, 3), dtype=np.uint8)
PERIOD = 0.05


class Bench:
    """A stage that slides along X, at one pixel to the millimetre."""

    def __init__(self):
        self.clock = SteppedClock()
        self.slid = (0.0, 0.0)
        self.origin = 0.0

    def position_at(self, time):
        start, end = self.slid
        return self.origin + 40 * min(max(time - start, 0), end - start), 0.0

    def slide(self, camera, seconds):
        self.slid = (self.clock.now(), self.clock.now() + seconds)
        return self.watch(camera, seconds + 0.5)

    def watch(self, camera, seconds):
        frames = []
        with camera.listening(frames.append):
            for _ in range(round(seconds * 4)):
                self.clock.sleep(0.25)
                camera.check()
        return frames

    def open(self, driver):
        camera = Camera(driver, "overhead", (640, 480), self.clock)
        camera.follow(self.position_at)
        return camera


class Homemade:
    """Waits for each frame, and writes its number into the corner, which does for noise."""

    def __init__(self, bench, answer=lambda picture: picture):
        self.bench, self.clock, self.answer = bench, bench.clock, answer

    def wait(self):
        self.clock.sleep(PERIOD - (self.clock.now() + 1e-9) % PERIOD + 1e-9)

    def view(self, time):
        x = round(self.bench.position_at(time)[0] - self.bench.origin)
        return CLOTH[:, x : x + 32].copy()

    def newest(self):
        number = int(self.clock.now() / PERIOD + 1e-6)
        picture = self.view(number * PERIOD)
        picture[0, 0, :2] = divmod(number, 256)
        return picture

    def read(self):
        self.wait()
        return self.answer(self.newest())


class Noiseless(Homemade):
    delay, waits = 0.0, True

    def read(self):
        if self.waits:
            self.wait()
        return self.answer(self.view(self.clock.now() - self.delay))


@pytest.fixture
def bench():
    return Bench()


def time_shown(frame):
    return (256 * int(frame.image[0, 0, 0]) + int(frame.image[0, 0, 1])) * PERIOD


def assert_true_frames(bench, driver, tolerance=0.003):
    with bench.open(driver) as camera:
        frames = bench.watch(camera, 1)
        assert (camera.frame_size, camera.warnings) == ((32, 24), [])
        assert camera.frame_rate == pytest.approx(20, rel=0.03)
    assert len(frames) == pytest.approx(20, abs=1)
    for frame in frames:
        assert frame.time == pytest.approx(time_shown(frame), abs=tolerance)
        assert (frame.missed_before, frame.image.flags.c_contiguous) == (0, True)
        assert np.array_equal(frame.image[1:], CLOTH[1:, :32])


def into_one_buffer(picture, buffer=np.zeros((24, 32, 3), np.uint8)):  # noqa: B008
    buffer[:] = picture
    return buffer


@pytest.mark.parametrize(
    "answer",
    [
        lambda picture: picture,
        lambda picture: (True, picture),
        lambda picture: (picture, None),
        lambda picture: np.dstack([picture, picture[..., 0]]),
        lambda picture: picture[::-1, :, ::-1].copy()[::-1, :, ::-1],
        np.asfortranarray,
        into_one_buffer,
    ],
)
def test_every_clear_answer_gives_true_frames(bench, answer):
    assert_true_frames(bench, Homemade(bench, answer))


def test_an_age_dates_the_frame(bench):
    def late(picture):
        bench.clock.sleep(age := 0.01 + 0.01 * (picture[0, 0, 1] % 3))
        return picture, np.float32(age)

    assert_true_frames(bench, Homemade(bench, late), 1e-4)


@pytest.mark.parametrize("gives_age", [False, True])
def test_the_newest_frame_given_at_once_counts_once(bench, gives_age):
    driver = Homemade(bench, lambda picture: (picture, (bench.clock.now() + 1e-8) % PERIOD) if gives_age else picture)
    driver.wait = lambda: None
    assert_true_frames(bench, driver)


def test_a_queue_is_emptied_after_each_hold_up(bench):
    class Queued(Homemade):
        number = 0

        def read(self):
            self.number = max(self.number + 1, int(self.clock.now() / PERIOD) - 5)
            self.clock.sleep(self.number * PERIOD - self.clock.now())
            picture = self.view(0)
            picture[0, 0, :2] = divmod(self.number, 256)
            return picture

        def lock(self, exposure_s):
            self.clock.sleep(5)

    bench.clock.sleep(2)
    with bench.open(Queued(bench)) as camera:
        for hold_up in (lambda: None, camera.lock, lambda: bench.clock.suspend(60)):
            hold_up()
            frames = bench.watch(camera, 1)
            assert len(frames) > 10
            assert all(frame.time == pytest.approx(time_shown(frame), abs=0.003) for frame in frames)
            assert camera.frame_rate == pytest.approx(20, rel=0.03)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda picture: picture[..., 0], "gave a grey picture. Make it give blue, green and red"),
        (lambda picture: picture / 255, "gave an array of float64. Make it give uint8"),
        (lambda picture: picture.transpose(2, 0, 1), r"gave an array of shape \(3, 24, 32\)"),
        (lambda picture: picture.tobytes(), "gave a bytes"),
        (lambda picture: (picture, 1.7e9), "gave an age of 1700000000.0. Make it give the seconds since"),
        (lambda picture: (picture, float("nan")), "gave an age of nan"),
        (lambda picture: (False, None), "gives none"),
        (lambda picture: 1 / 0, "raised ZeroDivisionError"),
        (lambda picture: sys.exit(), "raised SystemExit"),
    ],
)
def test_a_wrong_answer_is_named(bench, answer, message):
    expected = rf"Camera overhead \(Homemade\) .* read\(\) {message}"
    with pytest.raises(CameraError, match=expected), bench.open(Homemade(bench, answer)):
        pass


def test_an_object_without_read_is_refused(bench):
    with pytest.raises(SettingsError, match=r"Bench is no camera driver: it lacks read\(\)"):
        bench.open(bench)


def test_a_read_that_fails_now_and_then_costs_its_own_frame(bench):
    with bench.open(Homemade(bench, lambda picture: picture if picture[0, 0, 1] % 10 else 1 / 0)) as camera:
        frames = bench.watch(camera, 4)
    assert sum(frame.missed_before for frame in frames) == pytest.approx(8, abs=1)


def unplugged(picture):
    raise CameraError("The cable is out.", "Plug it in.")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("stuck", r"is stuck: its driver's read\(\) has not returned for 3 s"),
        (unplugged, r"read\(\): The cable is out. Plug it in."),
        (lambda picture: picture[:12], "changing size"),
        (lambda picture: picture * 0, "only black"),
    ],
)
def test_a_driver_that_breaks_down_ends_the_work(bench, fault, message):
    driver = Homemade(bench)
    with bench.open(driver) as camera:
        driver.answer = (lambda picture: bench.clock.sleep(1e6)) if fault == "stuck" else fault
        with pytest.raises(CameraError, match=message):
            bench.watch(camera, 4)


@pytest.mark.parametrize(("waits", "delay"), [(True, 0.0), (True, 0.3), (False, 0.0)])
def test_a_camera_without_noise_is_not_frozen(bench, waits, delay):
    driver = Noiseless(bench)
    driver.waits, driver.delay = waits, delay
    with bench.open(driver) as camera:
        assert camera.frame_rate == pytest.approx(20 if waits else 60, rel=0.03)
        assert np.array_equal(camera.still(), CLOTH[:, :32])
        frames = bench.watch(camera, 4) + bench.slide(camera, 1)
        bench.origin = 100  # as homing may
        frames += bench.watch(camera, 4)
        assert np.array_equal(camera.still(), CLOTH[:, 40:72])
    assert not any(frame.missed_before for frame in frames)


def test_a_bare_bed_without_noise_is_not_frozen_until_it_is_wider_than_any(bench):
    with bench.open(Noiseless(bench, lambda picture: np.full_like(picture, 90))) as camera:
        assert len(bench.slide(camera, 5)) > 100
        with pytest.raises(CameraError, match="frozen"):
            bench.slide(camera, 7)


@pytest.mark.parametrize("buffer_count", [1, 4])
def test_a_picture_that_stays_as_the_stage_moves_is_frozen(bench, buffer_count):
    def stale(picture):
        return CLOTH[:, :32] + picture[0, 0, 1] % buffer_count

    frames = []
    with bench.open(Homemade(bench, stale)) as camera, camera.listening(frames.append):
        bench.watch(camera, 1)
        frames.clear()
        bench.slide(camera, 1)
        with pytest.raises(CameraError, match="frozen: its picture stays the same as the stage moves"):
            bench.watch(camera, 3)
    assert len(frames) <= 1


@pytest.mark.parametrize("has_mutex", [False, True])
def test_a_missing_lock_is_a_warning(bench, has_mutex):
    driver = Homemade(bench)
    if has_mutex:
        driver.lock = threading.Lock()
    with bench.open(driver) as camera:
        locked = camera.lock(0.004)
    assert "has no lock()" in locked.warnings[0]
    assert "camera.exposure_ms has no effect" in locked.warnings[0]
    assert not locked.is_exposure_held


def test_a_slow_lock_is_waited_for(bench):
    driver = Homemade(bench)
    driver.lock, driver.warnings = lambda exposure_s: bench.clock.sleep(8) or 2 * (exposure_s or 0.005), ["Dusty."]
    with bench.open(driver) as camera:
        locked = camera.lock()
        assert (locked.exposure, locked.warnings, locked.is_exposure_held) == (0.01, ("Dusty.",), True)
        assert camera.lock(0.002).warnings[1] == "The camera exposes for 4 ms, not 2 ms."


@pytest.mark.parametrize(
    ("lock", "message"),
    [
        (lambda exposure_s: 1 / 0, r"lock\(\) raised ZeroDivisionError"),
        (lambda: None, r"lock\(\) raised TypeError"),
        (lambda exposure_s: 8, r"lock\(\) gave 8. Make it give the exposure in seconds"),
    ],
)
def test_a_failed_lock_leaves_the_camera_running(bench, lock, message):
    driver = Homemade(bench)
    driver.lock = lock
    with bench.open(driver) as camera:
        with pytest.raises(CameraError, match=message):
            camera.lock()
        camera.still()


def test_a_lock_that_never_returns_has_a_time_limit(bench):
    driver = Homemade(bench)
    driver.lock = lambda exposure_s: bench.clock.sleep(1e6)
    with bench.open(driver) as camera, pytest.raises(CameraError, match=r"lock\(\) has not returned for 33 s"):
        camera.lock()

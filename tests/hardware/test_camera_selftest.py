import re

import cv2
import numpy as np
import pytest

from rig.hardware.camera import Camera
from rig.hardware.camera_selftest import run_camera_selftest
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.camera import SimulatedCapture
from rig.hardware.simulated.clock import SteppedClock
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.hardware.simulated.stage import SimulatedStage
from rig.scanning.devices import connect_stage, open_rig
from rig.storage.settings import Settings

SIZE = (96, 72)
GRAIN = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 90, (120, 150)), (0, 0), 1.5)
CLOTH = (np.linspace(60, 170, 150)[:, None] + GRAIN[..., None] + (0, 10, 20)).clip(15, 230).astype(np.float32)


def over_the_book(faults):
    return SimulatedStage(faults=faults, clock=SteppedClock(), start=(150.0, 150.0))


def selftest(make_device, *, has_stage=True, faults=()):
    with (
        over_the_book(faults) as simulator,
        connect_stage(Settings(), simulator) as stage,
        Camera(make_device(simulator), "0", SIZE, simulator.clock) as camera,
    ):
        return {check.name: check for check in run_camera_selftest(camera, stage if has_stage else None, None)}


def failures(checks):
    """Those that found a fault, rather than having too little to go on."""
    return {name: check.detail for name, check in checks.items() if not (check.passed or is_unmeasured(check))}


def is_unmeasured(check):
    return check.detail.startswith("Not measured")


def delay_ms(check):
    return int(re.search(r"(-?\d+) ms older", check.detail)[1])


class Homemade:
    """Without noise, at two pixels to the millimetre. `spoil` gets each picture and the time."""

    def __init__(self, simulator, spoil=lambda picture, time: picture, delay=0.05, rate=15):
        self.simulator, self.spoil, self.delay, self.rate = simulator, spoil, delay, rate
        self.origin = simulator.actual_position_at(simulator.clock.now())

    def read(self):
        self.simulator.clock.sleep(1 / self.rate)
        now = self.simulator.clock.now()
        x, y = 2 * np.subtract(self.simulator.actual_position_at(now - self.delay), self.origin)
        return self.spoil(cv2.getRectSubPix(CLOTH, SIZE, (75 + x, 60 + y)), now).clip(0, 255).astype(np.uint8)

    def lock(self, exposure_s):
        pass


def drifting(picture, time):
    return cv2.GaussianBlur(picture, (0, 0), 0.01 + time / 6) * (1 - 0.015 * time) * (1, 1, 1 - 0.015 * time)


def test_the_simulated_bench_passes_and_its_delay_is_found_despite_backlash():
    heard = []
    settings = Settings.model_validate({"camera": {"frame_size": (160, 160)}, "simulator": {"delay_ms": 120}})
    with over_the_book(["backlash"]) as simulator, open_rig(settings, simulator) as rig:
        start = rig.stage.reported_position()
        checks = run_camera_selftest(rig.camera, rig.stage, 0.005, heard.append)
        assert rig.stage.reported_position() == pytest.approx(start, abs=0.02)
    assert heard == checks
    assert [check.name for check in checks if check.passed] == ["frame rate", "frozen frames", "delay", "locks"]
    assert checks[0].detail.startswith("30.0 frames a second, 0 of")
    assert delay_ms(checks[2]) == pytest.approx(120, abs=15)


@pytest.mark.parametrize(
    ("fault", "name", "sign"),
    [
        ("dropped-frames", "frame rate", "lost"),
        ("bad-frames", "frame rate", "lost"),
        ("unplug-camera", "frame rate", "stopped sending"),
        ("frozen-frames", "frozen frames", "repeats one frame"),
        ("black-frames", "frozen frames", "only black"),
        ("stale-frames", "delay", "piling up"),
        ("blocked-camera", "delay", "Keep the view clear"),
    ],
)
def test_each_fault_fails_its_own_check(fault, name, sign):
    renderer = Renderer(SimulatedBook(), Optics(SIZE))
    checks = selftest(lambda simulator: SimulatedCapture(simulator, renderer, frame_rate=15), faults=[fault])
    assert not checks[name].passed
    assert sign in checks[name].detail
    assert failures(checks).keys() <= {name}


def test_a_late_driver_without_noise_passes():
    checks = selftest(lambda simulator: Homemade(simulator, delay=0.45))
    assert all(check.passed and not is_unmeasured(check) for check in checks.values())
    assert delay_ms(checks["delay"]) == pytest.approx(450, abs=10)


@pytest.mark.parametrize(
    ("flaw", "name", "sign"),
    [
        ({"spoil": lambda picture, time: picture * 120 / picture.mean()}, "locks", "4% for brightness"),
        ({"spoil": drifting}, "locks", "4% for brightness and 4% for colour and 25% for sharpness"),
        ({"spoil": lambda picture, time: CLOTH[:72, :96]}, "frozen frames", "frozen and 0 black"),
        ({"rate": 8}, "frame rate", "8.0 frames a second"),
    ],
)
def test_each_flaw_of_a_driver_fails_its_own_check(flaw, name, sign):
    found = failures(selftest(lambda simulator: Homemade(simulator, **flaw)))
    assert list(found) == [name]
    assert sign in found[name]


@pytest.mark.parametrize(("lock", "sign"), [(None, "has no lock()"), (lambda self, exposure_s: 1 / 0, "raised")])
def test_a_camera_that_is_not_locked_fails_however_steady(lock, sign):
    found = failures(selftest(type("Unlocked", (Homemade,), {"lock": lock}), has_stage=False))
    assert list(found) == ["locks"]
    assert sign in found["locks"]


def test_without_a_stage_it_says_what_was_not_measured():
    checks = selftest(Homemade, has_stage=False)
    assert all(check.passed for check in checks.values())
    assert [name for name, check in checks.items() if is_unmeasured(check)] == ["frozen frames", "delay"]
    assert "not measured across a change of scene" in checks["locks"].detail


def test_without_detail_the_delay_is_not_guessed():
    random = np.random.default_rng(0)
    checks = selftest(lambda simulator: Homemade(simulator, lambda picture, time: random.normal(30, 6, picture.shape)))
    assert [name for name, check in checks.items() if not check.passed] == ["delay"]
    assert checks["delay"].detail.startswith("Not measured: there is no detail")
    assert "not measured across a change of scene" in checks["locks"].detail

"""Anyone's stage gets our limits, stopping and locking."""

import json
import math
import sys
import types

import pytest
from typer.testing import CliRunner

import rig
from rig.cli.app import app
from rig.errors import SettingsError, StageError, StoppedError, StopUnconfirmedError, TravelError
from rig.hardware.claim import Claim, held_ports
from rig.hardware.clock import Clock
from rig.hardware.connect import open_stage
from rig.hardware.selftest import run_selftest
from rig.hardware.simulated.clock import SteppedClock


class Glider:
    travel_mm = (100, 80)
    acceleration_mm_s2 = 1e5

    def __init__(self, clock=None, start=(10, 10)):
        self.clock, self.targets = clock or Clock(), []
        self._from = self._to = tuple(start)
        self._began = self._ends = 0.0

    def actual(self):
        share = min(1, (self.clock.now() - self._began) / max(self._ends - self._began, 1e-9))
        return tuple(a + share * (b - a) for a, b in zip(self._from, self._to, strict=True))

    def position(self):
        return self.actual()

    def start_move(self, x, y, speed):
        self.targets.append((x, y))
        self._from, self._to, self._began = self.actual(), (x, y), self.clock.now()
        self._ends = self._began + math.dist(self._from, self._to) / speed

    def is_moving(self):
        return self.clock.now() < self._ends

    def stop(self):
        self._from = self._to = self.actual()
        self._ends = self._began


class ReportsItsTarget(Glider):
    def position(self):
        return self._to


class Homing(Glider):
    def start_homing(self):
        self.start_move(2, 3, 20)

    def switch_lamp(self, on):
        self.is_lit = on


class Blocking(Glider):
    def start_move(self, x, y, speed):
        super().start_move(x, y, speed)
        self.clock.sleep(self._ends - self.clock.now())


class Deaf(Glider):
    def stop(self):
        pass


@pytest.fixture
def drive(tmp_path):
    return lambda driver: open_stage(driver, clock=driver.clock, state_folder=str(tmp_path))


@pytest.mark.parametrize("kind", [Glider, ReportsItsTarget, Homing])
def test_it_passes_the_selftest_and_is_followed_in_mid_move(kind, drive):
    driver, errors = kind(SteppedClock()), []
    with drive(driver) as stage:
        assert all(check.passed for check in run_selftest(stage))
        stage.ensure_position()
        stage.move_to((90, 70), 30, lambda: errors.append(math.dist(stage.position, driver.actual())))
    assert driver.actual() == pytest.approx((90, 70))
    assert max(errors) < 0.1


def test_no_move_beyond_the_travel_reaches_the_driver(drive):
    with drive(driver := Glider(SteppedClock())) as stage, pytest.raises(TravelError):
        stage.move_to((50, 81))
    assert driver.targets == []


def test_it_homes_before_it_moves_and_switches_its_lamp(drive):
    with drive(driver := Homing(SteppedClock())) as stage:
        with pytest.raises(StageError, match="position is unknown"):
            stage.jog((1, 1))
        stage.home()
        assert stage.position == pytest.approx((2, 3))
        with stage.lamp():
            assert driver.is_lit
    assert not driver.is_lit


def test_it_is_locked_and_another_program_can_stop_it(drive, tmp_path):
    with drive(driver := Glider(SteppedClock())) as stage:
        with pytest.raises(StageError, match="in use"), drive(Glider(SteppedClock())):
            pass
        other = Claim(held_ports(tmp_path)[0], tmp_path)

        def ask():
            if driver.actual()[0] > 20 and other.ask_holder_to_stop():
                stage._interlock.look_for_stops()

        with pytest.raises(StoppedError):
            stage.move_to((90, 10), 20, ask)
        assert other.stop_holder()
    assert driver.actual()[0] < 26


@pytest.mark.parametrize(("kind", "reason"), [(Blocking, "waits for the end"), (Deaf, "did not end a move")])
def test_a_driver_that_cannot_be_stopped_is_refused_within_3_mm(kind, reason, drive):
    with drive(driver := kind(SteppedClock())) as stage, pytest.raises(StageError, match=reason):
        stage.move_to((90, 10))
    assert driver.actual() == pytest.approx((13, 10))


def test_a_driver_that_fails_is_stopped_and_named(drive, mocker):
    def fail():
        mocker.patch.object(driver, "position", side_effect=OSError("unplugged"))

    with drive(driver := Glider(SteppedClock())) as stage:
        with pytest.raises(StageError, match=r"position\(\) failed.*unplugged"):
            stage.move_to((90, 10), 20, fail)
        assert stage.position is None
    assert not driver.is_moving()


def test_a_stop_that_the_driver_stops_obeying_fails_loudly(drive, mocker):
    with drive(driver := Glider(SteppedClock())) as stage:
        stage.move_to((20, 10))
        mocker.patch.object(driver, "stop")
        with pytest.raises(StopUnconfirmedError):
            stage.move_to((90, 10), 5, stage.stop)


def test_an_object_that_is_no_driver_is_told_what_it_lacks():
    with pytest.raises(SettingsError, match=r"lacks start_move\(\), is_moving\(\), stop\(\)"):
        open_stage(types.SimpleNamespace(position=lambda: (0, 0))).__enter__()


@pytest.mark.parametrize(
    ("path", "error"), [([(5, 5), (5, 90)], TravelError), ([(5, 5)] * 2, SettingsError), (5, SettingsError)]
)
def test_a_bad_path_is_refused_before_anything_moves(path, error, tmp_path, mocker):
    mocker.patch("rig.scanning.scan.Pipeline")
    mocker.patch("rig.scanning.devices.open_camera")
    with pytest.raises(error):
        rig.scan(tmp_path, stage=(driver := Glider()), camera=object(), path=path)
    assert driver.targets == []
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def run_with(tmp_path, monkeypatch):
    """Runs a command with a package installed that offers a stage driver."""
    (package := tmp_path / "gliders-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: gliders\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[gilt_rig.stages]\nglider = gliders:Glider\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "gliders", types.SimpleNamespace(Glider=Glider))

    def run(table, *arguments):
        (tmp_path / "rig.toml").write_text(f"[stage]\n{table}")
        return CliRunner().invoke(app, [*arguments, "--settings", str(tmp_path / "rig.toml")], catch_exceptions=False)

    return run


@pytest.mark.parametrize("name", ["glider", "gliders:Glider"])
def test_the_driver_setting_serves_the_commands(name, run_with):
    table = f'driver = "{name}"\noptions = {{ start = [7, 8] }}'
    report = json.loads(run_with(table, "stage", "jog", "1", "1", "--json").stdout)
    assert (report["firmware"], report["position_mm"]) == ("Glider", [8, 9])
    assert run_with(table, "stage", "stop").exit_code == 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('driver = "slider"', "no stage driver 'slider'. Installed: glider"),
        ('driver = "gliders:Slider"', "cannot be loaded"),
        ('driver = "glider"\noptions = { colour = 1 }', "unexpected keyword argument 'colour'"),
    ],
)
def test_a_wrong_driver_setting_is_explained(table, message, run_with):
    with pytest.raises(SettingsError, match=message):
        run_with(table, "stage", "status")

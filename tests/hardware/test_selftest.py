import math
from pathlib import Path
from xml.etree import ElementTree

import pytest

from rig.errors import InputError, StageError
from rig.hardware.connect import replay_stage
from rig.hardware.selftest import REACH_MM, junit_xml, run_selftest

RECORDINGS = Path(__file__).parent / "recordings"


@pytest.mark.parametrize("homed", [False, True])
def test_it_passes_within_its_reach_and_comes_back(homed, firmware, simulate, connect):
    simulator, distances = simulate(firmware, grbl_settings={20: 1, 23: 0}), []
    with connect(simulator) as stage:
        if homed:
            stage.home()
        start, whole_travel = simulator.carriage.actual, stage.travel
        simulator.clock.devices.append(lambda: distances.append(math.dist(simulator.carriage.actual, start)))
        checks = run_selftest(stage)
        assert stage.travel == whole_travel
        assert homed or stage.position is None
    assert [check.passed for check in checks] == [True] * 5
    assert 5 < max(distances) <= REACH_MM
    assert distances[-1] < 0.02
    assert simulator.carriage.overtravel < 0.01


@pytest.mark.parametrize("firmware", ["grbl", "grblhal", "fluidnc"])
@pytest.mark.parametrize("low_ends", [0, 1, 2, 3])
def test_unhomed_and_parked_at_home_it_moves_away_from_the_switches(low_ends, firmware, simulate, connect):
    start = tuple(1.0 if low_ends >> axis & 1 else 299.0 for axis in (0, 1))
    simulator = simulate(firmware, grbl_settings={23: low_ends}, start=start)
    with connect(simulator) as stage:
        assert all(check.passed for check in run_selftest(stage))
    assert simulator.carriage.overtravel == 0


def test_left_at_the_far_end_by_another_program_it_moves_toward_home(simulate, connect, other_program):
    simulator = simulate()
    other_program(simulator, b"$H\nG53 G0 X-1 Y-1\n", 10)
    with connect(simulator) as stage:
        assert all(check.passed for check in run_selftest(stage))
    assert simulator.carriage.overtravel == 0


def test_soft_limits_that_allow_only_a_move_into_the_switches_ask_for_homing(simulate, connect):
    simulator = simulate(grbl_settings={20: 1}, start=(1, 1))
    with connect(simulator) as stage:
        assert "Run `rig stage home` first" in run_selftest(stage)[1].detail
    assert simulator.carriage.actual == (1, 1)


def test_reaching_a_switch_fails(simulate, connect, other_program):
    simulator = simulate(start=(4, 100))
    other_program(simulator, b"$X\nG0 X-2\n", 2)  # which looks like the far end of a homed stage
    with connect(simulator) as stage:
        assert "limit switch of X" in run_selftest(stage)[1].detail
    assert simulator.carriage.overtravel < 2


@pytest.mark.parametrize("firmware", ["grbl", "grblhal"])
def test_a_stage_that_ignores_a_stop_fails(firmware, simulate, connect, mocker):
    simulator = simulate(firmware)
    mocker.patch.object(simulator.faults, "damage", lambda data: data.replace(b"\x85", b""))
    with connect(simulator) as stage:
        checks = run_selftest(stage)
    assert [check.passed for check in checks] == [True, True, True, False, False]
    suite = ElementTree.fromstring(junit_xml(checks))
    assert (suite.get("tests"), suite.get("failures")) == ("5", "2")
    assert "partway" in suite.find("testcase[@name='stop mid-move']/failure").get("message")


def test_recorded_traffic_replays_as_a_test(firmware, simulate, connect, tmp_path):
    recording = tmp_path / "traffic.jsonl"
    with connect(simulate(firmware), record=recording) as stage:
        live = run_selftest(stage)
    assert [check.detail for check in run_selftest(replay_stage(recording))] == [check.detail for check in live]

    stage = replay_stage(recording)
    with pytest.raises(StageError, match="but the recording has"):
        stage.home(allow_z=True)


@pytest.mark.parametrize("name", ["grbl", "grblhal", "marlin", "marlin-realtime"])
def test_recordings_of_format_1_still_replay(name):
    """The release that wrote that format made these, on its simulator."""
    assert all(check.passed for check in run_selftest(replay_stage(RECORDINGS / f"{name}-selftest.jsonl")))
    stage = replay_stage(RECORDINGS / f"{name}-moves.jsonl")
    stage.home(allow_z=True)
    stage.move_to((12, 34), 40)
    stage.jog((1, -1))
    assert stage.position == pytest.approx((13, 33))


def test_a_file_that_is_no_recording_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="not a recording"):
        replay_stage(tmp_path / "notes.txt")


def test_a_recording_from_a_newer_release_is_refused(tmp_path):
    (tmp_path / "traffic.jsonl").write_text('{"format_version": 3}\n')
    with pytest.raises(InputError, match="newer"):
        replay_stage(tmp_path / "traffic.jsonl")


def test_a_replay_can_demand_that_nothing_is_left_over():
    stage = replay_stage(str(RECORDINGS / "grbl-moves.jsonl"))
    stage.home(allow_z=True)
    stage.move_to((12, 34), 40)
    with pytest.raises(StageError, match=r"ended early"):
        stage.check_consumed()
    stage.jog((1, -1))
    stage.check_consumed()

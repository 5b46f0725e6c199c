import math
from xml.etree import ElementTree

import pytest

from rig.errors import InputError, StageError
from rig.hardware.connect import replay_stage
from rig.hardware.selftest import REACH_MM, junit_xml, run_selftest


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


def test_a_stage_that_ignores_a_stop_fails(firmware, simulate, connect, mocker):
    simulator = simulate(firmware)
    mocker.patch.object(simulator.faults, "damage", lambda data: data.replace(b"\x85", b""))
    mocker.patch.object(simulator.firmware, "_act_on_emergency", create=True)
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


def test_a_file_that_is_no_recording_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="not a recording"):
        replay_stage(tmp_path / "notes.txt")


def test_a_recording_from_a_newer_release_is_refused(tmp_path):
    (tmp_path / "traffic.jsonl").write_text('{"format_version": 2}\n')
    with pytest.raises(InputError, match="newer"):
        replay_stage(tmp_path / "traffic.jsonl")

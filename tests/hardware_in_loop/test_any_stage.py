"""Run on each simulated firmware, or with `./run test --port PORT` on a real stage, within 10 mm."""

import math

import pytest

from rig.errors import StoppedError, TravelError
from rig.hardware.selftest import run_selftest


def test_the_conformance_suite(rig_stage):
    assert [check for check in run_selftest(rig_stage) if not check.passed] == []
    rig_stage.declare_position(rig_stage.position_at(rig_stage.clock.now()))


def test_positions_during_a_move_advance_along_its_line(rig_stage):
    start, seen = rig_stage.position, []
    rig_stage.move_to((3.5, 3.5), 3, lambda: seen.append(rig_stage.position))
    distances = [math.dist(start, position) for position in seen]
    assert len(distances) >= 5
    assert distances == pytest.approx(sorted(distances), abs=0.1)
    assert all(x == pytest.approx(y) or x == pytest.approx(7 - y) for x, y in seen)


def test_a_move_out_of_range_moves_nothing(rig_stage):
    before = rig_stage.reported_position()
    with pytest.raises(TravelError):
        rig_stage.move_to((8, 0))
    assert rig_stage.reported_position() == before


def test_a_stop_ends_a_move_early(rig_stage):
    start = rig_stage.position
    before = rig_stage.reported_position()
    with pytest.raises(StoppedError):
        rig_stage.move_to((3.5, 3.5), 2, lambda: math.dist(rig_stage.position, start) > 1 and rig_stage.stop())
    assert math.dist(rig_stage.reported_position(), before) < 3
    rig_stage.declare_position(rig_stage.position_at(rig_stage.clock.now()))

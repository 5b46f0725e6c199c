import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.hardware.motion import Move, Trajectory

moves = st.builds(
    Move, st.just((1.0, 2.0)), st.tuples(st.floats(2, 300), st.floats(-300, 300)), st.floats(1, 100), st.floats(5, 3000)
)


@given(moves)
def test_a_move_is_the_integral_of_its_speed(move):
    times = np.linspace(0, move.duration, 4001)
    speeds = np.minimum(move.speed, move.acceleration * np.minimum(times, move.duration - times))
    distances = np.r_[0, np.cumsum((speeds[1:] + speeds[:-1]) / 2 * np.diff(times))]
    assert distances[-1] == pytest.approx(move.length, rel=1e-3)
    for time, distance in zip(times[::400], distances[::400], strict=True):
        assert move.distance_at(time) == pytest.approx(distance, abs=1e-3 * move.length)
        assert move.time_at(move.distance_at(time)) == pytest.approx(time, abs=1e-4)


def test_reports_correct_a_stage_that_runs_at_half_speed():
    trajectory = Trajectory()
    timed = trajectory.begin(Move((0, 0), (100, 0), 10, 1e6), time=5)
    for second in (1, 2, 3):
        timed.report(5 + second, (5 * second, 0))
    assert trajectory.position_at(7.5) == pytest.approx((12.5, 0), abs=0.01)
    assert trajectory.position_at(4) == (0, 0)

from types import SimpleNamespace

import pytest

from rig.hardware import clock

AWAKE, WITH_SLEEP = 100.0, 160.0
# The one clock of each system that goes on through its sleep.
SYSTEMS = {
    "linux": {"CLOCK_BOOTTIME": WITH_SLEEP, "CLOCK_MONOTONIC": AWAKE, "clock_gettime": float},
    "darwin": {"CLOCK_MONOTONIC": WITH_SLEEP, "clock_gettime": float},
    "win32": {"perf_counter": lambda: WITH_SLEEP},
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_time_goes_on_while_the_computer_sleeps(system, mocker):
    mocker.patch.object(clock, "sys", SimpleNamespace(platform=system))
    mocker.patch.object(clock, "time", SimpleNamespace(monotonic=lambda: AWAKE, **SYSTEMS[system]))
    assert (clock.Clock().now(), clock.Clock().time_asleep) == (WITH_SLEEP, WITH_SLEEP - AWAKE)

"""Fixtures for any project's tests: a stage that is simulated, or real when `--port` names one."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from rig.hardware.simulated.stage import SimulatedStage
    from rig.hardware.stage import Stage

SIMULATED_FIRMWARES = ("grbl", "grblhal", "marlin")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("gilt-rig")
    group.addoption("--rig-port", help="Run tests that use the `rig_stage` fixture on this real stage. It moves.")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "rig_stage" in metafunc.fixturenames:
        port = metafunc.config.getoption("rig_port")
        metafunc.parametrize("rig_stage", ["real"] if port else SIMULATED_FIRMWARES, indirect=True)


@pytest.fixture
def rig_simulator() -> Iterator[Callable[..., "SimulatedStage"]]:
    """Starts simulated stages: `rig_simulator("marlin", ["reset@1"]).port` is a serial port to open."""
    from rig.hardware.simulated.stage import SimulatedStage

    with ExitStack() as stack:

        def start(*arguments: Any, **keywords: Any) -> SimulatedStage:
            return stack.enter_context(SimulatedStage(*arguments, **keywords))

        yield start


@pytest.fixture
def rig_stage(
    request: pytest.FixtureRequest, rig_simulator: Callable[..., "SimulatedStage"], tmp_path: Path
) -> Iterator["Stage"]:
    """A connected stage that has 7 x 7 mm of travel, starting from where the carriage stands.

    The test runs once for each simulated firmware, in simulated time, or once on the real stage.
    """
    from rig.hardware.connect import open_stage
    from rig.hardware.selftest import within_reach
    from rig.hardware.simulated.clock import SteppedClock

    if request.param == "real":
        opening = open_stage(request.config.getoption("rig_port"))
    else:
        simulator = rig_simulator(request.param, clock=SteppedClock())
        opening = open_stage(simulator.port, clock=simulator.clock, state_folder=tmp_path)
    with opening as stage, within_reach(stage):
        yield stage

from contextlib import ExitStack

import pytest

from rig.hardware.connect import open_stage
from rig.hardware.simulated.clock import SteppedClock
from rig.hardware.simulated.stage import SimulatedStage
from rig.hardware.stage_options import StageOptions


@pytest.fixture(params=["grbl", "grblhal", "fluidnc", "marlin", "marlin-realtime", "marlin-ender3"])
def firmware(request):
    return request.param


@pytest.fixture
def simulate():
    with ExitStack() as stack:
        yield lambda *arguments, **keywords: stack.enter_context(
            SimulatedStage(*arguments, clock=SteppedClock(), **keywords)
        )


@pytest.fixture
def connect(tmp_path):
    def opening(simulator, record=None, stop_first=False, **options):
        options = StageOptions(**{"homing": "all-axes", **options})
        return open_stage(
            simulator.port, options, clock=simulator.clock, state_folder=tmp_path, record=record, stop_first=stop_first
        )

    return opening


@pytest.fixture
def other_program():
    """Sends bytes to a simulated stage and goes away, leaving DTR up."""

    def send(simulator, data, seconds=0.5):
        from rig.hardware.ports import open_port

        with open_port(simulator.port, 115200) as port:
            simulator.clock.sleep(0.5)
            port.write(data)
            simulator.clock.sleep(seconds)
        simulator.clock.sleep(0.01)

    return send

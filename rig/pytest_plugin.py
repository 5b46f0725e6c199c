"""Fixtures for any project's tests: a stage and a camera that are simulated, or real when an option names them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from rig.hardware.camera import Camera
    from rig.hardware.simulated.stage import SimulatedStage
    from rig.hardware.stage import Stage
    from rig.scanning.bench import Bench

SIMULATED_FIRMWARES = ("grbl", "grblhal", "marlin")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("gilt-rig")
    group.addoption("--rig-port", help="Run tests that use the `rig_stage` fixture on this real stage. It moves.")
    group.addoption(
        "--rig-camera", help="Run tests that use the `rig_camera` fixture on this camera: a number, path or URL."
    )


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


@pytest.fixture
def rig_bench(tmp_path: Path) -> Iterator[Callable[..., "Bench"]]:
    """Starts whole simulated rigs: `rig_bench(text=["TITLE", "AUTHOR", "PUBLISHER"], faults=["reset@9"])`.

    The keywords are those of the settings' [simulator] table; `stage` and `camera` take those tables as dictionaries.
    """
    from rig.scanning.bench import Bench
    from rig.storage.settings import load_settings

    # Not the user's own settings, beside which their calibration lies.
    (empty := tmp_path / "rig-bench.toml").touch()
    with ExitStack() as stack:

        def start(*, stage: dict[str, Any] | None = None, camera: dict[str, Any] | None = None, **keys: Any) -> Bench:
            settings = load_settings(empty).changed("stage", **stage or {}).changed("camera", **camera or {})
            return stack.enter_context(Bench(settings.changed("simulator", **keys)))

        yield start


@pytest.fixture
def rig_camera(request: pytest.FixtureRequest, rig_bench: Callable[..., "Bench"]) -> Iterator["Camera"]:
    """An open camera: the one that `--rig-camera` names, or a simulated one over a book, in simulated time."""
    from rig.scanning.devices import open_camera
    from rig.storage.settings import Settings

    if (device := request.config.getoption("rig_camera")) is not None:
        name, is_driver, driver = device.partition("driver:")
        choice = {"driver": driver} if is_driver and not name else {"device": device}
        with open_camera(Settings().changed("camera", **choice)) as camera:
            yield camera
    else:
        with rig_bench(real_time=False).open() as rig, rig.at_work():
            yield rig.camera

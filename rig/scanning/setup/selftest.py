"""`rig selftest`: a device that cannot be opened is a failed check like any other."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path

from rig.errors import CameraError, StageError
from rig.hardware.connect import replay_stage
from rig.hardware.selftest import Check, run_selftest
from rig.hardware.simulated.stage import SimulatedStage
from rig.hardware.stage import Stage
from rig.scanning.devices import connect_stage, make_simulator, open_camera
from rig.storage.settings import Settings

OnCheck = Callable[[Check], None]


def check_rig(
    settings: Settings, with_camera: bool, record: Path | None, on_check: OnCheck
) -> tuple[list[Check], list[Check]]:
    """The stage's checks, and the camera's. A camera can be checked alone, if no stage is chosen."""
    with ExitStack() as stack:
        simulator = stack.enter_context(make_simulator(settings)) if settings.simulator.enabled else None
        stage, of_stage = None, []
        if simulator or settings.stage.address or not with_camera:
            try:
                stage = stack.enter_context(connect_stage(settings, simulator, record=record))
                of_stage = run_selftest(stage, on_check)
            except StageError as error:
                of_stage = [_failed("identify", error, on_check)]
        if not with_camera:
            return of_stage, []
        is_safe = all(check.passed for check in of_stage)
        return of_stage, _check_camera(settings, simulator, stage if is_safe else None, on_check)


def _check_camera(
    settings: Settings, simulator: SimulatedStage | None, stage: Stage | None, on_check: OnCheck
) -> list[Check]:
    from rig.hardware.camera_selftest import run_camera_selftest

    exposure_ms = settings.camera.exposure_ms
    if simulator and stage:  # where the book lies
        stage.home()
        stage.move_to((stage.travel[0] / 2, stage.travel[1] / 2))
    try:
        with stage.lamp() if stage else nullcontext(), open_camera(settings, simulator) as camera:
            return run_camera_selftest(camera, stage, exposure_ms / 1000 if exposure_ms else None, on_check)
    except CameraError as error:
        return [_failed("open the camera", error, on_check)]


def check_recording(recording: Path, must_be_whole: bool, on_check: OnCheck) -> list[Check]:
    try:
        stage = replay_stage(recording)
        checks = run_selftest(stage, on_check)
    except StageError as error:
        return [_failed("identify", error, on_check)]
    if must_be_whole:
        try:
            stage.check_consumed()
        except StageError as error:
            return [*checks, _failed("whole recording", error, on_check)]
        checks.append(Check("whole recording", True, "nothing is left over", 0.0))
        on_check(checks[-1])
    return checks


def _failed(name: str, error: Exception, on_check: OnCheck) -> Check:
    on_check(check := Check(name, False, str(error), 0.0))
    return check

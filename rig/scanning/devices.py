"""From settings to open devices, real or simulated. OpenCV loads only when a camera is wanted."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rig.arrays import Point
from rig.errors import SettingsError
from rig.hardware.clock import Clock
from rig.hardware.connect import open_driven, open_stage
from rig.hardware.controller import LampSwitch
from rig.hardware.driver_loading import name_of, open_driver
from rig.hardware.drivers import CameraDriver, StageDriver
from rig.hardware.simulated.clock import SteppedClock
from rig.hardware.simulated.marlin import SimulatedMarlin
from rig.hardware.simulated.stage import TRAVEL, SimulatedStage
from rig.hardware.stage import Stage
from rig.hardware.stage_options import StageOptions
from rig.storage.settings import Settings

if TYPE_CHECKING:
    from rig.hardware.camera import Camera
    from rig.hardware.camera_controls import Capture
    from rig.hardware.camera_lock import Locked
    from rig.hardware.simulated.book import SimulatedBook
    from rig.hardware.simulated.optics import Optics


@dataclass(frozen=True)
class Rig:
    """An open stage and camera, good for any number of books."""

    stage: Stage
    camera: "Camera"
    settings: Settings

    def __post_init__(self) -> None:
        self.camera.follow(self.stage.position_at)  # without noise, only movement tells a camera from a frozen one

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """One job for the stage: homed if need be, lit, and with the camera over the middle of the travel."""
        with self.stage.job():
            self.stage.ensure_position()
            with self.stage.lamp():  # a locked controller would refuse this
                self.stage.move_to(self.middle, on_poll=self.camera.check)
                yield

    @property
    def middle(self) -> Point:
        width, depth = self.stage.travel
        return width / 2, depth / 2

    def lock_camera(self) -> "Locked":
        exposure_ms = self.settings.camera.exposure_ms
        return self.camera.lock(exposure_ms / 1000 if exposure_ms else None, self.stage.check_stop)


@contextmanager
def open_rig(
    settings: Settings,
    stage: SimulatedStage | StageDriver | None = None,
    camera: CameraDriver | None = None,
    *,
    here: bool = False,
    record: Path | None = None,
) -> Iterator[Rig]:
    """Connect to everything. Devices that are given replace those of the settings, and outlive the connection."""
    with ExitStack() as stack:
        if settings.simulator.enabled and stage is None:
            stage = stack.enter_context(make_simulator(settings))
        connected = stack.enter_context(connect_stage(settings, stage, record=record))
        if here:
            connected.declare_position()
        simulator = stage if isinstance(stage, SimulatedStage) else None
        yield Rig(connected, stack.enter_context(open_camera(settings, simulator, camera)), settings)


@contextmanager
def connect_stage(
    settings: Settings,
    stage: SimulatedStage | StageDriver | None = None,
    *,
    record: Path | None = None,
    stop_first: bool = False,
) -> Iterator[Stage]:
    wanted = settings.stage
    options = StageOptions(**{field.name: getattr(wanted, field.name) for field in fields(StageOptions)})
    with ExitStack() as stack:
        if settings.simulator.enabled and stage is None:
            stage = stack.enter_context(make_simulator(settings))
        if isinstance(stage, SimulatedStage):
            travel = None if stage.firmware.reports_travel else stage.carriage.travel
            # The simulated GRBL has no Z to endanger.
            options = replace(options, baud=None, travel_mm=travel, homing="all-axes", lamp=_lamp_on(stage, settings))
            state = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            opening = open_stage(stage.port, options, clock=stage.clock, record=record, state_folder=state)
        elif stage is not None:
            opening = open_stage(stage, options, record=record)
        elif wanted.driver:
            if record:
                raise SettingsError("A stage with a driver has no serial traffic to record.", "Leave out --record.")
            making = partial(open_driver, "stage", wanted.driver, dict(wanted), wanted.options or {})
            opening = open_driven(making, stage_address(settings), options, Clock())
        else:
            opening = open_stage(stage_address(settings), options, record=record, stop_first=stop_first)
        yield stack.enter_context(opening)


def stage_address(settings: Settings) -> str:
    if not settings.stage.address:
        raise SettingsError(
            "No stage has been chosen.", "Run `rig doctor` to find it, or add --simulate to try without one."
        )
    return settings.stage.address


@contextmanager
def open_camera(
    settings: Settings, simulator: SimulatedStage | None = None, driver: CameraDriver | None = None
) -> "Iterator[Camera]":
    from rig.hardware.camera import Camera

    wanted = settings.camera
    with ExitStack() as stack:
        if driver is None and wanted.driver and not simulator:
            driver = stack.enter_context(open_driver("camera", wanted.driver, dict(wanted), wanted.options or {}))
        if driver is None:
            yield stack.enter_context(make_camera(settings, simulator))
        else:
            clock = simulator.clock if simulator else Clock()
            yield stack.enter_context(Camera(driver, name_of(driver), wanted.frame_size, clock))


def make_camera(settings: Settings, simulator: SimulatedStage | None = None) -> "Camera":
    from rig.hardware.camera import Camera
    from rig.hardware.camera_devices import cure_for_silence, open_capture

    wanted = settings.camera
    if simulator:
        capture = simulated_captures(settings, simulator)()
        return Camera(capture, "simulated", wanted.frame_size, simulator.clock, focus=wanted.focus)
    capture, cure = open_capture(wanted.device), cure_for_silence(wanted.device)
    return Camera(capture, str(wanted.device), wanted.frame_size, Clock(), focus=wanted.focus, cure=cure)


def make_simulator(settings: Settings) -> SimulatedStage:
    wanted = settings.simulator
    clock = Clock() if wanted.real_time else SteppedClock()
    travel = settings.stage.travel_mm or TRAVEL
    return SimulatedStage(wanted.firmware, wanted.faults, clock=clock, seed=wanted.seed, travel=travel)


def simulated_captures(settings: Settings, simulator: SimulatedStage) -> "Callable[[], Capture]":
    """A maker of cameras that look down from a simulated stage at the book that the settings describe."""
    from rig.hardware.simulated.camera import SimulatedCapture
    from rig.hardware.simulated.renderer import Renderer

    return partial(
        SimulatedCapture,
        simulator,
        Renderer(*simulated_bench(settings)),
        delay=settings.simulator.delay_ms / 1000,
        is_lit=lambda: settings.stage.lamp == "none" or simulator.firmware.lamp_on,
        seed=settings.simulator.seed,
    )


def simulated_bench(settings: Settings) -> "tuple[SimulatedBook, Optics]":
    """The book and the rig that the settings describe."""
    from rig.hardware.simulated.book import SimulatedBook
    from rig.hardware.simulated.optics import Optics

    wanted = settings.simulator
    rides = wanted.lamp == "carriage"
    optics = Optics(
        frame_size=settings.camera.frame_size,
        field_width_mm=wanted.field_width_mm,
        height_mm=wanted.camera_height_mm,
        lean_degrees=wanted.lean_degrees,
        turn_degrees=wanted.turn_degrees,
        flipped=wanted.flipped,
        distortion=wanted.distortion,
        vignetting=wanted.vignetting,
        softness_pixels=wanted.softness_px,
        blur_pixels=wanted.smoothing_px,
        sharpening=wanted.sharpening,
        noise=wanted.noise,
        jpeg_quality=wanted.jpeg_quality,
        readout_s=wanted.readout_ms / 1000,
        shake_mm=wanted.shake_mm,
        bed=wanted.bed,
        moving_bed=wanted.moving_bed,
        lamp=wanted.lamp,
        lamp_height_mm=wanted.lamp_height_mm or (wanted.camera_height_mm if rides else 900.0),
        lamp_size_mm=wanted.lamp_size_mm or ((220.0, 20.0) if rides else (800.0, 60.0)),
        lamp_offset_mm=wanted.lamp_offset_mm or ((0.0, -30.0) if rides else (20.0, -60.0)),
        flicker=wanted.flicker,
        flicker_hz=wanted.flicker_hz,
    )
    return SimulatedBook(**{field.name: getattr(wanted, field.name) for field in fields(SimulatedBook)}), optics


def _lamp_on(simulator: SimulatedStage, settings: Settings) -> LampSwitch:
    if settings.stage.lamp == "none":
        return "none"
    return "fan" if isinstance(simulator.firmware, SimulatedMarlin) else "coolant"

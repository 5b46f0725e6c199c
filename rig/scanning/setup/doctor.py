"""Checking each part of the rig, without moving it. Only the chosen port is opened."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

from rig.arrays import ColourImage
from rig.errors import RigError, SettingsError
from rig.hardware.camera import Camera
from rig.hardware.camera_lock import Locked
from rig.hardware.camera_selftest import SLOWEST_FRAME_RATE
from rig.hardware.stage import BY_HAND, Stage
from rig.scanning.devices import connect_stage, make_simulator, open_camera
from rig.scanning.setup.picture_quality import brightest_level, clipped_share, edge_blur
from rig.scanning.setup.resolution import (
    TYPICAL_FIELD_MM,
    advise_on_resolution,
    assumed_calibration,
    describe_resolution,
)
from rig.storage.calibration import load_calibration
from rig.storage.settings import Settings

USUAL_WIDTH = 640
SOFTEST_EDGE = 1.7  # pixels at the usual width
MAX_CLIPPED = 0.08  # gilt in the highlight is meant to clip, and seldom covers more
DIMMEST = 60
BY_THE_RING = "Turn the lens's ring, or raise the camera."


@dataclass(frozen=True)
class Finding:
    part: Literal["stage", "camera", "calibration", "resolution"]
    verdict: Literal["ok", "warning", "fault"]
    message: str
    cure: str = ""
    exit_code: int = 0


def diagnose(settings: Settings) -> Iterator[Finding]:
    frame_size = settings.camera.frame_size
    with ExitStack() as stack:
        simulator = stack.enter_context(make_simulator(settings)) if settings.simulator.enabled else None
        try:
            if not (simulator or settings.stage.address):
                raise SettingsError(
                    "No port has been chosen, so none was opened.",
                    "Add --port PORT, or --simulate to try without a rig.",
                )
            stage = stack.enter_context(connect_stage(settings, simulator))
            yield from check_stage(stage, settings)
            if not stage.lock_reason():
                stack.enter_context(stage.lamp())
        except RigError as error:
            yield Finding("stage", "fault", error.cause, error.next_step, error.exit_code)
        try:
            camera = stack.enter_context(open_camera(settings, simulator))
            frame_size = camera.frame_size
            yield from check_camera(camera, settings)
        except RigError as error:
            yield Finding("camera", "fault", error.cause, error.next_step, error.exit_code)
    yield from _check_calibration(settings, frame_size)


def check_stage(stage: Stage, settings: Settings) -> Iterator[Finding]:
    machine, (width, depth) = stage.machine, stage.travel
    summary = f"{machine.name} at {stage.baud} baud" if stage.baud else machine.name
    yield Finding("stage", "ok", f"{summary}; travel {width:g} x {depth:g} mm; up to {stage.top_speed:.3g} mm/s.")
    by_hand = not machine.can_home or settings.stage.homing == "by-hand"
    home = BY_HAND if by_hand else "Run `rig stage home`."
    if reason := stage.lock_reason():
        yield Finding("stage", "warning", reason, home)
    elif stage.position is None:
        yield Finding("stage", "warning", "Its position is not known yet.", home)
    if by_hand and not settings.stage.travel_mm:
        cure = "Measure how far X and Y can go, and set stage.travel_mm."
        yield Finding("stage", "warning", "Without home switches, that travel may be only a factory figure.", cure)
    yield from (Finding("stage", "warning", advice) for advice in stage.advice)


def check_camera(camera: Camera, settings: Settings) -> Iterator[Finding]:
    exposure_ms = settings.camera.exposure_ms
    locked = camera.lock(exposure_ms / 1000 if exposure_ms else None)
    picture = camera.still()
    (width, height), rate = camera.frame_size, camera.frame_rate
    exposure = f", exposure {locked.exposure * 1000:.3g} ms" if locked.exposure else ""
    focus = "" if locked.focus is None else f", focus {locked.focus}"
    summary = f"{width}x{height} at {rate:.0f} frames a second{exposure}{focus}"
    yield Finding("camera", "ok", f"Camera {camera.name}: {summary}.")
    yield from (Finding("camera", "warning", warning) for warning in (*camera.warnings, *locked.warnings))
    if rate < SLOWEST_FRAME_RATE:
        cure = "Add light, choose a smaller camera.frame_size, or give the camera a USB port of its own."
        yield Finding("camera", "warning", "The frame rate is low, so scans will be slow.", cure)
    yield from check_picture(picture, _focus_cure(locked, settings), can_set_exposure=locked.is_exposure_held)


def _focus_cure(locked: Locked, settings: Settings) -> str:
    if not locked.has_focus_motor:
        return BY_THE_RING
    if settings.camera.focus is None:
        return "Raise the camera, which may be nearer than it can focus, or set camera.focus."
    return "Change camera.focus, or leave it out so that the camera focuses on each book."


def check_picture(
    picture: ColourImage, focus_cure: str = BY_THE_RING, *, can_set_exposure: bool = True
) -> Iterator[Finding]:
    exposure = "camera.exposure_ms." if can_set_exposure else "the exposure in the camera's own software."
    if (clipped := clipped_share(picture)) > MAX_CLIPPED:
        cure = "Dim the lamp, use a darker bed, or lower " + exposure
        yield Finding("camera", "warning", f"The exposure clips {clipped:.0%} of the picture.", cure)
    if brightest_level(picture) < DIMMEST:
        yield Finding("camera", "warning", "The picture is too dark.", "Add light, or raise " + exposure)
    blur = edge_blur(picture)
    if blur is None:
        cure = f"Put a book under the camera; if one is there, the focus is far out. {focus_cure}"
        yield Finding("camera", "warning", "There is no detail to judge the focus by.", cure)
    elif is_soft(blur, picture):
        yield Finding("camera", "warning", f"The focus is soft: edges are blurred by {blur:.1f} pixels.", focus_cure)


def _check_calibration(settings: Settings, frame_size: tuple[int, int]) -> Iterator[Finding]:
    try:
        calibration = load_calibration(settings)
    except RigError as error:
        yield Finding("calibration", "fault", error.cause, error.next_step, error.exit_code)
        return
    cure = "Lay a gilt cover under the middle of the stage and run `rig calibrate`."
    if calibration is None:
        yield Finding("calibration", "warning", "There is none, so each scan relies on its own quick survey.", cure)
    else:
        made_for = "Made for {}x{} frames".format(*calibration.frame_size)
        if calibration.frame_size == frame_size:
            yield Finding("calibration", "ok", f"{made_for}.")
        else:
            yield Finding("calibration", "warning", f"{made_for}, which the camera no longer gives.", cure)
            calibration = None
    proviso = "" if calibration else f"If the view is {TYPICAL_FIELD_MM:g} mm wide: "
    calibration = calibration or assumed_calibration(frame_size)
    yield Finding("resolution", "ok", proviso + describe_resolution(calibration), advise_on_resolution(calibration))


def is_soft(blur: float, picture: ColourImage) -> bool:
    """Whether edges with this blur are out of focus, for a picture of this size."""
    return blur > SOFTEST_EDGE * max(1.0, picture.shape[1] / USUAL_WIDTH)

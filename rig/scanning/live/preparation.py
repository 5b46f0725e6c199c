"""What comes before the first frame: measuring, finding the book and planning."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from rig.arrays import Point
from rig.errors import CalibrationError
from rig.hardware.stage import Stage
from rig.pipeline.frame_correction import footprint_of, lean_of, nearest_similarity
from rig.scanning.devices import Rig
from rig.scanning.live.finding import find_book, glance, widened
from rig.scanning.planning import Extent, Reach, centred_book, plan_along, plan_scan, scan_speed
from rig.scanning.setup.light_fit import CAUTIOUS_FOLLOW, fit_highlight, possible_follows
from rig.scanning.setup.resolution import TYPICAL_FIELD_MM, assumed_calibration
from rig.scanning.setup.survey import Survey, calibration_from, despite_gaps
from rig.storage.calibration import Calibration, load_calibration
from rig.storage.scan_folder import Plan
from rig.storage.settings import Settings

# For a plan that is made before anything has been measured.
TYPICAL_BOOK = (120.0, 190.0)
WIDEST_FIELD_MM = 400.0
TYPICAL_FRAME_RATE = 30.0
MIN_USUAL_DIAGONAL_MM = 90.0
PAUSE_SECONDS = 1.0  # before trying again, for whatever is in the way to leave
MAX_USUAL_DELAY = 0.1
MAX_MATRIX_CHANGE = 0.04  # a turn of 2.3 degrees
MAX_KEYSTONE_CHANGE = 0.015  # a lean of about 2 degrees


@dataclass(frozen=True)
class Prepared:
    calibration: Calibration
    plan: Plan
    exposure: float | None
    notices: tuple[str, ...]


def refuse_if_too_large(rig: Rig, stored: Calibration | None, size: Point) -> None:
    """Called before anything moves, even to home."""
    rough_plan(rig.stage, stored or assumed_calibration(rig.camera.frame_size, WIDEST_FIELD_MM), size)


def prepare(
    rig: Rig, stored: Calibration | None, size: Point | None, waypoints: Sequence[Point] | None = None
) -> Prepared:
    """Lock the camera on the book, survey it, and plan: along `waypoints`, if there are any."""
    stage, camera = rig.stage, rig.camera
    if stored and stored.frame_size != camera.frame_size:
        raise CalibrationError("The camera's frame size has changed since calibration.", "Run `rig calibrate`.")
    locked = rig.lock_camera()
    # A slip of the belt, a hand in the way or a glint taken for the cover spoils one try.
    surveyed, survey = None, partial(_survey, rig, stored, size, locked.exposure)
    with suppress(CalibrationError):
        surveyed = despite_gaps(survey)
    if surveyed is None or (not size and math.dist(*surveyed[1]) < MIN_USUAL_DIAGONAL_MM):
        stage.clock.sleep(PAUSE_SECONDS)
        surveyed = despite_gaps(survey)
    calibration, book, notices = surveyed
    reach = _reach(stage, calibration, camera.frame_rate, locked.exposure)
    plan = plan_along(waypoints, book, reach) if waypoints else plan_scan(book, reach, stage.position or (0.0, 0.0))
    return Prepared(calibration, plan, locked.exposure, (*camera.warnings, *locked.warnings, *notices, *plan.notes))


def rough_plan(stage: Stage, calibration: Calibration, size: Point, exposure: float | None = None) -> Plan:
    """The plan for a book in the middle of the travel, made without moving or looking."""
    reach = _reach(stage, calibration, TYPICAL_FRAME_RATE, exposure)
    return plan_scan(_centred(size, stage, calibration), reach, (0.0, stage.travel[1]))


def dry_run(stage: Stage, settings: Settings, size: Point | None) -> tuple[Plan, Calibration]:
    """A rough plan, whose notes say what had to be assumed, and the calibration that it rests on."""
    stored, exposure_ms = load_calibration(settings), settings.camera.exposure_ms
    calibration = stored or assumed_calibration(settings.camera.frame_size)
    plan = rough_plan(stage, calibration, size or TYPICAL_BOOK, exposure_ms / 1000 if exposure_ms else None)
    notes = list(plan.notes)
    if not size:
        notes.append("The book's size is assumed; give --size, or a real scan will find it.")
    if not stored:
        notes.append(f"A view {TYPICAL_FIELD_MM:g} mm wide is assumed; `rig calibrate` measures it.")
    return plan.model_copy(update={"notes": tuple(notes)}), calibration


def _survey(
    rig: Rig, stored: Calibration | None, size: Point | None, exposure: float | None
) -> tuple[Calibration, Extent, list[str]]:
    """The calibration for this book, where it lies, and any notices."""
    survey = Survey(rig, exposure, stored.delay_s if stored else MAX_USUAL_DELAY)
    survey.begin()
    if size:
        chart = glance(rig, survey)
        calibration, notices = _reconciled(calibration_from(chart, rig), stored)
        found = widened(np.array(_centred(size, rig.stage, calibration)), chart)
    else:
        chart, found = find_book(rig, survey)
        calibration, notices = _reconciled(calibration_from(chart, rig), stored)
    # A board's slope moves the highlight, so this book's own gilt is the better guide.
    known = calibration.highlight
    if known:
        follows = [known.follow]
    elif rig.settings.stage.moving_bed:
        follows = [(CAUTIOUS_FOLLOW, 1.0)]
    else:  # a glance is too short to tell
        follows = [(CAUTIOUS_FOLLOW, CAUTIOUS_FOLLOW)] if size else possible_follows()
    highlight = fit_highlight(chart, follows) or known
    low, high = map(tuple, found.tolist())
    return calibration.model_copy(update={"highlight": highlight}), (low, high), notices


def _reconciled(measured: Calibration, stored: Calibration | None) -> tuple[Calibration, list[str]]:
    """What calibration measured with more care is kept, but the scale depends on the book's thickness."""
    if stored is None:
        return measured, []
    change = nearest_similarity(np.array(measured.matrix) @ np.linalg.inv(stored.matrix))
    scale = measured.pixels_per_mm / stored.pixels_per_mm
    if np.abs(change / scale - np.eye(2)).max() > MAX_MATRIX_CHANGE:
        raise CalibrationError("The camera has been turned since calibration.", "Run `rig calibrate`.")
    kept, notices = ["backlash_mm", "delay_s", "flat_field", "highlight", "residual_px"], []
    if stored.keystone and measured.keystone:
        if math.dist(stored.keystone, measured.keystone) < MAX_KEYSTONE_CHANGE:
            kept += ["distortion", "keystone", "readout_s"]
        else:
            notices.append("The camera leans otherwise than when it was calibrated. Run `rig calibrate` again.")
    # The survey's long moves are along Y, so the scale is best measured there.
    now, then = (np.linalg.norm(each.matrix, axis=0)[1] for each in (measured, stored))
    matrix = tuple(map(tuple, np.multiply(stored.matrix, now / then).tolist()))
    return measured.model_copy(update={"matrix": matrix, **{name: getattr(stored, name) for name in kept}}), notices


def _centred(size: Point, stage: Stage, calibration: Calibration) -> Extent:
    x, y = lean_of(calibration)[1].tolist()
    return centred_book(size, stage.travel, (x, y))


def _reach(stage: Stage, calibration: Calibration, frame_rate: float, exposure: float | None) -> Reach:
    speed = scan_speed(calibration.pixels_per_mm, calibration.frame_size[1], frame_rate, exposure)
    speed = round(min(speed, stage.top_speed), 1)
    footprint = footprint_of(np.array(calibration.matrix), calibration.frame_size)
    return Reach(stage.travel, footprint, speed, stage.machine.acceleration, calibration.highlight)

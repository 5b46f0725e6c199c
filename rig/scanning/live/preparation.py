"""What comes before the first frame: measuring, finding the book and planning, or finding our place again."""

from dataclasses import dataclass

import numpy as np

from rig.arrays import Point
from rig.errors import CalibrationError, InputError
from rig.hardware.stage import Stage
from rig.scanning.correction import Corrector
from rig.scanning.devices import Rig
from rig.scanning.live.finding import find_book
from rig.scanning.live.planning import Reach, centred_book, plan_scan, scan_speed
from rig.scanning.setup.probing import camera_shift, changed_share, measure_scale, still_at, turn_between
from rig.storage.calibration import Calibration, load_calibration
from rig.storage.scan_folder import Plan, ScanFolder
from rig.storage.settings import Settings

# For a plan that is made before anything has been measured.
TYPICAL_BOOK = (120.0, 190.0)
TYPICAL_FIELD_MM = 160.0
WIDEST_FIELD_MM = 400.0
TYPICAL_FRAME_RATE = 30.0
MOST_TURN = 0.3  # degrees; more would double the strokes at the far end of the cover
MOST_CHANGE = 0.001  # about one word of a title


@dataclass(frozen=True)
class Prepared:
    calibration: Calibration
    plan: Plan
    exposure: float | None
    notices: tuple[str, ...]


def refuse_if_too_large(rig: Rig, stored: Calibration | None, size: Point) -> None:
    """Called before anything moves, even to home."""
    rough_plan(rig.stage, stored or _assumed(rig.camera.frame_size, WIDEST_FIELD_MM), size)


def prepare(rig: Rig, stored: Calibration | None, size: Point | None) -> Prepared:
    """Lock the camera on the book, measure the scale at its thickness, find its edges, and plan."""
    stage, camera = rig.stage, rig.camera
    locked = rig.lock_camera()
    calibration = measure_scale(rig, stored)
    corrector = Corrector(calibration)
    book = centred_book(size, stage.travel) if size else find_book(rig, corrector)
    reach = _reach(stage, corrector, camera.frame_rate, locked.exposure)
    plan = plan_scan(book, reach, stage.position or (0.0, 0.0))
    return Prepared(calibration, plan, locked.exposure, (*camera.warnings, *locked.warnings, *plan.notes))


def rough_plan(stage: Stage, calibration: Calibration, size: Point, exposure: float | None = None) -> Plan:
    """The plan for a book in the middle of the travel, made without moving or looking."""
    reach = _reach(stage, Corrector(calibration), TYPICAL_FRAME_RATE, exposure)
    return plan_scan(centred_book(size, stage.travel), reach, (0.0, stage.travel[1]))


def dry_run(stage: Stage, settings: Settings, size: Point | None) -> Plan:
    """A rough plan, whose notes say what had to be assumed."""
    stored, exposure_ms = load_calibration(settings), settings.camera.exposure_ms
    calibration = stored or _assumed(settings.camera.frame_size, TYPICAL_FIELD_MM)
    plan = rough_plan(stage, calibration, size or TYPICAL_BOOK, exposure_ms / 1000 if exposure_ms else None)
    notes = list(plan.notes)
    if not size:
        notes.append("The book's size is assumed; give --size, or a real scan will find it.")
    if not stored:
        notes.append(f"A view {TYPICAL_FIELD_MM:g} mm wide is assumed; `rig calibrate` measures it.")
    return plan.model_copy(update={"notes": tuple(notes)})


def _assumed(frame_size: tuple[int, int], field_mm: float) -> Calibration:
    scale = frame_size[0] / field_mm
    return Calibration(frame_size=frame_size, matrix=((scale, 0), (0, -scale)))


def _reach(stage: Stage, corrector: Corrector, frame_rate: float, exposure: float | None) -> Reach:
    calibration = corrector.calibration
    speed = scan_speed(corrector.pixels_per_mm, calibration.frame_size[1], frame_rate, exposure)
    speed = round(min(speed, stage.top_speed), 1)
    return Reach(stage.travel, corrector.footprint, speed, stage.machine.acceleration, calibration.highlight)


def rejoin(rig: Rig, folder: ScanFolder, corrector: Corrector) -> tuple[Point, tuple[str, ...]]:
    """Go back to a stored frame, and prove by its picture that the same book lies there still.

    Returns what to add to the stage's positions to match the stored ones, and any notices.
    """
    delay = corrector.calibration.delay_s
    if rig.camera.frame_size != corrector.calibration.frame_size:
        raise CalibrationError("The camera's frame size is not the one that this scan began with.", "Set it back.")
    locked = rig.camera.lock(folder.manifest.exposure_s)
    # The last frame may show little but the bed, so the proof is the one nearest the book's middle.
    assert folder.manifest.plan
    middle = np.mean(folder.manifest.plan.book, axis=0)
    proof = min(folder.frames, key=lambda frame: float(np.linalg.norm(frame.position - middle)))
    now = corrector.correct(still_at(rig, proof.position, delay))
    then = corrector.correct(folder.image(proof))
    moved = camera_shift(then, now)
    # Books of one series share their rules and ornaments, which is enough to match; so the rest is compared too.
    if moved is None or changed_share(then, now, moved) > MOST_CHANGE or abs(turn_between(then, now)) > MOST_TURN:
        raise InputError(
            "The camera does not see what the interrupted scan saw: the book has been moved or changed.",
            "Put it back exactly as it lay, or scan it afresh under another --id.",
        )
    x, y = np.linalg.solve(corrector.matrix, moved).tolist()
    return (x, y), locked.warnings

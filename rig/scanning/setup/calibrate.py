"""Calibrating the rig on any gilt cover: no printed target, and nothing to measure by hand."""

from collections.abc import Callable

import numpy as np

from rig.arrays import Floats
from rig.errors import CalibrationError
from rig.hardware.camera import Frame
from rig.scanning.correction import Corrector, flat_field_terms, from_centre, residual_turn_degrees
from rig.scanning.devices import Rig
from rig.scanning.live.planning import edge_margin, scan_speed
from rig.scanning.setup.calibration_fit import Still, fit_flat_field, fit_geometry, fit_highlight
from rig.scanning.setup.probing import TAKE_UP_MM, camera_shift, measure_scale, still_at
from rig.storage.calibration import Calibration

# Stills are taken at these shares of the frame's footprint from the middle of the travel.
GRID_X = (-0.25, 0.0, 0.25)
GRID_Y = (-0.4, -0.2, 0.0, 0.2, 0.4)
LONGEST_DELAY = 0.6
CAUTIOUS_DELAY = 0.3  # what a still waits for, before the delay is known
DELAY_SCATTER = 0.025
FRAMES_PER_SWEEP = 7
STEP_COUNT = len(GRID_X) * len(GRID_Y) + 3


def calibrate(rig: Rig, on_step: Callable[[int], None] = lambda done: None) -> tuple[Calibration, list[str]]:
    """Measure everything, or raise `CalibrationError` if the fit is poor. Also returns notices."""
    with rig.at_work():
        locked = rig.lock_camera()
        rough = measure_scale(rig, None)
        on_step(1)
        stills = []
        for position in _grid(rig, Corrector(rough)):
            stills.append(Still(still_at(rig, position, CAUTIOUS_DELAY, approach=(1, 1)), position))
            on_step(1 + len(stills))
        middle = stills[len(stills) // 2]
        calibration = fit_geometry(middle, [still for still in stills if still is not middle], rough)
        corrector = Corrector(calibration)
        backlash = _measure_backlash(rig, corrector, middle)
        on_step(STEP_COUNT - 1)
        delay = _measure_delay(rig, corrector, middle, backlash[1], locked.exposure)
        on_step(STEP_COUNT)
    measured = {"backlash_mm": tuple(backlash.tolist()), "delay_s": delay}
    calibration = calibration.model_copy(update={**measured, "highlight": fit_highlight(stills, calibration)})
    calibration = calibration.model_copy(update={"flat_field": fit_flat_field(stills, calibration)})
    notices = [*rig.camera.warnings, *locked.warnings]
    if calibration.highlight is None:
        notices.append("No highlight was seen. Use a cover with gilt, and move the lamp closer to the camera.")
    return calibration, notices


def _grid(rig: Rig, corrector: Corrector) -> list[Floats]:
    stage, middle = rig.stage, np.array(rig.middle)
    room = middle - edge_margin(stage.top_speed, stage.machine.acceleration, stage.travel) - TAKE_UP_MM
    spread = np.minimum(corrector.footprint, room / (GRID_X[-1], GRID_Y[-1]))
    return [middle + spread * (x, y) for row, y in enumerate(GRID_Y) for x in GRID_X[:: -1 if row % 2 else 1]]


def _offset_from(reference: Still, image: Floats, corrector: Corrector) -> Floats | None:
    """Where a picture was taken, in millimetres from the reference."""
    shift = camera_shift(corrector.correct(reference.image), corrector.correct(image))
    return None if shift is None else np.linalg.solve(corrector.matrix, shift)


def _measure_backlash(rig: Rig, corrector: Corrector, middle: Still) -> Floats:
    """Arrive at the same place from the other side."""
    rig.stage.move_to(tuple((middle.position + 2 * TAKE_UP_MM).tolist()))
    backlash = _offset_from(middle, still_at(rig, middle.position, CAUTIOUS_DELAY), corrector)
    if backlash is None or not ((backlash > -0.3) & (backlash < 0.75 * TAKE_UP_MM)).all():
        raise CalibrationError(
            "The stage does not come back to the same place.", "Tighten the belts, and keep the book still."
        )
    return np.maximum(backlash, 0.0)


def _measure_delay(rig: Rig, corrector: Corrector, middle: Still, backlash: float, exposure: float | None) -> float:
    """Sweep along Y both ways, and see how far each picture lags behind the stage's position."""
    stage, (x, y) = rig.stage, middle.position.tolist()
    speed = scan_speed(corrector.pixels_per_mm, corrector.frame_size[1], rig.camera.frame_rate, exposure)
    speed = min(speed, stage.top_speed)
    reach = min(0.35 * corrector.footprint[1] + speed**2 / stage.machine.acceleration / 2, 0.8 * y)
    stage.move_to((x, y - reach))
    delays = []
    for direction in (1, -1):
        frames: list[Frame] = []
        with rig.camera.listening(frames.append):
            stage.move_to((x, y + direction * reach), speed, rig.camera.check)
        frames.sort(key=lambda frame: abs(stage.position_at(frame.time)[1] - y - direction * 0.1 * speed))
        for frame in frames[:FRAMES_PER_SWEEP]:
            if (offset := _offset_from(middle, frame.image, corrector)) is not None:
                motor = y + offset[1] - (backlash if direction < 0 else 0.0)
                moments = frame.time - np.linspace(-0.1, LONGEST_DELAY + 0.1, 801)
                misses = [abs(stage.position_at(moment)[1] - motor) for moment in moments]
                delays.append(frame.time - moments[np.argmin(misses)])
    delay = float(np.median(delays)) if len(delays) >= FRAMES_PER_SWEEP else np.inf
    if delay > LONGEST_DELAY or np.median(np.abs(np.subtract(delays, delay))) > DELAY_SCATTER:
        raise CalibrationError(
            "The camera's delay is too long or too uneven to measure.",
            "Plug it straight into the computer, close other programs, and add light.",
        )
    return round(delay, 4)


def describe(calibration: Calibration) -> dict[str, str]:
    """The measurements in an operator's words, by name."""
    corrector, matrix = Corrector(calibration), np.array(calibration.matrix)
    mirrored = ", mirrored (or one axis runs backwards)" if np.linalg.det(matrix) > 0 else ""
    described = {
        "Scale": "{:.3f} pixels a mm; the view is {:.0f} x {:.0f} mm".format(
            corrector.pixels_per_mm, *corrector.footprint
        ),
        "Camera": f"{abs(residual_turn_degrees(matrix)):.1f} degrees from square{mirrored}",
        "Backlash": "X {:.2f} mm, Y {:.2f} mm".format(*calibration.backlash_mm),
        "Delay": f"{calibration.delay_s * 1000:.0f} ms",
        "Distortion": f"{calibration.distortion:z.1%} in the corners",
    }
    if calibration.flat_field:
        corners = from_centre(
            np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * calibration.frame_size, calibration.frame_size
        )
        brightness = np.exp(flat_field_terms(corners) @ calibration.flat_field).mean()
        described["Flat field"] = f"the corners are {brightness:.0%} as bright as the middle"
    if highlight := calibration.highlight:
        size = "{:.0f} x {:.0f} mm".format(*(2 * radius for radius in highlight.radius_mm))
        described["Highlight"] = f"{size}, making {highlight.follow:.0%} of the camera's movement"
    return {**described, "Fit": f"nine points in ten within {calibration.residual_px:.2f} pixels"}

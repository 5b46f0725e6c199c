"""Calibrating the rig on any gilt cover, by a loop each way: no printed target is needed."""

from collections.abc import Callable

import numpy as np

from rig.errors import CalibrationError
from rig.pipeline.frame_correction import flat_field_terms, footprint_of, from_centre, lean_of, residual_turn_degrees
from rig.scanning.devices import Rig
from rig.scanning.setup.follow_fit import fit_follow_in_x, shows_moving_bed
from rig.scanning.setup.light_fit import CAUTIOUS_FOLLOW, fit_flat_field, fit_highlight, possible_follows
from rig.scanning.setup.motion_fit import MAX_DELAY
from rig.scanning.setup.resolution import advise_on_resolution, describe_resolution
from rig.scanning.setup.survey import Chart, Survey, calibration_from, despite_gaps
from rig.storage.calibration import Calibration

# The corners of the loop, as shares of the view from the middle of the travel.
LOOP = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]) * (0.18, 0.42)
CROSSING = np.array([(0.42, 0.2), (-0.42, 0.2)])  # a long lamp's ends show only in a long sweep along it
SLOW_SHARE = 0.4  # of the survey's speed: only two speeds can tell delay from backlash
MAX_STRAY_MM = 0.35
MAX_JITTER = 0.04
MAX_SCATTER = 0.4  # of the landmarks, in reduced pixels; a firm mount gives half that
MIN_BACKLASH_MM, MAX_BACKLASH_MM = -0.3, 1.5
MAX_LEAN_DEGREES = 12.0
STEP_COUNT = 4


def calibrate(rig: Rig, on_step: Callable[[int], None] = lambda done: None) -> tuple[Calibration, list[str]]:
    """Measure everything, or raise `CalibrationError` if the fit is poor. Also returns notices."""
    with rig.at_work():
        locked = rig.lock_camera()
        chart = despite_gaps(lambda: _chart_loops(rig, locked.exposure, on_step))
    _refuse_poor_fit(chart)
    calibration = calibration_from(chart, rig)
    if (lean := float(np.hypot(*lean_of(calibration)[0]))) > MAX_LEAN_DEGREES:
        raise CalibrationError(f"The camera leans by {lean:.0f} degrees.", "Point it down, to within 5 each way.")
    moving_bed, in_x = rig.settings.stage.moving_bed, fit_follow_in_x(chart)
    highlight = fit_highlight(chart, possible_follows(in_x or (CAUTIOUS_FOLLOW if moving_bed else None)))
    measured = {
        "backlash_mm": tuple(chart.motion.backlash.clip(0).round(3).tolist()),
        "residual_px": chart.motion.stray_mm * calibration.pixels_per_mm,
        "highlight": highlight,
        "flat_field": fit_flat_field(chart),
    }
    on_step(STEP_COUNT)
    notices = [*rig.camera.warnings, *locked.warnings]
    if highlight is None:
        notices.append("No highlight was seen. Use a cover with gilt, and move the lamp closer to the camera.")
    elif not moving_bed and shows_moving_bed(chart, calibration, highlight.follow):
        notices.append(
            "The highlight keeps pace with the camera in Y but not in X, as over a bed that moves. "
            "If the book moves, set stage.moving_bed = true."
        )
    return calibration.model_copy(update=measured), notices


def _chart_loops(rig: Rig, exposure: float | None, on_step: Callable[[int], None]) -> Chart:
    survey = Survey(rig, exposure, MAX_DELAY)
    survey.begin()
    on_step(1)
    loop = rig.middle + LOOP * survey.footprint
    survey.sweep(loop)
    on_step(2)
    survey.sweep(loop[-2::-1], SLOW_SHARE * survey.top_speed)
    survey.sweep(rig.middle + CROSSING * survey.footprint)
    on_step(3)
    return survey.chart()


def _refuse_poor_fit(chart: Chart) -> None:
    motion = chart.motion
    if motion.stray_mm > MAX_STRAY_MM:
        raise CalibrationError(
            f"The pictures fit the stage's moves only to {motion.stray_mm:.1f} mm.",
            "Tighten the belts and the camera's mount, and keep the book still.",
        )
    if motion.delay > MAX_DELAY or motion.jitter_s > MAX_JITTER:
        raise CalibrationError(
            "The camera's delay is too long or too uneven to measure.",
            "Plug it straight into the computer, close other programs, and add light.",
        )
    if not ((motion.backlash > MIN_BACKLASH_MM) & (motion.backlash < MAX_BACKLASH_MM)).all():
        raise CalibrationError(
            "The stage does not come back to the same place.", "Tighten the belts, and keep the book still."
        )
    if chart.mapper.reconstruction.fit.scatter > MAX_SCATTER:
        raise CalibrationError(
            "The pictures do not fit together: the camera rocks, or the book has moved.",
            "Tighten the camera's mount, and use a sharp, well-lit cover.",
        )


def describe_calibration(calibration: Calibration) -> dict[str, str]:
    """The measurements in an operator's words, by name."""
    matrix, size = np.array(calibration.matrix), calibration.frame_size
    mirrored = ", mirrored (or one axis runs backwards)" if np.linalg.det(matrix) > 0 else ""
    described = {
        "Scale": "{:.3f} pixels a mm; the view is {:.0f} x {:.0f} mm".format(
            calibration.pixels_per_mm, *footprint_of(matrix, size)
        ),
        "Resolution": f"{describe_resolution(calibration)} {advise_on_resolution(calibration)}".strip(),
        "Camera": f"{abs(residual_turn_degrees(matrix)):.1f} degrees from square{mirrored}",
    }
    if calibration.keystone:
        x, y = (f"{abs(angle):.1f} degrees toward {'-' if angle < 0 else '+'}" for angle in lean_of(calibration)[0])
        described["Lean"] = f"{x}X, {y}Y" + ("" if calibration.focal_length else " (roughly: set camera.height_mm)")
    if calibration.readout_s is not None:
        described["Shutter"] = f"{abs(calibration.readout_s) * 1000:.0f} ms from the first row to the last"
    described |= {
        "Backlash": "X {:.2f} mm, Y {:.2f} mm".format(*calibration.backlash_mm),
        "Delay": f"{calibration.delay_s * 1000:.0f} ms",
        "Distortion": f"{calibration.distortion:z.1%} in the corners",
        "Flat field": "not used: it needs a cover with more colour",
    }
    if calibration.flat_field:
        corners = from_centre(np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * size, size)
        brightness = np.exp(flat_field_terms(corners) @ calibration.flat_field).mean()
        described["Flat field"] = f"the corners are {brightness:.0%} as bright as the middle"
    if highlight := calibration.highlight:
        extent = "{:.0f} x {:.0f} mm".format(*(2 * radius for radius in highlight.radius_mm))
        described["Highlight"] = "{}, making {:.0%} of the camera's movement in X and {:.0%} in Y".format(
            extent, *highlight.follow
        )
    if calibration.residual_px is not None:
        described["Fit"] = f"nine pictures in ten within {calibration.residual_px:.2f} pixels of the stage's path"
    return described

"""One conformance suite for any camera. The checks share one recording, so a failure does not hide the others."""

from collections.abc import Callable
from contextlib import ExitStack
from itertools import pairwise
from statistics import median

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.errors import CameraError
from rig.hardware.camera import Camera, missed_in
from rig.hardware.camera_delay import fit_delay, overlap, picture_shifts
from rig.hardware.camera_lock import Locked
from rig.hardware.camera_repeats import LONGEST_DELAY
from rig.hardware.camera_settling import DARK_OFFSET
from rig.hardware.camera_trial import RESTING_TIME, Trial, record_trial
from rig.hardware.selftest import Check, within_reach
from rig.hardware.stage import Stage

SLOWEST_FRAME_RATE = 14.0
MAX_BAD_SHARE = 0.015
MAX_STRANGE_SHARE = 0.05
MAX_SCATTER = 0.04
MAX_BACKLOG_FRAMES = 3
DRIFT_LIMITS = {"brightness": 0.04, "colour": 0.04, "sharpness": 0.25}
NO_DETAIL = "Lay a cover with lettering under the camera, in focus and well lit."

Outcome = tuple[bool, str]


def run_camera_selftest(
    camera: Camera,
    stage: Stage | None,
    exposure: float | None,
    on_check: Callable[[Check], None] = lambda check: None,
) -> list[Check]:
    """Lock the open camera at `exposure` seconds, or its own choice, and watch it. The stage returns to its place.

    A detail that begins "Not measured" passes only where the lack of a stage is the reason.
    """
    began = camera.clock.now()
    with ExitStack() as stack:
        corner = (0.0, 0.0)
        if stage:
            stack.enter_context(stage.job())
            corner = stack.enter_context(within_reach(stage))
            stack.enter_context(stage.lamp())
            camera.follow(stage.position_at)
        locked: Locked | CameraError
        try:
            locked = camera.lock(exposure, stage.check_stop if stage else lambda: None)
        except CameraError as failure:
            locked = failure
        locked_at = camera.clock.now()
        trial = record_trial(camera, stage, corner)
    watching_time = camera.clock.now() - locked_at
    shifts = picture_shifts(trial) if stage and trial.shots else None
    checks = [
        Check("frame rate", *_judge_rate(trial, camera.frame_rate), round(watching_time, 3)),
        Check("frozen frames", *_judge_frozen(trial), 0.0),
        Check("delay", *_judge_delay(trial, shifts, camera.frame_rate), 0.0),
        Check("locks", *_judge_locks(trial, shifts, locked), round(locked_at - began, 3)),
    ]
    for check in checks:
        on_check(check)
    return checks


def _judge_rate(trial: Trial, rate: float) -> Outcome:
    gaps = [later - earlier for earlier, later in pairwise(trial.times)]
    lost = sum(missed_in(gap, rate) for gap in [*gaps, trial.final_silence])
    due = lost + len(trial.times)
    figures = f"{rate:.1f} frames a second, {lost} of {due} lost"
    if lost > MAX_BAD_SHARE * due:
        cure = trial.failure or "Check the cable, close other programs, or choose a smaller camera.frame_size."
        return False, f"{figures}; the limit is {MAX_BAD_SHARE:.1%}. {cure}"
    if rate < SLOWEST_FRAME_RATE:
        cure = "Add light, or choose a smaller camera.frame_size."
        return False, f"{figures}; it should give {SLOWEST_FRAME_RATE:g} or more. {cure}"
    return True, figures


def _judge_frozen(trial: Trial) -> Outcome:
    if not trial.times:
        return False, "Not measured, because no frames came."
    frozen, black = trial.withheld["frozen"], trial.withheld["black"]
    figures = f"{frozen} frozen and {black} black of {len(trial.times)}"
    if frozen + black > MAX_BAD_SHARE * len(trial.times):
        cure = trial.failure or "Check the cable and the lamp."
        return False, f"{figures}; the limit is {MAX_BAD_SHARE:.1%}. {cure}"
    if all(np.array_equal(shot.picture, trial.shots[0].picture) for shot in trial.shots):
        cause = f"Not measured: all {len(trial.shots)} pictures are the same, so it is frozen or has no noise."
        return (False, f"{cause} {NO_DETAIL}") if trial.stage_log else (True, f"{cause} Only a stage can tell which.")
    return True, figures


def _judge_delay(trial: Trial, shifts: Floats | None, rate: float) -> Outcome:
    if not trial.stage_log:
        return True, "Not measured: that takes a stage."
    if trial.failure or not trial.shots:
        return False, "Not measured, because the good frames stopped."
    if shifts is None:
        return False, f"Not measured: there is no detail in view. {NO_DETAIL}"
    if (strange := int(np.isnan(shifts[:, 0]).sum())) > MAX_STRANGE_SHARE * len(shifts):
        return False, f"Not measured: {strange} of {len(shifts)} pictures are unlike the first. Keep the view clear."
    if (delay := fit_delay(trial, shifts)) is None:
        return False, "Not measured: the picture did not move with the stage. Check that this is the stage's camera."
    count = max(1, len(trial.shots) // 8)
    at_first, at_last = (median(shot.lateness for shot in part) for part in (trial.shots[:count], trial.shots[-count:]))
    figures = (
        f"pictures are {round(1000 * delay.seconds)} ms older than their times, with {1000 * delay.scatter:.0f} ms of "
        f"scatter, and arrive {round(1000 * at_last)} ms after them"
    )
    if delay.scatter > MAX_SCATTER:
        return False, f"{figures}; the limit is {1000 * MAX_SCATTER:g} ms of scatter. Check the belts and the camera."
    if delay.seconds + at_last > LONGEST_DELAY:
        return False, f"{figures}; the limit is {1000 * LONGEST_DELAY:g} ms in all. Turn off the camera's buffering."
    if at_last - at_first > MAX_BACKLOG_FRAMES / rate:
        return False, f"{figures}, up from {round(1000 * at_first)} ms. Frames are piling up: close other programs."
    return True, figures


def _judge_locks(trial: Trial, shifts: Floats | None, locked: Locked | CameraError) -> Outcome:
    if isinstance(locked, CameraError):
        return False, str(locked)
    drifts, extent = _drifts(trial, shifts)
    if not drifts:
        return False, " ".join(["Not measured, because too few good frames came.", *locked.warnings])
    figures = ", ".join(f"{name} {drift:.1%}" for name, drift in drifts.items())
    figures = f"changes {extent}: {figures}"
    if loose := [
        f"{DRIFT_LIMITS[name]:.0%} for {name}" for name, drift in drifts.items() if drift > DRIFT_LIMITS[name]
    ]:
        cure = locked.warnings or ["Switch the camera's automatic controls off, and keep the light steady."]
        return False, " ".join([f"{figures}; the limit is {' and '.join(loose)}.", *cure])
    return locked.is_held, ". ".join([figures, " ".join(locked.warnings)]) if locked.warnings else figures


def _drifts(trial: Trial, shifts: Floats | None) -> tuple[dict[str, float], str]:
    """The greatest changes from the first rest to a later one, and what they span."""
    rests = [
        [
            number
            for number, shot in enumerate(trial.shots)
            if end - RESTING_TIME <= shot.time + shot.lateness <= end
            and (shifts is None or not np.isnan(shifts[number, 0]))
        ]
        for end in trial.rest_ends
    ]
    if not (rests[0] and rests[-1]):
        return {}, ""
    spans_move = shifts is not None and bool(rests[1])
    if trial.stage_log and not spans_move:
        del rests[1]
    rests = [rest for rest in rests if rest]
    pictures: list[Floats] = [np.mean([trial.shots[number].picture for number in rest], axis=0) for rest in rests]
    places = [np.zeros(2) if shifts is None else np.median(shifts[rest], axis=0) for rest in rests]
    gains = np.array(
        [_gains(*overlap(pictures[0], *later)) for later in zip(pictures, places - places[0], strict=True)]
    )
    sharpness = [median(trial.shots[number].sharpness for number in rest) for rest in rests]
    in_place = sharpness[-1:] if trial.stage_log else sharpness
    drifts = {
        "brightness": float(np.abs(gains.mean(axis=1)).max()),
        "colour": float(np.abs(gains[:, 2] - gains[:, 0]).max()),
        "sharpness": max(abs(later - sharpness[0]) for later in in_place) / (sharpness[0] + 1e-6),
    }
    span = f"over {trial.rest_ends[-1] - trial.rest_ends[0]:.0f} s"
    return drifts, f"{span} and a move" if spans_move else f"{span} (not measured across a change of scene)"


def _gains(before: ColourImage, after: ColourImage) -> Floats:
    """For blue, green and red, as logarithms. A median over patches, since gilt glints differently from each place."""
    first, second = (cv2.resize(picture, (8, 6), interpolation=cv2.INTER_AREA) for picture in (before, after))
    return np.asarray(np.median(np.log((second + DARK_OFFSET) / (first + DARK_OFFSET)), axis=(0, 1)))

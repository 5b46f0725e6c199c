"""How far a camera's pictures lag the stage, from one move out and back."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.hardware.camera_trial import SPEED, Trial

FEWEST_POINTS = 8
WEAKEST_CORNER = 3e-5
SMALLEST_SHIFT = 2.0  # pixels
LIKENESS = 0.6  # the correlation with the first picture
DELAYS = np.arange(-0.1, 1.0, 0.002)
BACKLASHES = np.arange(0.0, 0.81, 0.04)


@dataclass(frozen=True)
class Delay:
    seconds: float
    scatter: float  # of the frames about it, in seconds


def picture_shifts(trial: Trial) -> Floats | None:
    """Each shot's shift from the first, or NaN where it shows something else. None if there is no detail."""
    first, second = (_levelled(trial.shots[number].picture) for number in (0, min(1, len(trial.shots) - 1)))
    noise = cv2.cornerMinEigenVal(cv2.addWeighted(first, 1, second, -1, 128), 5)  # the stage is still at rest
    has_detail = cv2.cornerMinEigenVal(first, 5) > max(WEAKEST_CORNER, 2 * float(noise.max()))
    points = cv2.goodFeaturesToTrack(first, 40, 0.001, 5, mask=has_detail.astype(np.uint8), blockSize=5)
    if points is None or len(points) < FEWEST_POINTS:
        return None
    shifts, shift = np.full((len(trial.shots), 2), np.nan), np.zeros(2, np.float32)
    for number, shot in enumerate(trial.shots):
        picture = _levelled(shot.picture)
        found, is_found, _ = cv2.calcOpticalFlowPyrLK(
            first, picture, points, points + shift, winSize=(15, 15), flags=cv2.OPTFLOW_USE_INITIAL_FLOW
        )
        steps = (found - points).reshape(-1, 2)[is_found.ravel() > 0]
        if len(steps) >= FEWEST_POINTS / 2:
            step = np.median(steps, axis=0)
            if _correlation(*overlap(first, picture, step)) > LIKENESS:
                shifts[number] = shift = step
    return shifts


def overlap(first: ColourImage, second: ColourImage, shift: Floats) -> tuple[ColourImage, ColourImage]:
    """The parts of two pictures that show the same thing, to the nearest pixel."""
    (x, y), (height, width) = np.rint(shift).astype(int), first.shape[:2]
    rows, columns = max(height - abs(y), 0), max(width - abs(x), 0)
    return first[max(-y, 0) :, max(-x, 0) :][:rows, :columns], second[max(y, 0) :, max(x, 0) :][:rows, :columns]


def fit_delay(trial: Trial, shifts: Floats) -> Delay | None:
    """None if the picture hardly moved. Backlash is fitted too, since it would pass for a delay."""
    is_placed = ~np.isnan(shifts[:, 0])
    times, shifts = np.array([shot.time for shot in trial.shots])[is_placed], shifts[is_placed]
    farthest = shifts[np.argmax(np.hypot(*shifts.T))]
    if (reach := float(np.hypot(*farthest))) < SMALLEST_SHIFT:
        return None
    seen = shifts @ farthest / reach
    seen -= seen.mean()
    log_times, distances = np.array(trial.stage_log).T
    length, is_outward = distances.max(), log_times < trial.rest_ends[1]
    fits = []
    for backlash in BACKLASHES:
        carried = np.where(is_outward, np.maximum(distances - backlash, 0), np.minimum(distances, length - backlash))
        expected = np.interp(times - DELAYS[:, None], log_times, carried)
        expected -= expected.mean(axis=1, keepdims=True)
        best = int(np.argmax(expected @ seen / (np.linalg.norm(expected, axis=1) + 1e-9)))
        pixels_a_mm = max(expected[best] @ seen / (expected[best] @ expected[best] + 1e-9), 1e-9)
        errors = seen - pixels_a_mm * expected[best]
        fits.append((float(np.sqrt(np.mean(errors**2))), float(DELAYS[best]), float(pixels_a_mm)))
    error, delay, pixels_a_mm = min(fits)
    return Delay(delay, error / pixels_a_mm / SPEED)


def _levelled(picture: ColourImage) -> GreyImage:
    """So that neither a drifting exposure nor noise looks like motion."""
    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    return cv2.GaussianBlur(cv2.convertScaleAbs(grey, alpha=100 / (cv2.mean(grey)[0] + 1)), (0, 0), 1.0)


def _correlation(first: GreyImage, second: GreyImage) -> float:
    if not first.size or first.min() == first.max() or second.min() == second.max():
        return 0.0
    return float(cv2.matchTemplate(first, second, cv2.TM_CCOEFF_NORMED)[0, 0])

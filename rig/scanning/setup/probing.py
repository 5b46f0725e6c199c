"""Measuring the stage by the pictures that it takes at rest."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.errors import CalibrationError, StageError
from rig.scanning.correction import Corrector, residual_turn_degrees
from rig.scanning.devices import Rig
from rig.storage.calibration import Calibration

WORKING_WIDTH = 640
LEAST_CORRELATION = 0.35
VISIBLE_CHANGE = 22  # grey levels
PROBE_STEP_MM = 12.0
TAKE_UP_MM = 2.0  # more than any usable stage's backlash
SHAPE_TOLERANCE = 0.04
MOST_TURN_DEGREES = 15.0
PUT_BOOK = "Lay the book under the middle of the stage's travel, and check the focus with `rig doctor`."


def detail(image: ColourImage) -> Floats:
    """Fine texture at even contrast, without the shading and glints that travel with the camera."""
    grey = cv2.GaussianBlur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32), (0, 0), 0.8)
    fine = grey - cv2.GaussianBlur(grey, (0, 0), 3)
    return fine / np.sqrt(cv2.GaussianBlur(fine * fine, (0, 0), 6) + 1)


def camera_shift(before: ColourImage, after: ColourImage) -> Floats | None:
    """How far the camera moved, in pixels and up to a quarter of the frame. None if nothing matches."""
    scale = min(1.0, WORKING_WIDTH / before.shape[1])
    first, second = (
        detail(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)) for image in (before, after)
    )
    top, left = first.shape[0] // 4, first.shape[1] // 4
    scores = cv2.matchTemplate(second, first[top:-top, left:-left], cv2.TM_CCOEFF_NORMED)
    _, best, _, (column, row) = cv2.minMaxLoc(scores)
    if best < LEAST_CORRELATION or not (0 < column < 2 * left and 0 < row < 2 * top):
        return None
    peak_x = column + _parabola_peak(scores[row, column - 1 : column + 2])
    peak_y = row + _parabola_peak(scores[row - 1 : row + 2, column])
    return np.array([left - peak_x, top - peak_y]) / scale


def changed_share(before: ColourImage, after: ColourImage, shift: Floats) -> float:
    """How much of the scene differs between two pictures, allowing for the camera's shift and the room's light."""
    scale = min(1.0, WORKING_WIDTH / before.shape[1])
    first, second = (
        cv2.GaussianBlur(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), (0, 0), 1)
        for image in (before, after)
    )
    (across, down), (height, width) = np.rint(scale * shift).astype(int), first.shape[:2]
    first = first[max(0, down) : height + min(0, down), max(0, across) : width + min(0, across)]
    second = second[max(0, -down) : height + min(0, -down), max(0, -across) : width + min(0, -across)]
    gain = np.median((first + 1.0) / (second + 1.0))
    ceiling = 255 * min(gain, 1.0)  # blown-out gilt does not dim with the rest
    first, relit = np.minimum(first, ceiling), np.minimum(second * gain, ceiling)
    # A frame taken on the move is a little blurred and sheared, so any nearby pixel may be the match.
    nearby = np.ones((5, 5), np.uint8)
    beyond = np.maximum(relit - cv2.dilate(first, nearby), cv2.erode(first, nearby) - relit)
    return float((beyond.max(axis=2) > VISIBLE_CHANGE).mean())


def turn_between(before: ColourImage, after: ColourImage) -> float:
    """Degrees by which the scene has turned, from how far its left and right halves moved. 0 if unclear."""
    middle = before.shape[1] // 2
    left, right = (camera_shift(before[:, half], after[:, half]) for half in (np.s_[:middle], np.s_[middle:]))
    return 0.0 if left is None or right is None else float(np.degrees((right[1] - left[1]) / middle))


def _parabola_peak(values: Floats) -> float:
    before, middle, after = values.tolist()
    return (after - before) / (2 * (2 * middle - before - after) + 1e-9)


def still_at(rig: Rig, target: Point | Floats, delay: float, approach: Point | None = None) -> ColourImage:
    """A picture from `target`. Arriving in the direction `approach` puts the backlash on a known side."""
    x, y = map(float, target)
    if approach:
        rig.stage.move_to((x - TAKE_UP_MM * approach[0], y - TAKE_UP_MM * approach[1]), on_poll=rig.camera.check)
    rig.stage.move_to((x, y), on_poll=rig.camera.check)
    image = rig.camera.still(delay)
    rig.stage.check_stop()
    return image


def measure_scale(rig: Rig, stored: Calibration | None) -> Calibration:
    """The calibration for this book, whose thickness changes the scale. Without a stored one, a plain one."""
    if stored and stored.frame_size != rig.camera.frame_size:
        raise CalibrationError("The camera's frame size has changed since calibration.", "Run `rig calibrate`.")
    basis = stored or Calibration(frame_size=rig.camera.frame_size, matrix=((1, 0), (0, -1)))
    matrix = _probe_matrix(rig, Corrector(basis))
    if stored:
        change = matrix @ np.linalg.inv(stored.matrix)
        scale = float(np.trace(change)) / 2
        if scale <= 0 or np.abs(change / scale - np.eye(2)).max() > SHAPE_TOLERANCE:
            raise CalibrationError("The camera has been turned since calibration.", "Run `rig calibrate`.")
        matrix = scale * np.array(stored.matrix)
    elif abs(turn := residual_turn_degrees(matrix)) > MOST_TURN_DEGREES:
        raise CalibrationError(
            f"The camera is turned {abs(turn):.0f} degrees from the stage's axes.",
            f"Turn it to within {MOST_TURN_DEGREES:g} degrees of square; any side may face you.",
        )
    return basis.model_copy(update={"matrix": tuple(map(tuple, matrix.tolist()))})


def _probe_matrix(rig: Rig, lens: Corrector) -> Floats:
    middle, delay = np.array(rig.middle), lens.calibration.delay_s
    for _ in range(2):  # a slip of the belt spoils one try
        start = lens.straighten(still_at(rig, middle, delay, approach=(1, 1)))
        across = lens.straighten(still_at(rig, middle + np.array([PROBE_STEP_MM, 0]), delay))
        away = lens.straighten(still_at(rig, middle + PROBE_STEP_MM, delay))
        along_x, along_y = camera_shift(start, across), camera_shift(across, away)
        if along_x is None or along_y is None:
            raise CalibrationError("The camera sees no detail that it can follow.", PUT_BOOK)
        matrix = np.column_stack([along_x, along_y]) / PROBE_STEP_MM
        longest, shortest = np.linalg.svd(matrix, compute_uv=False)
        if shortest * PROBE_STEP_MM < 2:
            rig.stage.forget_position()
            raise StageError(
                "The controller reports moves, but the picture does not follow them.",
                "Switch the motors' power on, and check that this camera is the one on the stage.",
            )
        if longest / shortest < 1 + SHAPE_TOLERANCE:
            return matrix
    raise CalibrationError(
        f"Equal moves in X and Y shift the picture by amounts {longest / shortest - 1:.0%} apart.",
        "Point the camera straight down, tighten the belts, and check the controller's steps per millimetre.",
    )

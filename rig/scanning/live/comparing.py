"""Comparing two pictures that should have been taken from one place."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rig.arrays import ColourImage, Floats
from rig.processing.even_contrast import even_contrast

WORKING_WIDTH = 640
MIN_CORRELATION = 0.35
VISIBLE_CHANGE = 22  # grey levels
MAX_FLICKER = 1.2


def landmark_strength(image: ColourImage) -> float:
    """How well the middle of a picture would show a shift, in the direction that it shows worst."""
    height, width = image.shape[:2]
    middle = cv2.cvtColor(image[height // 4 : -height // 4, width // 4 : -width // 4], cv2.COLOR_BGR2GRAY)
    return float(np.sqrt(cv2.cornerMinEigenVal(cv2.pyrDown(middle), 5).clip(0)).mean())


def _detail(image: ColourImage) -> Floats:
    """Fine texture at even contrast, without the shading and glints that travel with the camera."""
    grey = cv2.GaussianBlur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32), (0, 0), 0.8)
    return even_contrast(grey, ground_sigma=3, energy_sigma=6, faint=1).detail


def camera_shift(before: ColourImage, after: ColourImage) -> Floats | None:
    """How far the camera moved, in pixels and up to a quarter of the frame. None if nothing matches."""
    scale = min(1.0, WORKING_WIDTH / before.shape[1])
    first, second = (
        _detail(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)) for image in (before, after)
    )
    top, left = first.shape[0] // 4, first.shape[1] // 4
    scores = cv2.matchTemplate(second, first[top:-top, left:-left], cv2.TM_CCOEFF_NORMED)
    _, best, _, (column, row) = cv2.minMaxLoc(scores)
    if best < MIN_CORRELATION or not (0 < column < 2 * left and 0 < row < 2 * top):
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
    # A lamp that flickers lights each row differently.
    gain = np.median((first + 1.0) / (second + 1.0), axis=(1, 2))
    # Where an edge runs along a row, the shutter's stretch spoils that row's own figure.
    gain = np.median(sliding_window_view(np.pad(gain, 4, "reflect"), 9), axis=1)[:, None, None]
    gain = gain.clip(*np.median(gain) * np.array([1 / MAX_FLICKER, MAX_FLICKER]))
    ceiling = 255 * np.minimum(gain, 1.0)  # blown-out gilt does not dim with the rest
    first, relit = np.minimum(first, ceiling), np.minimum(second * gain, ceiling)
    # A frame taken on the move is a little blurred and sheared, so any nearby pixel may be the match.
    nearby = np.ones((5, 5), np.uint8)
    beyond = np.maximum(relit - cv2.dilate(first, nearby), cv2.erode(first, nearby) - relit)
    return float((beyond[2:-2, 2:-2].max(axis=2) > VISIBLE_CHANGE).mean())


def turn_between(before: ColourImage, after: ColourImage) -> float:
    """Degrees by which the scene has turned, from how far its left and right halves moved. 0 if unclear."""
    middle = before.shape[1] // 2
    left, right = (camera_shift(before[:, half], after[:, half]) for half in (np.s_[:middle], np.s_[middle:]))
    return 0.0 if left is None or right is None else float(np.degrees((right[1] - left[1]) / middle))


def _parabola_peak(values: Floats) -> float:
    before, middle, after = values.tolist()
    return (after - before) / (2 * (2 * middle - before - after) + 1e-9)

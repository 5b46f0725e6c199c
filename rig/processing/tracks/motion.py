"""The camera's motion by correlation of track images (Yang and Ozawa, equation 8)."""

import math
from collections import deque

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Point
from rig.processing.frames import check_array
from rig.processing.jit import kernel
from rig.processing.mosaic.geometry import Pose
from rig.processing.mosaic.path import CameraPath, Fix
from rig.processing.tracks.classifier import LabelledFrame

_NEAR_REACH = 5  # pixels around the expected shift
_FAR_REACH = 32  # when the speed is not known, or nothing fits nearby
# Comparing with the last key frame but one, not with the last frame, keeps rounding from adding up to drift.
# It also keeps a shift of nothing, at which whatever travels with the camera matches, out of reach.
_KEY_FRAME_SPACING = 24.0
_MAX_MISMATCH = 0.5
_MIN_SHARPNESS = 2e-4  # as a share of the frame: an edge about 30 pixels long
_JAGGED_SHARE = 0.025  # of a straight edge's sharpness shows along it, as the steps of its pixels
_SURPRISE_COST = 1e-5  # for each squared pixel from the expected shift
_SPEED_SMOOTHING = 0.5


class TrackMotion:
    """Follows the camera by sliding each track image over that of a key frame."""

    def __init__(self) -> None:
        self.path = CameraPath()
        self._keys: deque[tuple[GreyImage, Floats]] = deque(maxlen=2)
        self._position = np.zeros(2)
        self._velocity = np.zeros(2)

    def place(self, frame: LabelledFrame, stage_hint: Point | None) -> tuple[Pose, Fix]:
        stage_step = self.path.stage_step(stage_hint)
        expected = self._position + (self._velocity if stage_step is None else stage_step)
        position, fix = expected, Fix.MEASURED
        if self._keys:
            key_codes, key_position = self._keys[0]
            check_array(frame.codes, key_codes.shape, np.uint8, "A split frame")
            shift, fix = self._correlate(frame.track_image(key_codes), frame.track_image(), expected - key_position)
            position = key_position + shift
        if fix is Fix.GUESSED and stage_step is not None:
            fix = Fix.HINTED
        smoothing = _SPEED_SMOOTHING if len(self.path.poses) > 1 else 0.0
        self._velocity = smoothing * self._velocity + (1 - smoothing) * (position - self._position)
        self._position = position
        if not self._keys or (fix is not Fix.LOST and math.dist(position, self._keys[-1][1]) >= _KEY_FRAME_SPACING):
            self._keys.append((frame.codes.copy(), position))
        pose = Pose(*position.tolist())
        self.path.add(pose, fix, stage_hint)
        return pose, fix

    def _correlate(self, key: GreyImage, current: GreyImage, expected: Floats) -> tuple[Floats, Fix]:
        knows_speed = len(self.path.poses) > 1
        shift, fix = _best_shift(key, current, expected, _NEAR_REACH if knows_speed else _FAR_REACH)
        if knows_speed and fix is not Fix.MEASURED and self.path.fixes[-1] is Fix.MEASURED:
            far_shift, far_fix = _best_shift(key, current, expected, _FAR_REACH)
            if far_fix is Fix.MEASURED:
                return far_shift, far_fix
        return shift, fix


def _best_shift(key: GreyImage, current: GreyImage, expected: Floats, reach: int) -> tuple[Floats, Fix]:
    """The sharpest dip in the mismatch.

    The outlines of the highlight and of the vignetting travel with the camera and tilt the whole surface toward
    no motion, so its lowest point can be wrong. Only the edges of the cover make a sharp dip.
    """
    centre = np.round(expected).astype(int)
    surface = mismatch(key, current, centre[0], centre[1], reach + 1)
    inner = surface[1:-1, 1:-1]
    sides = (surface[1:-1, :-2], surface[1:-1, 2:]), (surface[:-2, 1:-1], surface[2:, 1:-1])
    sharpness = [before + after - 2 * inner for before, after in sides]
    offsets = np.arange(-reach, reach + 1)
    surprise = (offsets + centre[0] - expected[0]) ** 2 + (offsets[:, None] + centre[1] - expected[1]) ** 2
    score = cv2.blur(surface, (3, 3))[1:-1, 1:-1] - inner - _SURPRISE_COST * surprise * _NEAR_REACH / reach
    best = np.unravel_index(score.argmax(), score.shape)
    if inner[best] > _MAX_MISMATCH:
        return expected, Fix.LOST

    shift, fix = expected.copy(), Fix.MEASURED
    for axis, (before, after) in enumerate(sides):
        if sharpness[axis][best] < _MIN_SHARPNESS + _JAGGED_SHARE * sharpness[1 - axis][best]:
            fix = Fix.GUESSED
            continue
        fraction = (before[best] - after[best]) / (2 * sharpness[axis][best])
        shift[axis] = centre[axis] + offsets[best[1 - axis]] + np.clip(fraction, -0.5, 0.5)
    return shift, fix


@kernel
def mismatch(key: GreyImage, current: GreyImage, centre_x: int, centre_y: int, reach: int) -> Floats:
    """The share of the overlap whose labels differ, for every shift of the camera within `reach` of a centre.

    This is equation 8 summed over the tracks and divided by the overlap, without which large shifts would win.
    """
    height, width = key.shape
    surface = np.ones((2 * reach + 1, 2 * reach + 1))
    for row, column in np.ndindex(surface.shape):
        shift_x, shift_y = centre_x + column - reach, centre_y + row - reach
        run, row_count = width - abs(shift_x), height - abs(shift_y)
        if run <= 0 or row_count <= 0:
            continue
        differing = 0
        for y in range(row_count):
            earlier = key[y + max(shift_y, 0), max(shift_x, 0) :]
            later = current[y + max(-shift_y, 0), max(-shift_x, 0) :]
            in_row = np.uint16(0)
            for x in range(run):
                in_row = np.uint16(in_row + np.uint16(earlier[x] != later[x]))
            differing += int(in_row)
        surface[row, column] = differing / (run * row_count)
    return surface

"""Applying a calibration: frames become upright and evenly lit, and millimetres become pixels."""

import itertools
from collections.abc import Collection

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.processing.flat_field import GAIN_UNIT, apply_gain
from rig.processing.frames import for_kernels
from rig.processing.registration.lens import ANY_WEBCAM, TYPICAL_FOCAL_LENGTH, Lens, LensEstimate, middle_and_radius
from rig.processing.view import View
from rig.storage.calibration import Calibration

_MEASURED_DEVIATIONS = Lens(0.004, 0.003, 0.003, 0.005, 0.03)
FLIP_CODES = {(-1, 1): 1, (1, -1): 0, (-1, -1): -1}


def from_centre(pixels: Floats, frame_size: tuple[int, int]) -> Floats:
    """Pixel positions measured from the middle of the frame, with the corners at radius 1."""
    middle, radius = middle_and_radius(frame_size)
    return (pixels - middle) / radius


def flat_field_terms(points: Floats) -> Floats:
    x, y = points[..., 0], points[..., 1]
    return np.stack([x, y, x * x, x * y, y * y, (x * x + y * y) ** 2], axis=-1)


def upright_turn(matrix: Floats, reversed_axes: Collection[str] = ()) -> Floats:
    """The flip or quarter turn that best shows X running right and Y running up the picture."""
    wanted = np.diag([-1 if "x" in reversed_axes else 1, 1 if "y" in reversed_axes else -1])
    turns = [
        np.diag(signs) @ order
        for order in (np.eye(2), np.eye(2)[::-1])
        for signs in itertools.product((1, -1), repeat=2)
    ]
    return max(turns, key=lambda turn: float(np.sum(turn @ matrix * wanted)))


def turned(image: ColourImage, turn: Floats) -> ColourImage:
    """The picture after an `upright_turn`. A flip is made in place."""
    if turn[0, 1]:
        image = cv2.transpose(image)
    flip = FLIP_CODES.get(tuple(turn.sum(axis=1)))
    return image if flip is None else cv2.flip(image, flip, image)


def residual_turn_degrees(matrix: Floats) -> float:
    """How far the picture stays turned, clockwise, after `upright_turn`."""
    upright = upright_turn(matrix) @ matrix
    return float(np.degrees(np.arctan2(upright[1, 0] + upright[0, 1], upright[0, 0] - upright[1, 1])))


def nearest_similarity(matrix: Floats) -> Floats:
    """Hints must measure the stage's travel alike in every direction, since the cover's scale comes from them."""
    left, stretches, right = np.linalg.svd(matrix)
    return np.sqrt(stretches.prod()) * left @ right


def hint_matrix(calibration: Calibration, reversed_axes: Collection[str] = ()) -> Floats:
    """From the stage's millimetres to the pixels of the upright views."""
    return nearest_similarity(upright_turn(np.array(calibration.matrix), reversed_axes) @ calibration.matrix)


def footprint_of(matrix: Floats, frame_size: tuple[int, int]) -> Point:
    """The millimetres of X and Y that a frame is sure to show, although it is turned."""
    spans = np.abs(np.linalg.inv(matrix)) * frame_size
    x, y = np.abs(spans[:, 0] - spans[:, 1]).tolist()
    return x, y


def readout_in_frames(readout_s: float, frame_rate: float, frame_size: tuple[int, int]) -> float:
    """A rolling shutter as `Lens.readout_y` has it."""
    return readout_s * frame_rate * middle_and_radius(frame_size)[1] / frame_size[1]


def measured_lens(lens: Lens) -> LensEstimate:
    return LensEstimate(lens, _MEASURED_DEVIATIONS)


def lean_of(calibration: Calibration) -> tuple[Floats, Floats]:
    """How far the camera looks toward +X and +Y: in degrees, and in millimetres at the cover."""
    focal_length = calibration.focal_length or TYPICAL_FOCAL_LENGTH
    distance = focal_length * middle_and_radius(calibration.frame_size)[1]  # in pixels
    nadir = focal_length * distance * np.array(calibration.keystone or (0, 0))
    offset = -np.linalg.solve(calibration.matrix, nadir)
    return np.degrees(np.arctan(offset * calibration.pixels_per_mm / distance)), offset


class ViewMaker:
    """Turns a scan's frames, given in order, into what the pipeline takes."""

    def __init__(self, calibration: Calibration, reversed_axes: Collection[str] = ()) -> None:
        self._turn = upright_turn(np.array(calibration.matrix), reversed_axes)
        self._gain, self._frame_size = _gain(calibration), calibration.frame_size
        self._lens = _upright_lens(calibration, self._turn)
        self.matrix = hint_matrix(calibration, reversed_axes)
        self._play = [backlash / 2 for backlash in calibration.backlash_mm]
        self._carriage: list[float] | None = None

    def view(self, image: ColourImage, position: Point) -> View:
        """`image` is corrected in place."""
        # The carriage stays put until the motor has taken up the backlash.
        axes = zip(self._carriage or position, position, self._play, strict=True)
        self._carriage = [min(max(carriage, motor - play), motor + play) for carriage, motor, play in axes]
        x, y = (self.matrix @ self._carriage).tolist()
        if self._gain is not None:
            image = for_kernels(image, self._frame_size)
            apply_gain(image, self._gain)
        return View(turned(image, self._turn), (x, y), lens=self._lens)


def _upright_lens(calibration: Calibration, turn: Floats) -> LensEstimate:
    """The lean and the shutter turn with the picture."""
    lens, deviations, _ = ANY_WEBCAM
    lens = lens._replace(distortion=calibration.distortion)
    if calibration.keystone and calibration.readout_s is not None and calibration.frame_rate:
        readout = readout_in_frames(calibration.readout_s, calibration.frame_rate, calibration.frame_size)
        lens, deviations, _ = measured_lens(Lens(calibration.distortion, *calibration.keystone, 0.0, readout))

    def upright(values: Lens, by: Floats) -> Lens:
        return Lens(values.distortion, *(by @ values[1:3]).tolist(), *(by @ values[3:]).tolist())

    focal_length = calibration.focal_length or TYPICAL_FOCAL_LENGTH
    return LensEstimate(upright(lens, turn), upright(deviations, np.abs(turn)), focal_length)


def _gain(calibration: Calibration) -> ColourImage | None:
    if calibration.flat_field is None:
        return None
    pixels = np.dstack(np.meshgrid(*map(np.arange, calibration.frame_size)))
    points = from_centre(pixels, calibration.frame_size).astype(np.float32)
    log_brightness = flat_field_terms(points) @ calibration.flat_field
    # No gain is below 1, so that blown-out gilt stays white.
    gain = np.clip(np.rint(GAIN_UNIT * np.exp(log_brightness.max() - log_brightness)), 0, 255)
    return cv2.merge([gain.astype(np.uint8)] * 3)

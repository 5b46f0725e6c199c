"""Applying a calibration: frames become upright, straight and evenly lit, and millimetres become pixels."""

import itertools
from collections.abc import Collection

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.processing.flat_field import GAIN_UNIT, apply_gain
from rig.processing.registration.lens import ANY_WEBCAM
from rig.processing.view import View
from rig.storage.calibration import Calibration

NEGLIGIBLE_SHIFT = 0.4  # pixels; resampling for less would blur more than it mends
FLIP_CODES = {(-1, 1): 1, (1, -1): 0, (-1, -1): -1}


def from_centre(pixels: Floats, frame_size: tuple[int, int]) -> Floats:
    """Pixel positions measured from the middle of the frame, with the corners at radius 1."""
    centre = (np.array(frame_size) - 1) / 2
    return (pixels - centre) / np.linalg.norm(centre)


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


class Corrector:
    """`matrix` and `frame_size` describe the corrected frames. A small residual turn stays in them."""

    def __init__(self, calibration: Calibration, reversed_axes: Collection[str] = ()) -> None:
        self.calibration = calibration
        self._turn = upright_turn(np.array(calibration.matrix), reversed_axes)
        self.matrix: Floats = self._turn @ calibration.matrix
        width, height = np.abs(self._turn @ calibration.frame_size).astype(int).tolist()
        self.frame_size = (width, height)
        self._gain = _gain(calibration)
        self._maps = _undistortion_maps(calibration)

    @property
    def pixels_per_mm(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.matrix))))

    @property
    def footprint(self) -> Point:
        """The millimetres of X and Y that a frame is sure to show, although it is turned."""
        spans = np.abs(np.linalg.inv(self.matrix)) * self.frame_size
        return float(spans[0, 0] - spans[0, 1]), float(spans[1, 1] - spans[1, 0])

    def straighten(self, image: ColourImage) -> ColourImage:
        """Correct the light and the lens, and leave the picture lying as the camera gave it."""
        return self._straighten_in_place(image.copy())

    def correct(self, image: ColourImage, *, in_place: bool = False) -> ColourImage:
        return turned(self._straighten_in_place(image if in_place else image.copy()), self._turn)

    def _straighten_in_place(self, image: ColourImage) -> ColourImage:
        if self._gain is not None:
            apply_gain(image, self._gain)
        if self._maps is not None:
            image = cv2.remap(image, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return image

    def onto_bed(self, image: Floats, camera: Point, low: Point, size: tuple[int, int], scale: float) -> Floats:
        """A corrected frame on a map of the bed that starts at `low`: X by column, Y by row, 0 if unseen."""
        offset = (np.array(self.frame_size) - 1) / 2 + self.matrix @ np.subtract(low, camera)
        smooth = cv2.GaussianBlur(image, (0, 0), max(0.1, 0.4 * self.pixels_per_mm / scale))
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(smooth, np.column_stack([self.matrix / scale, offset]), size, flags=flags)


class ViewMaker:
    """Turns a scan's frames, given in order, into what the pipeline takes."""

    def __init__(self, calibration: Calibration, reversed_axes: Collection[str] = ()) -> None:
        self._corrector = Corrector(calibration.model_copy(update={"distortion": 0.0}), reversed_axes)
        self._lens = ANY_WEBCAM._replace(lens=ANY_WEBCAM.lens._replace(distortion=calibration.distortion))
        self.matrix = _nearest_similarity(self._corrector.matrix)
        self._play = [backlash / 2 for backlash in calibration.backlash_mm]
        self._carriage: list[float] | None = None

    def view(self, image: ColourImage, position: Point) -> View:
        """`image` is corrected in place."""
        # The carriage stays put until the motor has taken up the backlash.
        axes = zip(self._carriage or position, position, self._play, strict=True)
        self._carriage = [min(max(carriage, motor - play), motor + play) for carriage, motor, play in axes]
        x, y = (self.matrix @ self._carriage).tolist()
        return View(self._corrector.correct(image, in_place=True), (x, y), lens=self._lens)


def _nearest_similarity(matrix: Floats) -> Floats:
    """Hints must measure the stage's travel alike in every direction, since the cover's scale comes from them."""
    left, stretches, right = np.linalg.svd(matrix)
    return np.sqrt(stretches.prod()) * left @ right


def _pixel_grid(calibration: Calibration) -> Floats:
    pixels = np.dstack(np.meshgrid(*map(np.arange, calibration.frame_size)))
    return from_centre(pixels, calibration.frame_size).astype(np.float32)


def _gain(calibration: Calibration) -> ColourImage | None:
    if calibration.flat_field is None:
        return None
    log_brightness = flat_field_terms(_pixel_grid(calibration)) @ calibration.flat_field
    # No gain is below 1, so that blown-out gilt stays white.
    gain = np.clip(np.rint(GAIN_UNIT * np.exp(log_brightness.max() - log_brightness)), 0, 255)
    return cv2.merge([gain.astype(np.uint8)] * 3)


def _undistortion_maps(calibration: Calibration) -> tuple[Floats, Floats] | None:
    centre = (np.array(calibration.frame_size) - 1) / 2
    corner = np.linalg.norm(centre)
    if abs(calibration.distortion) * corner < NEGLIGIBLE_SHIFT:
        return None
    source = wanted = _pixel_grid(calibration)
    for _ in range(8):
        source = wanted / (1 + calibration.distortion * (source**2).sum(axis=2, keepdims=True))
    columns, rows = cv2.split((source * corner + centre).astype(np.float32))
    return columns, rows

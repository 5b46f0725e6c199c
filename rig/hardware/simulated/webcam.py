"""From the light at the lens to the frame that a webcam sends."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Integers
from rig.hardware.simulated.colour import LEVEL_OF_STEP, LIGHT_STEPS
from rig.hardware.simulated.jit import HALF, ONE, ZERO, Single, kernel
from rig.hardware.simulated.optics import Optics

GAMMA = 2.2
MIN_BLUR_PIXELS = 0.25  # any less changes no grey level
SHARPENING_RADIUS_PIXELS = 1.2
STEPS = Single(LIGHT_STEPS)


class Webcam:
    def __init__(self, optics: Optics, seed: int) -> None:
        self._optics = optics
        self._radius_squared = optics.radius_squared(optics.pixel_grid).astype(np.float32)
        self._falloff = (1 - optics.vignetting * self._radius_squared) ** np.float32(GAMMA)
        self._middle, self._corner = np.empty((2, *self._falloff.shape), np.float32)
        self._steps = np.empty(optics.frame_size[0], np.uint16)
        self._random = np.random.default_rng(seed)
        self._noise = np.rint(optics.noise * self._random.standard_normal(6 * self._falloff.size, np.float32))
        self._noise = np.clip(self._noise, -127, 127).astype(np.int8)

    def develop(self, light: Floats, row_gains: Floats, smear_pixels: Floats) -> ColourImage:
        """`light` is three planes. It is blurred before it is clipped, so highlights bloom."""
        optics = self._optics
        image: ColourImage = cv2.merge([self._exposed(plane, row_gains, smear_pixels) for plane in light])
        if optics.blur_pixels:
            image = cv2.GaussianBlur(image, (0, 0), optics.blur_pixels)
        start = self._random.integers(image.size)
        image = cv2.add(image, self._noise[start : start + image.size].reshape(image.shape), dtype=cv2.CV_8U)
        if optics.sharpening:
            around = cv2.GaussianBlur(image, (5, 5), SHARPENING_RADIUS_PIXELS)
            image = cv2.addWeighted(image, 1 + optics.sharpening, around, -optics.sharpening, 0)
        if optics.jpeg_quality:
            sent = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, optics.jpeg_quality])[1]
            image = np.asarray(cv2.imdecode(sent, cv2.IMREAD_COLOR))
        return image

    def _exposed(self, plane: Floats, row_gains: Floats, smear_pixels: Floats) -> GreyImage:
        in_middle, in_corner = self._optics.softness_pixels
        middle = corner = _blurred(plane, in_middle, smear_pixels, self._middle)
        if in_corner != in_middle:
            corner = _blurred(plane, in_corner, smear_pixels, self._corner)
        levels = np.empty(plane.shape, np.uint8)
        _expose(middle, corner, self._radius_squared, self._falloff, row_gains, LEVEL_OF_STEP, self._steps, levels)
        return levels


def _blurred(plane: Floats, softness: float, smear_pixels: Floats, into: Floats) -> Floats:
    blur = np.sqrt(softness**2 + smear_pixels**2 / 12)
    if blur.max() < MIN_BLUR_PIXELS:
        return plane
    width, height = (2 * int(np.ceil(2.3 * sigma)) + 1 for sigma in blur)
    return cv2.GaussianBlur(plane, (width, height), blur[0], into, blur[1])


@kernel
def _expose(
    middle: Floats,
    corner: Floats,
    radius_squared: Floats,
    falloff: Floats,
    row_gains: Floats,
    level_of_step: Integers,
    steps: Integers,
    levels: GreyImage,
) -> None:
    for row in range(len(levels)):
        gain = row_gains[row]
        for column in range(len(steps)):
            light = middle[row, column] + radius_squared[row, column] * (corner[row, column] - middle[row, column])
            steps[column] = np.int32(min(max(light * falloff[row, column] * gain, ZERO), ONE) * STEPS + HALF)
        # A look-up would keep the loop above from vectorising.
        for column in range(len(steps)):
            levels[row, column] = level_of_step[steps[column]]

"""From the light at the lens to the frame that a webcam sends."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Integers, Point
from rig.hardware.simulated.colour import LEVEL_OF_STEP, LIGHT_STEPS
from rig.hardware.simulated.jit import HALF, ONE, ZERO, Single, inlined, kernel
from rig.hardware.simulated.optics import Optics

GAMMA = 2.2
REACH_SIGMAS = 2.5
MAX_REACH_PIXELS = 60
SHARPENING_RADIUS_PIXELS = 1.2
STEPS = Single(LIGHT_STEPS)


class Webcam:
    def __init__(self, optics: Optics, seed: int) -> None:
        self._optics = optics
        self._radius_squared = optics.radius_squared(optics.pixel_grid).astype(np.float32)
        self._falloff = (1 - optics.vignetting * self._radius_squared) ** np.float32(GAMMA)
        self._random = np.random.default_rng(seed)
        self._noise = np.rint(optics.noise * self._random.standard_normal(6 * self._falloff.size, np.float32))
        self._noise = np.clip(self._noise, -127, 127).astype(np.int8)

    def develop(self, light: Floats, row_gains: Floats, smear_pixels: Floats) -> ColourImage:
        """`light` is three planes. It is blurred before it is clipped, so highlights bloom."""
        optics = self._optics
        taps = _taps(optics.softness_pixels, smear_pixels)
        image = _expose(light, taps, self._radius_squared, self._falloff, row_gains, LEVEL_OF_STEP)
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


def _taps(softness_pixels: Point, smear_pixels: Floats) -> Floats:
    """Gaussian weights from the centre outward, by axis and then for the frame's middle and its corner."""
    variances = np.add.outer(smear_pixels**2 / 12, np.square(softness_pixels))[..., None] + 1e-6
    reach = min(round(REACH_SIGMAS * np.sqrt(variances.max())), MAX_REACH_PIXELS)
    weights = np.exp(-(np.arange(reach + 1) ** 2) / (2 * variances))
    return (weights / (2 * weights.sum(axis=2, keepdims=True) - 1)).astype(np.float32)


@inlined
def _add_tap(total: Floats, before: Floats, after: Floats, radius_squared: Floats, taps: Floats, tap: int) -> None:
    share = ONE if tap else HALF  # the centre is both before and after
    middle, corner = share * taps[0, tap], share * taps[1, tap]
    for column in range(len(total)):
        total[column] += (middle + radius_squared[column] * (corner - middle)) * (before[column] + after[column])


@kernel
def _expose(
    light: Floats, taps: Floats, radius_squared: Floats, falloff: Floats, row_gains: Floats, level_of_step: Integers
) -> ColourImage:
    """Blur, scale, clip and encode, a row at a time so that the work stays in the cache."""
    _, height, width = light.shape
    reach = taps.shape[2] - 1
    image = np.empty((height, width, 3), np.uint8)
    padded, blurred = np.empty(width + 2 * reach, np.float32), np.empty(width, np.float32)
    steps = np.empty((3, width), np.uint16)
    for row in range(height):
        radii, gain = radius_squared[row], row_gains[row]
        for colour in range(3):
            padded[:] = blurred[:] = ZERO
            for tap in range(reach + 1):
                above, below = light[colour, max(row - tap, 0)], light[colour, min(row + tap, height - 1)]
                _add_tap(padded[reach : reach + width], above, below, radii, taps[1], tap)
            padded[:reach], padded[reach + width :] = padded[reach], padded[reach + width - 1]
            for tap in range(reach + 1):
                _add_tap(blurred, padded[reach - tap :], padded[reach + tap :], radii, taps[0], tap)
            for column in range(width):
                exposed = min(max(blurred[column] * falloff[row, column] * gain, ZERO), ONE)
                steps[colour, column] = np.int32(exposed * STEPS + HALF)
        # A look-up would keep the loop above from vectorising.
        for column in range(width):
            for colour in range(3):
                image[row, column, colour] = level_of_step[steps[colour, column]]
    return image

"""Between a camera's grey levels and amounts of light, which are what add up."""

import cv2
import numpy as np

from rig.arrays import Floats

# The weights of the cube, the square and the value itself. This is within 0.002 of sRGB's curve, and vectorises.
SRGB_CUBIC = (0.305306, 0.682171, 0.012523)

_STEP_COUNT = 4096
_LEVELS = np.linspace(0, 1, 2048)
# Indexed by the square root of the light, in which the curve is nearly straight.
_LEVEL_TABLE = 255 * np.interp(
    np.linspace(0, 1, _STEP_COUNT) ** 2, np.polyval([*SRGB_CUBIC, 0], _LEVELS), _LEVELS
).astype(np.float32)


def to_light(levels: Floats) -> Floats:
    return np.polyval([*SRGB_CUBIC, 0], levels / 255)


def to_levels(light: Floats) -> Floats:
    """Light from 0 to 1 as grey levels, unrounded."""
    roots = cv2.sqrt(light.clip(0, 1))
    return _LEVEL_TABLE.take((roots * (_STEP_COUNT - 1) + 0.5).astype(np.uint16))

"""Between light and the sRGB grey levels of a picture."""

import numpy as np

from rig.arrays import Floats

_LEVELS = np.arange(256) / 255
LIGHT_OF_LEVEL = np.where(_LEVELS < 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4).astype(np.float32)
LIGHT_STEPS = 8191  # finer than a grey level, even next to black


def _levels(light: Floats) -> Floats:
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


LEVEL_OF_STEP = np.rint(_levels(np.arange(LIGHT_STEPS + 1) / LIGHT_STEPS)).astype(np.uint8)


def encoded(light: Floats) -> Floats:
    """Grey levels, for light on which white is 1."""
    return LEVEL_OF_STEP[(np.clip(light, 0, 1) * LIGHT_STEPS + 0.5).astype(np.uint16)]

"""Evening out the light across a frame."""

import numpy as np

from rig.arrays import ColourImage
from rig.processing.jit import frame_kernel

_GAIN_BITS = 7  # gains of up to 2 fit in one byte
GAIN_UNIT = 1 << _GAIN_BITS


@frame_kernel
def apply_gain(image: ColourImage, gain: ColourImage) -> None:
    """In place, and several times as fast as `cv2.multiply`, which goes through floats."""
    values, gains = image.reshape(-1), gain.reshape(image.size)
    for index in range(values.size):
        # Numba widens every sum to 64 bits; narrowing each again puts four times as many in a register.
        product = np.uint16(values[index] * gains[index] + GAIN_UNIT // 2)
        values[index] = min(np.uint16(product >> _GAIN_BITS), np.uint16(255))

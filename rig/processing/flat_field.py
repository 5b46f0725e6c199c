"""Evening out the light across a frame."""

from rig.arrays import ColourImage
from rig.processing.jit import frame_kernel

GAIN_UNIT = 128  # gains are kept in one byte


@frame_kernel
def apply_gain(image: ColourImage, gain: ColourImage) -> None:
    """In place, and several times as fast as `cv2.multiply`, which goes through floats."""
    values, gains = image.reshape(-1), gain.reshape(image.size)
    for index in range(values.size):
        values[index] = min((values[index] * gains[index] + GAIN_UNIT // 2) // GAIN_UNIT, 255)

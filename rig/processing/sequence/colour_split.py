"""Yang and Ozawa's split of a frame into an achromatic and a chromatic image, in HSI space.

The two never share a pixel, so they share one array of codes: an intensity bin below `INTENSITY_BIN_COUNT`,
or a hue class from there up.
"""

import numpy as np

from rig.arrays import GreyImage, Integers
from rig.processing.jit import kernel

GREY_LEVELS_PER_BIN = 4  # about twice a camera's noise, so finer thresholds would only follow the noise
INTENSITY_BIN_COUNT = 256 // GREY_LEVELS_PER_BIN
HUE_CLASS_COUNT = 8  # 45 degrees each, the first centred on red
GOLD_HUE_CLASS = 1
CODE_COUNT = INTENSITY_BIN_COUNT + HUE_CLASS_COUNT

# Hue errs by about noise / (intensity * saturation) radians. The two low limits keep that product above 8,
# which holds the error inside a hue class. Past the high limits a channel clips, at 255 or at 0.
LOW_INTENSITY, HIGH_INTENSITY = 48, 170
LOW_SATURATION_PERCENT, HIGH_SATURATION_PERCENT = 17, 95

_ROOT_THREE = np.float32(np.sqrt(3))
_HALF_CLASS_TANGENT = np.float32(np.tan(np.pi / HUE_CLASS_COUNT))


@kernel
def split_colours(planes: GreyImage, codes: GreyImage) -> None:
    """Fill `codes` from a frame's blue, green and red planes."""
    blues, greens, reds, flat_codes = planes[0].ravel(), planes[1].ravel(), planes[2].ravel(), codes.ravel()
    for index in range(flat_codes.size):
        blue, green, red = np.float32(blues[index]), np.float32(greens[index]), np.float32(reds[index])
        total = blue + green + red
        # Saturation is 1 - 3 * min / total; both sides are multiplied out so that the loop has no division.
        scaled_saturation = np.float32(100) * (total - np.float32(3) * min(blue, green, red))
        is_chromatic = (
            (total >= np.float32(3 * LOW_INTENSITY))
            & (total <= np.float32(3 * HIGH_INTENSITY))
            & (scaled_saturation >= np.float32(LOW_SATURATION_PERCENT) * total)
            & (scaled_saturation <= np.float32(HIGH_SATURATION_PERCENT) * total)
        )
        hue_code = INTENSITY_BIN_COUNT + _hue_class(red + red - green - blue, _ROOT_THREE * (green - blue))
        intensity_code = np.int32((total + np.float32(0.5)) * np.float32(1 / (3 * GREY_LEVELS_PER_BIN)))
        flat_codes[index] = np.uint8(hue_code) if is_chromatic else np.uint8(intensity_code)


@kernel
def _hue_class(redness: np.float32, yellowness: np.float32) -> np.int32:
    """The sector in which the hue angle lies, by comparisons: an arc tangent would not vectorise."""
    along, across = abs(redness), abs(yellowness)
    from_axis = np.int32(across > _HALF_CLASS_TANGENT * along) + np.int32(_HALF_CLASS_TANGENT * across > along)
    in_upper_half = from_axis if redness >= 0 else 4 - from_axis
    return np.int32(in_upper_half if yellowness >= 0 else (8 - in_upper_half) & 7)


@kernel
def count_codes(codes: GreyImage) -> Integers:
    """How many pixels have each code."""
    flat_codes = codes.ravel()
    # Neighbours mostly share a code; four tallies keep each increment from waiting on the last.
    tallies = np.zeros((4, 256), np.uint32)
    whole = flat_codes.size - flat_codes.size % 4
    for quad in flat_codes[:whole].reshape(-1, 4):
        for lane in range(4):
            tallies[lane, quad[lane]] += 1
    for code in flat_codes[whole:]:
        tallies[0, code] += 1
    return tallies.sum(axis=0)[:CODE_COUNT].astype(np.int64)

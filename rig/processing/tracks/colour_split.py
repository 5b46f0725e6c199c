"""Yang and Ozawa's split of a frame into an achromatic and a chromatic image, in HSI space.

The two never share a pixel, so they share one array of codes: an intensity bin below `INTENSITY_BIN_COUNT`,
or a hue class from there up.
"""

import numpy as np

from rig.arrays import ColourImage, GreyImage, Integers
from rig.processing.jit import frame_kernel, inlined

GREY_LEVELS_PER_BIN = 4  # about twice a camera's noise, so finer thresholds would only follow the noise
INTENSITY_BIN_COUNT = 256 // GREY_LEVELS_PER_BIN
HUE_CLASS_COUNT = 8  # 45 degrees each, the first centred on red
GOLD_HUE_CLASS = 1
CODE_COUNT = INTENSITY_BIN_COUNT + HUE_CLASS_COUNT
TALLY_COUNT = 4

# Hue errs by about noise / (intensity * saturation) radians. The two low limits keep that product above 8,
# which holds the error inside a hue class. Past the high limits a channel clips, at 255 or at 0.
LOW_INTENSITY, HIGH_INTENSITY = 48, 170
LOW_SATURATION_PERCENT, HIGH_SATURATION_PERCENT = 17, 95

_ROOT_THREE = np.float32(np.sqrt(3))
_HALF_CLASS_TANGENT = np.float32(np.tan(np.pi / HUE_CLASS_COUNT))


@frame_kernel
def split_colours(image: ColourImage, row_step: int, codes: GreyImage) -> None:
    """Fill `codes` from every `row_step`th row of a frame."""
    for y in range(len(codes)):
        pixels, row_codes = image[y * row_step].reshape(-1), codes[y]
        for x in range(row_codes.size):
            row_codes[x] = _code(
                np.float32(pixels[3 * x]), np.float32(pixels[3 * x + 1]), np.float32(pixels[3 * x + 2])
            )


@inlined
def _code(blue: np.float32, green: np.float32, red: np.float32) -> np.uint8:
    total = blue + green + red
    # Saturation is 1 - 3 * min / total; both sides are multiplied out so that there is no division.
    scaled_saturation = np.float32(100) * (total - np.float32(3) * min(blue, green, red))
    is_chromatic = (
        (total >= np.float32(3 * LOW_INTENSITY))
        & (total <= np.float32(3 * HIGH_INTENSITY))
        & (scaled_saturation >= np.float32(LOW_SATURATION_PERCENT) * total)
        & (scaled_saturation <= np.float32(HIGH_SATURATION_PERCENT) * total)
    )
    hue_code = INTENSITY_BIN_COUNT + _hue_class(red + red - green - blue, _ROOT_THREE * (green - blue))
    intensity_code = np.int32((total + np.float32(0.5)) * np.float32(1 / (3 * GREY_LEVELS_PER_BIN)))
    return np.uint8(hue_code) if is_chromatic else np.uint8(intensity_code)


@inlined
def _hue_class(redness: np.float32, yellowness: np.float32) -> np.int32:
    """The sector in which the hue angle lies, by comparisons: an arc tangent would not vectorise."""
    along, across = abs(redness), abs(yellowness)
    from_axis = np.int32(across > _HALF_CLASS_TANGENT * along) + np.int32(_HALF_CLASS_TANGENT * across > along)
    in_upper_half = from_axis if redness >= 0 else 4 - from_axis
    return np.int32(in_upper_half if yellowness >= 0 else (8 - in_upper_half) & 7)


@frame_kernel
def count_codes(codes: GreyImage, tallies: Integers) -> None:
    """Count the pixels of each code into row 0 of `tallies`, which has `TALLY_COUNT` rows.

    Neighbours mostly share a code; separate tallies keep each increment from waiting on the last.
    """
    tallies.fill(0)
    flat_codes = codes.reshape(-1)
    group_count = flat_codes.size // TALLY_COUNT
    for group in range(group_count):
        for tally in range(TALLY_COUNT):
            tallies[tally, flat_codes[TALLY_COUNT * group + tally]] += 1
    for code in flat_codes[TALLY_COUNT * group_count :]:
        tallies[0, code] += 1
    for tally in range(1, TALLY_COUNT):
        for code in range(CODE_COUNT):
            tallies[0, code] += tallies[tally, code]

"""Small patches of a picture, and the kernels that find them in another to a fraction of a pixel.

Each patch is compared up to a gain and a sloping offset, so the highlight and the vignetting, which travel with
the camera, do not pull on it. A patch on a straight edge speaks only for the direction across that edge.
"""

from typing import Any

import numpy as np

from rig.arrays import Floats, GreyImage
from rig.processing.jit import inlined
from rig.processing.simd import LANE_COUNT, Lanes, lane_numbers, load, store, total, zeros

SIDE = LANE_COUNT
MIDDLE = (SIDE - 1) / 2
_AREA = SIDE * SIDE
_RAMP_ENERGY = _AREA * (_AREA - 1) / 12  # of a patch that rises by 1 a pixel

FOUND_CORRELATION = 0.45  # below this, a patch shows something else
KEPT_CORRELATION = 0.7  # below this, the light has changed it too much for its place to be trusted
MIN_CONTRAST = 0.5  # grey levels
# Video codecs freeze faint texture in place, so a patch is never taken to be cleaner than this, in grey levels.
_MIN_NOISE = 1.2
_ALIKE_PIXEL_COUNT = 8.0  # neighbouring errors are alike, so a patch holds fewer independent ones than pixels
_BEST_PRECISION = 0.05  # pixels: no single patch is believed beyond this
_FALSE_SLOPE_SHARE = 0.1  # the part of a patch's mismatch that shows up in its slopes
_SEARCH_VARIANCE = 1.0  # pixels squared: how far a landmark usually is from where it is looked for
_MAX_STEPS = 4
_SETTLED = 0.1  # pixels

_Direction = tuple[float, float, float, float]  # an eigenvalue, and the xx, xy and yy of its unit vector
Symmetric = tuple[float, float, float]  # the xx, xy and yy of a matrix

LANDMARK = np.dtype(
    [
        ("template", np.float32, (SIDE, SIDE)),  # unit length, without its mean and tilt
        ("slope_x", np.float32, (SIDE, SIDE)),
        ("slope_y", np.float32, (SIDE, SIDE)),
        ("structure", np.float64, (3,)),  # the slopes' xx, xy and yy sums
        ("contrast", np.float64),
        ("padding", np.float64, (4,)),  # keeps each landmark of an array on a cache line
    ]
)

# Where one landmark was found in one picture.
SIGHTING = np.dtype(
    [
        ("position", np.float64, (2,)),  # of its middle
        ("weight", np.float64, (3,)),  # the xx, xy and yy of that position's inverse covariance
        ("correlation", np.float64),
        ("in_view", np.bool_),
    ],
    align=True,
)


@inlined
def sight(landmark: Any, image: GreyImage, x: float, y: float, may_invert: bool, sighting: Any) -> None:
    """Look for the landmark near (x, y), by Lucas and Kanade's steps.

    Gilt that is darker than its cloth in one view is brighter in another; `may_invert` allows for that.
    """
    sighting.in_view, sighting.correlation = False, 0.0
    if landmark.contrast < MIN_CONTRAST:
        return
    for _ in range(_MAX_STEPS):
        if not is_in_view(x, y, image, 0):
            sighting.in_view, sighting.correlation = False, 0.0
            return
        energy, gain, along_x, along_y = _compare(landmark, image, x - MIDDLE, y - MIDDLE)
        sighting.in_view, sighting.correlation = True, (abs(gain) if may_invert else gain) / np.sqrt(energy)
        if sighting.correlation < FOUND_CORRELATION:
            return
        step_x, step_y = _step(landmark, gain, energy, along_x / gain, along_y / gain, sighting.weight)
        x, y = sighting.position[0], sighting.position[1] = x + step_x, y + step_y
        if step_x * step_x + step_y * step_y < _SETTLED**2:
            return


@inlined
def is_in_view(x: float, y: float, image: GreyImage, margin: int) -> bool:
    """Whether a patch with its middle at (x, y) lies wholly in the picture."""
    height, width = image.shape
    return margin <= x - MIDDLE < width - SIDE - margin and margin <= y - MIDDLE < height - SIDE - margin


@inlined
def plant(landmark: Any, image: GreyImage, left: int, top: int) -> None:
    """Take the patch at (left, top) as the landmark. One with too little contrast is never found."""
    template, slope_x, slope_y = landmark.template, landmark.slope_x, landmark.slope_y
    for y in range(SIDE):
        store(template, (y, 0), load(image, (top + y, left)))
        store(slope_x, (y, 0), load(image, (top + y, left + 1)) - load(image, (top + y, left - 1)))
        store(slope_y, (y, 0), load(image, (top + y + 1, left)) - load(image, (top + y - 1, left)))
    _level(template)
    energy = _dot(template, template)
    landmark.contrast = np.sqrt(energy / _AREA)
    if landmark.contrast < MIN_CONTRAST:
        return
    scale = 1 / np.sqrt(energy)
    for y in range(SIDE):
        store(template, (y, 0), load(template, (y, 0)) * scale)
    # What a change of gain or tilt could explain says nothing about position.
    _level(slope_x)
    _level(slope_y)
    x_in_template, y_in_template = _dot(slope_x, template), _dot(slope_y, template)
    for y in range(SIDE):
        store(slope_x, (y, 0), (load(slope_x, (y, 0)) - x_in_template * load(template, (y, 0))) * (scale / 2))
        store(slope_y, (y, 0), (load(slope_y, (y, 0)) - y_in_template * load(template, (y, 0))) * (scale / 2))
    structure = landmark.structure
    structure[0], structure[1], structure[2] = _dot(slope_x, slope_x), _dot(slope_x, slope_y), _dot(slope_y, slope_y)


@inlined
def _compare(landmark: Any, image: GreyImage, left: float, top: float) -> tuple[float, float, float, float]:
    """The patch at (left, top): its energy without its plane, and its products with the template and both slopes.

    Those three hold no plane, so the patch's own need not be taken out first, and one pass does it all.
    """
    column, row = int(left), int(top)
    right_share, lower_share = left - column, top - row
    level = image[row + SIDE // 2, column + SIDE // 2]  # taken off, so that the squares keep their precision
    sums = tilted = squares = gain = along_x = along_y = zeros()
    below = _sample_row(image, row, column, right_share) - level
    for y in range(SIDE):
        above, below = below, _sample_row(image, row + y + 1, column, right_share) - level
        values = above + lower_share * (below - above)
        sums, tilted, squares = sums + values, tilted + values * (y - MIDDLE), squares + values * values
        gain += values * load(landmark.template, (y, 0))
        along_x += values * load(landmark.slope_x, (y, 0))
        along_y += values * load(landmark.slope_y, (y, 0))
    mean, tilt_x, tilt_y = _plane(sums, tilted)
    energy = total(squares) - _AREA * mean**2 - _RAMP_ENERGY * (tilt_x**2 + tilt_y**2)
    return max(energy, 0.0) + 1e-3, total(gain), total(along_x), total(along_y)


@inlined
def _sample_row(image: GreyImage, row: int, column: int, right_share: float) -> Lanes:
    here = load(image, (row, column))
    return here + right_share * (load(image, (row, column + 1)) - here)


@inlined
def _plane(sums: Lanes, tilted: Lanes) -> tuple[float, float, float]:
    """A patch's mean and its two tilts, from its columns' plain sums and their sums weighted by the row."""
    return total(sums) / _AREA, total(sums * (lane_numbers() - MIDDLE)) / _RAMP_ENERGY, total(tilted) / _RAMP_ENERGY


@inlined
def _step(
    landmark: Any, gain: float, energy: float, pull_x: float, pull_y: float, weight: Floats
) -> tuple[float, float]:
    """The move toward a better match, and its `weight`, along each of the patch's two principal directions."""
    mismatch = energy / gain**2 - 1
    pixel_variance = _ALIKE_PIXEL_COUNT * (mismatch / _AREA + (_MIN_NOISE / gain) ** 2)
    step_x = step_y = weight[0] = weight[1] = weight[2] = 0.0
    for strength, xx, xy, yy in principal_directions(landmark.structure):
        real_strength = strength - _FALSE_SLOPE_SHARE * mismatch
        if real_strength <= 1e-4:
            continue
        variance = pixel_variance * strength / real_strength**2 + _BEST_PRECISION**2
        reach = _SEARCH_VARIANCE / (_SEARCH_VARIANCE + variance) / strength  # or it would wander along an edge
        step_x -= (xx * pull_x + xy * pull_y) * reach
        step_y -= (xy * pull_x + yy * pull_y) * reach
        weight[0] += xx / variance
        weight[1] += xy / variance
        weight[2] += yy / variance
    return step_x, step_y


@inlined
def principal_directions(structure: Floats) -> tuple[_Direction, _Direction]:
    sum_xx, sum_xy, sum_yy = structure[0], structure[1], structure[2]
    spread = np.sqrt((sum_xx - sum_yy) ** 2 + 4 * sum_xy**2) + 1e-12
    xx, xy = (1 + (sum_xx - sum_yy) / spread) / 2, sum_xy / spread
    return ((sum_xx + sum_yy + spread) / 2, xx, xy, 1 - xx), ((sum_xx + sum_yy - spread) / 2, 1 - xx, -xy, xx)


@inlined
def _level(patch: Floats) -> None:
    """Take the best-fitting plane out of a patch."""
    sums = tilted = zeros()
    for y in range(SIDE):
        sums, tilted = sums + load(patch, (y, 0)), tilted + load(patch, (y, 0)) * (y - MIDDLE)
    mean, tilt_x, tilt_y = _plane(sums, tilted)
    plane = mean + tilt_x * (lane_numbers() - MIDDLE) - tilt_y * MIDDLE
    for y in range(SIDE):
        store(patch, (y, 0), load(patch, (y, 0)) - plane)
        plane += tilt_y


@inlined
def _dot(first: Floats, second: Floats) -> float:
    products = zeros()
    for y in range(SIDE):
        products += load(first, (y, 0)) * load(second, (y, 0))
    return total(products)

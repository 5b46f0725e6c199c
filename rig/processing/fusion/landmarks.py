"""Small patches pinned to the cover, and the kernels that find them again to a fraction of a pixel.

Each patch is compared up to a gain and a sloping offset, so the highlight and the vignetting, which travel with
the camera, do not pull on it. A patch on a straight edge speaks only for the direction across that edge.
"""

from typing import Any

import numpy as np

from rig.arrays import Floats, GreyImage
from rig.processing.jit import frame_kernel, inlined
from rig.processing.mosaic.geometry import Pose, bend_direction, to_frame
from rig.processing.simd import LANE_COUNT, Lanes, lane_numbers, load, store, total, zeros

SIDE = LANE_COUNT
_AREA = SIDE * SIDE
_MIDDLE = (SIDE - 1) / 2
_RAMP_ENERGY = _AREA * (_AREA - 1) / 12  # of a patch that rises by 1 a pixel

_FOUND_CORRELATION = 0.45  # below this, a patch shows something else
_KEPT_CORRELATION = 0.65  # below this, the light has changed it so much that it is planted afresh
_CLEAR_CONTRAST = 3.0  # grey levels: a patch with more is expected to be found again
_CLEAR_SLOPE = 1.5  # grey levels a pixel: detail this steep has half a vote
_JAGGED_SHARE = 0.05  # of a straight edge's slope shows along it, as the steps of its pixels
_LEAST_CONTRAST = 0.5  # grey levels: a patch with less is not looked for
# Video codecs freeze faint texture in place, so a patch is never taken to be cleaner than this, in grey levels.
_LEAST_NOISE = 1.2
_ALIKE_PIXEL_COUNT = 8.0  # neighbouring errors are alike, so a patch holds fewer independent ones than pixels
_BEST_PRECISION = 0.05  # pixels: no single patch is believed beyond this
_FALSE_SLOPE_SHARE = 0.1  # the part of a patch's mismatch that shows up in its slopes

_Direction = tuple[float, float, float, float]  # an eigenvalue, and the xx, xy and yy of its unit vector
Symmetric = tuple[float, float, float]  # the xx, xy and yy of a matrix

LANDMARK = np.dtype(
    [
        ("template", np.float32, (SIDE, SIDE)),  # unit length, without its mean and tilt
        ("slope_x", np.float32, (SIDE, SIDE)),
        ("slope_y", np.float32, (SIDE, SIDE)),
        ("structure", np.float64, (3,)),  # the slopes' xx, xy and yy sums
        ("centre", np.float64, (2,)),  # in the mosaic, for a lens with no bend
        ("bend", np.float64, (2,)),  # how the centre moves for each unit of bend
        ("contrast", np.float64),  # zero in a cell that has no landmark
        ("expected", np.bool_),  # whether missing it counts against a pose
    ],
    align=True,
)

# What one landmark says about one pose.
SIGHTING = np.dtype(
    [
        ("shift", np.float64, (2,)),  # the move of the camera that would satisfy it
        ("weight", np.float64, (3,)),  # the xx, xy and yy of that move's inverse covariance
        ("bend", np.float64, (2,)),  # the move that one more unit of bend amounts to
        ("correlation", np.float64),
        ("in_view", np.bool_),
    ],
    align=True,
)


@frame_kernel
def sight(landmarks: Any, image: GreyImage, pose: Pose, sightings: Any) -> None:
    """Look for each landmark where `pose` puts it. `sightings` has the shape of `landmarks`."""
    height, width = image.shape
    for row in range(landmarks.shape[0]):
        for column in range(landmarks.shape[1]):
            landmark, sighting = landmarks[row, column], sightings[row, column]
            _forget(sighting)
            if landmark.contrast < _LEAST_CONTRAST:
                continue
            centre, bend = landmark.centre, landmark.bend
            x, y = to_frame(centre[0] + pose.bend * bend[0], centre[1] + pose.bend * bend[1], pose, width, height)
            if not _fits(x - _MIDDLE, y - _MIDDLE, width, height, 0):
                continue
            energy, gain, along_x, along_y = _compare(landmark, image, x - _MIDDLE, y - _MIDDLE)
            sighting.in_view, sighting.correlation = True, gain / np.sqrt(energy)
            if sighting.correlation >= _FOUND_CORRELATION:
                _measure_shift(landmark, gain, energy, along_x / gain, along_y / gain, sighting)
                bend_x, bend_y = bend_direction(x, y, width, height)
                sighting.bend[0], sighting.bend[1] = bend_x - bend[0], bend_y - bend[1]


@frame_kernel
def count_votes(landmarks: Any, sightings: Any, found: bool) -> Symmetric:
    """Of the expected landmarks in view that were found, or of those that were missed.

    A landmark has up to one vote in each direction in which it has detail: the long edges of a book would
    otherwise bear out any position along them.
    """
    sum_xx = sum_xy = sum_yy = 0.0
    for row in range(landmarks.shape[0]):
        for column in range(landmarks.shape[1]):
            landmark, sighting = landmarks[row, column], sightings[row, column]
            if not (sighting.in_view and (sighting.correlation >= _FOUND_CORRELATION) == found and landmark.expected):
                continue
            jaggedness = _JAGGED_SHARE * (landmark.structure[0] + landmark.structure[2])
            for strength, xx, xy, yy in _principal_directions(landmark.structure):
                slope_squared = max(0.0, strength - jaggedness) * landmark.contrast**2
                vote = slope_squared**2 / (slope_squared**2 + _CLEAR_SLOPE**4)
                sum_xx, sum_xy, sum_yy = sum_xx + vote * xx, sum_xy + vote * xy, sum_yy + vote * yy
    return sum_xx, sum_xy, sum_yy


@frame_kernel
def renew(landmarks: Any, left: int, top: int, image: GreyImage, pose: Pose, sightings: Any) -> None:
    """Keep the landmarks that still look the same, and plant one in every other cell that the frame shows whole.

    `left` and `top` give the first cell's place in the mosaic, counted in cells.
    """
    height, width = image.shape
    for row in range(landmarks.shape[0]):
        for column in range(landmarks.shape[1]):
            if sightings[row, column].correlation >= _KEPT_CORRELATION:
                landmarks[row, column].expected = True
                continue
            x, y = to_frame((left + column) * SIDE + _MIDDLE, (top + row) * SIDE + _MIDDLE, pose, width, height)
            if _fits(x - _MIDDLE, y - _MIDDLE, width, height, 2):
                _plant(landmarks[row, column], image, int(x - _MIDDLE + 0.5), int(y - _MIDDLE + 0.5), pose)


@inlined
def _fits(left: float, top: float, width: int, height: int, margin: int) -> bool:
    return margin <= left < width - SIDE - margin and margin <= top < height - SIDE - margin


@inlined
def _forget(sighting: Any) -> None:
    sighting.in_view, sighting.correlation = False, 0.0
    sighting.shift[0] = sighting.shift[1] = sighting.weight[0] = sighting.weight[1] = sighting.weight[2] = 0.0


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
        sums, tilted, squares = sums + values, tilted + values * (y - _MIDDLE), squares + values * values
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
    return total(sums) / _AREA, total(sums * (lane_numbers() - _MIDDLE)) / _RAMP_ENERGY, total(tilted) / _RAMP_ENERGY


@inlined
def _plant(landmark: Any, image: GreyImage, left: int, top: int, pose: Pose) -> None:
    template, slope_x, slope_y = landmark.template, landmark.slope_x, landmark.slope_y
    for y in range(SIDE):
        store(template, (y, 0), load(image, (top + y, left)))
        store(slope_x, (y, 0), load(image, (top + y, left + 1)) - load(image, (top + y, left - 1)))
        store(slope_y, (y, 0), load(image, (top + y + 1, left)) - load(image, (top + y - 1, left)))
    _level(template)
    energy = _dot(template, template)
    landmark.contrast = np.sqrt(energy / _AREA)
    landmark.expected = landmark.contrast > _CLEAR_CONTRAST
    if landmark.contrast < _LEAST_CONTRAST:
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
    x_in_frame, y_in_frame = left + _MIDDLE, top + _MIDDLE
    landmark.centre[0], landmark.centre[1] = pose.x + x_in_frame, pose.y + y_in_frame
    landmark.bend[0], landmark.bend[1] = bend_direction(x_in_frame, y_in_frame, image.shape[1], image.shape[0])


@inlined
def _measure_shift(landmark: Any, gain: float, energy: float, pull_x: float, pull_y: float, sighting: Any) -> None:
    """One Lucas-Kanade step and its certainty, along each of the patch's two principal directions in turn."""
    mismatch = energy / gain**2 - 1
    pixel_variance = _ALIKE_PIXEL_COUNT * (mismatch / _AREA + (_LEAST_NOISE / gain) ** 2)
    for strength, xx, xy, yy in _principal_directions(landmark.structure):
        real_strength = strength - _FALSE_SLOPE_SHARE * mismatch
        if real_strength <= 1e-4:
            continue
        variance = pixel_variance * strength / real_strength**2 + _BEST_PRECISION**2
        sighting.shift[0] += (xx * pull_x + xy * pull_y) / strength
        sighting.shift[1] += (xy * pull_x + yy * pull_y) / strength
        sighting.weight[0] += xx / variance
        sighting.weight[1] += xy / variance
        sighting.weight[2] += yy / variance


@inlined
def _principal_directions(structure: Floats) -> tuple[_Direction, _Direction]:
    sum_xx, sum_xy, sum_yy = structure[0], structure[1], structure[2]
    spread = np.sqrt((sum_xx - sum_yy) ** 2 + 4 * sum_xy**2) + 1e-12
    xx, xy = (1 + (sum_xx - sum_yy) / spread) / 2, sum_xy / spread
    return ((sum_xx + sum_yy + spread) / 2, xx, xy, 1 - xx), ((sum_xx + sum_yy - spread) / 2, 1 - xx, -xy, xx)


@inlined
def _level(patch: Floats) -> None:
    """Take the best-fitting plane out of a patch."""
    sums = tilted = zeros()
    for y in range(SIDE):
        sums, tilted = sums + load(patch, (y, 0)), tilted + load(patch, (y, 0)) * (y - _MIDDLE)
    mean, tilt_x, tilt_y = _plane(sums, tilted)
    plane = mean + tilt_x * (lane_numbers() - _MIDDLE) - tilt_y * _MIDDLE
    for y in range(SIDE):
        store(patch, (y, 0), load(patch, (y, 0)) - plane)
        plane += tilt_y


@inlined
def _dot(first: Floats, second: Floats) -> float:
    products = zeros()
    for y in range(SIDE):
        products += load(first, (y, 0)) * load(second, (y, 0))
    return total(products)

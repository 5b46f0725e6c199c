"""Small patches pinned to the cover, and the kernels that find them again to a fraction of a pixel.

Each patch is compared up to a gain and a sloping offset, so the highlight and the vignetting, which travel with
the camera, do not pull on it. A patch on a straight edge speaks only for the direction across that edge.
"""

from typing import Any

import numpy as np

from rig.arrays import Floats
from rig.processing.jit import kernel
from rig.processing.sequence.geometry import Pose, bend_direction, to_frame

SIDE = 16
_AREA = SIDE * SIDE
_MIDDLE = (SIDE - 1) / 2
_RAMP_X = np.tile(np.arange(SIDE) - _MIDDLE, SIDE).astype(np.float32)
_RAMP_Y = np.repeat(np.arange(SIDE) - _MIDDLE, SIDE).astype(np.float32)
_RAMP_ENERGY = float((_RAMP_X**2).sum())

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

LANDMARK = np.dtype(
    [
        ("template", np.float32, (_AREA,)),  # unit length, without its mean and tilt
        ("slope_x", np.float32, (_AREA,)),
        ("slope_y", np.float32, (_AREA,)),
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


@kernel
def sight(landmarks: Any, image: Floats, pose: Pose, sightings: Any) -> None:
    """Look for each landmark where `pose` puts it. `sightings` has the shape of `landmarks` and starts zeroed."""
    height, width = image.shape
    patch = np.empty(_AREA, np.float32)
    for cell in np.ndindex(landmarks.shape):
        landmark, sighting = landmarks[cell], sightings[cell]
        if landmark.contrast < _LEAST_CONTRAST:
            continue
        centre, bend = landmark.centre, landmark.bend
        x, y = to_frame(centre[0] + pose.bend * bend[0], centre[1] + pose.bend * bend[1], pose, width, height)
        if not _fits(x - _MIDDLE, y - _MIDDLE, width, height, 0):
            continue
        _sample(image, x - _MIDDLE, y - _MIDDLE, patch)
        energy = _level(patch) + 1e-3
        gain = _dot(patch, landmark.template)
        sighting.in_view, sighting.correlation = True, gain / np.sqrt(energy)
        if sighting.correlation >= _FOUND_CORRELATION:
            _measure_shift(landmark, patch, gain, energy, sighting)
            bend_x, bend_y = bend_direction(x, y, width, height)
            sighting.bend[0], sighting.bend[1] = bend_x - bend[0], bend_y - bend[1]


@kernel
def count_votes(landmarks: Any, sightings: Any) -> Floats:
    """The expected landmarks in view that were found (row 0) and missed (row 1), as xx, xy and yy sums.

    A landmark has up to one vote in each direction in which it has detail: the long edges of a book would
    otherwise bear out any position along them.
    """
    votes = np.zeros((2, 3))
    for cell in np.ndindex(landmarks.shape):
        landmark, sighting = landmarks[cell], sightings[cell]
        if landmark.expected and sighting.in_view:
            side = 0 if sighting.correlation >= _FOUND_CORRELATION else 1
            jaggedness = _JAGGED_SHARE * (landmark.structure[0] + landmark.structure[2])
            for strength, xx, xy, yy in _principal_directions(landmark.structure):
                slope_squared = max(0.0, strength - jaggedness) * landmark.contrast**2
                vote = slope_squared**2 / (slope_squared**2 + _CLEAR_SLOPE**4)
                votes[side, 0] += vote * xx
                votes[side, 1] += vote * xy
                votes[side, 2] += vote * yy
    return votes


@kernel
def renew(landmarks: Any, left: int, top: int, image: Floats, pose: Pose, sightings: Any) -> None:
    """Keep the landmarks that still look the same, and plant one in every other cell that the frame shows whole.

    `left` and `top` give the first cell's place in the mosaic, counted in cells.
    """
    height, width = image.shape
    for row, column in np.ndindex(landmarks.shape):
        if sightings[row, column].correlation >= _KEPT_CORRELATION:
            landmarks[row, column].expected = True
            continue
        x, y = to_frame((left + column) * SIDE + _MIDDLE, (top + row) * SIDE + _MIDDLE, pose, width, height)
        if _fits(x - _MIDDLE, y - _MIDDLE, width, height, 2):
            _plant(landmarks[row, column], image, round(x - _MIDDLE), round(y - _MIDDLE), pose)


@kernel
def _fits(left: float, top: float, width: int, height: int, margin: int) -> bool:
    return margin <= left < width - SIDE - margin and margin <= top < height - SIDE - margin


@kernel
def _plant(landmark: Any, image: Floats, left: int, top: int, pose: Pose) -> None:
    template, slope_x, slope_y = landmark.template, landmark.slope_x, landmark.slope_y
    for y in range(SIDE):
        above, here, below = image[top + y - 1, left:], image[top + y, left - 1 :], image[top + y + 1, left:]
        for x in range(SIDE):
            template[y * SIDE + x] = here[x + 1]
            slope_x[y * SIDE + x] = here[x + 2] - here[x]
            slope_y[y * SIDE + x] = below[x] - above[x]
    energy = _level(template)
    landmark.contrast = np.sqrt(energy / _AREA)
    landmark.expected = landmark.contrast > _CLEAR_CONTRAST
    if landmark.contrast < _LEAST_CONTRAST:
        return
    scale = np.float32(1 / np.sqrt(energy))
    for index in range(_AREA):
        template[index] *= scale
    for slope in (slope_x, slope_y):
        # What a change of gain or tilt could explain says nothing about position.
        _level(slope)
        along_template = np.float32(_dot(slope, template))
        for index in range(_AREA):
            slope[index] = (slope[index] - along_template * template[index]) * (scale / np.float32(2))
    structure = landmark.structure
    structure[0], structure[1], structure[2] = (
        _dot(slope_x, slope_x),
        _dot(slope_x, slope_y),
        _dot(slope_y, slope_y),
    )
    x_in_frame, y_in_frame = left + _MIDDLE, top + _MIDDLE
    landmark.centre[0], landmark.centre[1] = pose.x + x_in_frame, pose.y + y_in_frame
    landmark.bend[0], landmark.bend[1] = bend_direction(x_in_frame, y_in_frame, image.shape[1], image.shape[0])


@kernel
def _measure_shift(landmark: Any, patch: Floats, gain: float, energy: float, sighting: Any) -> None:
    """One Lucas-Kanade step and its certainty, along each of the patch's two principal directions in turn."""
    pull_x, pull_y = _dot(patch, landmark.slope_x) / gain, _dot(patch, landmark.slope_y) / gain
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


@kernel
def _principal_directions(structure: Floats) -> tuple[_Direction, _Direction]:
    sum_xx, sum_xy, sum_yy = structure
    spread = np.sqrt((sum_xx - sum_yy) ** 2 + 4 * sum_xy**2) + 1e-12
    xx, xy = (1 + (sum_xx - sum_yy) / spread) / 2, sum_xy / spread
    return ((sum_xx + sum_yy + spread) / 2, xx, xy, 1 - xx), ((sum_xx + sum_yy - spread) / 2, 1 - xx, -xy, xx)


@kernel
def _sample(image: Floats, left: float, top: float, patch: Floats) -> None:
    column, row = int(left), int(top)
    right_share, lower_share = np.float32(left - column), np.float32(top - row)
    for y in range(SIDE):
        upper, lower = image[row + y, column:], image[row + y + 1, column:]
        for x in range(SIDE):
            above = upper[x] + right_share * (upper[x + 1] - upper[x])
            below = lower[x] + right_share * (lower[x + 1] - lower[x])
            patch[y * SIDE + x] = above + lower_share * (below - above)


@kernel
def _level(patch: Floats) -> float:
    """Take the best-fitting plane out of a patch, and return the energy that is left."""
    total = along_x = along_y = energy = np.float32(0)
    for index in range(_AREA):
        total += patch[index]
        along_x += patch[index] * _RAMP_X[index]
        along_y += patch[index] * _RAMP_Y[index]
    mean = total / np.float32(_AREA)
    tilt_x, tilt_y = along_x / np.float32(_RAMP_ENERGY), along_y / np.float32(_RAMP_ENERGY)
    for index in range(_AREA):
        patch[index] -= mean + tilt_x * _RAMP_X[index] + tilt_y * _RAMP_Y[index]
        energy += patch[index] * patch[index]
    return float(energy)


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = np.float32(0)
    for index in range(_AREA):
        total += first[index] * second[index]
    return float(total)

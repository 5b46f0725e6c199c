"""The one change of pose that most landmarks agree on."""

from typing import Any

import numpy as np

from rig.processing.jit import frame_kernel, inlined

_Triple = tuple[float, float, float]  # one value each for x, y and bend
_Matrix = tuple[_Triple, _Triple, _Triple]

_ROUND_COUNT = 4
# A landmark whose squared disagreement is this many times its variance counts half.
_HALF_WEIGHT_DISAGREEMENT = 2.0


@frame_kernel
def agree(sightings: Any, prior_change: _Triple, prior_weight: _Triple) -> tuple[_Triple, _Triple, float]:
    """The change of (x, y, bend), by least squares that lets outliers fade (Cauchy weights).

    With it come the xx, xy and yy of the position's covariance, and the bend's variance. The prior holds each of
    the three to `prior_change` with the inverse variance `prior_weight`.
    """
    change = (0.0, 0.0, 0.0)
    for round_number in range(_ROUND_COUNT):
        information, pull = _normal_equations(sightings, change, round_number > 0, prior_change, prior_weight)
        of_x, of_y, of_bend = _invert_symmetric(information)
        change = _dot(of_x, pull), _dot(of_y, pull), _dot(of_bend, pull)
    return change, (of_x[0], of_x[1], of_y[1]), of_bend[2]


@frame_kernel
def scatter(sightings: Any) -> float:
    """The root mean square of the shifts that the landmarks still ask for, each counted by its certainty."""
    disagreement = weight = 0.0
    for sighting in sightings.reshape(-1):
        disagreement += _disagreement(sighting, (0.0, 0.0, 0.0))
        weight += sighting.weight[0] + sighting.weight[2]
    return np.sqrt(2 * disagreement / weight) if weight > 0 else 0.0


@inlined
def _normal_equations(
    sightings: Any, change: _Triple, is_robust: bool, prior_change: _Triple, prior_weight: _Triple
) -> tuple[_Matrix, _Triple]:
    sum_xx, sum_yy, sum_bend = prior_weight
    sum_xy = sum_x_bend = sum_y_bend = 0.0
    pull_x, pull_y, pull_bend = sum_xx * prior_change[0], sum_yy * prior_change[1], sum_bend * prior_change[2]
    for sighting in sightings.reshape(-1):
        weight, shift, bend = sighting.weight, sighting.shift, sighting.bend
        if weight[0] + weight[2] <= 0:
            continue
        trust = 1 / (1 + _disagreement(sighting, change) / _HALF_WEIGHT_DISAGREEMENT) if is_robust else 1.0
        xx, xy, yy = trust * weight[0], trust * weight[1], trust * weight[2]
        x_bend, y_bend = xx * bend[0] + xy * bend[1], xy * bend[0] + yy * bend[1]
        sum_xx, sum_xy, sum_yy = sum_xx + xx, sum_xy + xy, sum_yy + yy
        sum_x_bend, sum_y_bend = sum_x_bend + x_bend, sum_y_bend + y_bend
        sum_bend += x_bend * bend[0] + y_bend * bend[1]
        pull_x += xx * shift[0] + xy * shift[1]
        pull_y += xy * shift[0] + yy * shift[1]
        pull_bend += x_bend * shift[0] + y_bend * shift[1]
    information = (sum_xx, sum_xy, sum_x_bend), (sum_xy, sum_yy, sum_y_bend), (sum_x_bend, sum_y_bend, sum_bend)
    return information, (pull_x, pull_y, pull_bend)


@inlined
def _disagreement(sighting: Any, change: _Triple) -> float:
    error_x = sighting.shift[0] - change[0] - change[2] * sighting.bend[0]
    error_y = sighting.shift[1] - change[1] - change[2] * sighting.bend[1]
    return (
        sighting.weight[0] * error_x**2 + 2 * sighting.weight[1] * error_x * error_y + sighting.weight[2] * error_y**2
    )


@inlined
def _invert_symmetric(matrix: _Matrix) -> _Matrix:
    first, second, third = matrix
    scale = 1 / _dot(first, _cross(second, third, 1.0))
    return _cross(second, third, scale), _cross(third, first, scale), _cross(first, second, scale)


@inlined
def _cross(one: _Triple, other: _Triple, scale: float) -> _Triple:
    return (
        scale * (one[1] * other[2] - one[2] * other[1]),
        scale * (one[2] * other[0] - one[0] * other[2]),
        scale * (one[0] * other[1] - one[1] * other[0]),
    )


@inlined
def _dot(one: _Triple, other: _Triple) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]

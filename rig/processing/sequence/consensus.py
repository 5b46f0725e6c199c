"""The one change of pose that most landmarks agree on."""

from typing import Any

import numpy as np

from rig.arrays import Floats
from rig.processing.jit import kernel

_ROUND_COUNT = 4
# A landmark whose squared disagreement is this many times its variance counts half.
_HALF_WEIGHT_DISAGREEMENT = 2.0


@kernel
def agree(sightings: Any, prior_change: Floats, prior_weight: Floats) -> tuple[Floats, Floats]:
    """The change of (x, y, bend) and its covariance, by least squares that lets outliers fade (Cauchy weights).

    The prior holds each of the three to `prior_change` with the inverse variance `prior_weight`.
    """
    change, covariance = np.zeros(3), np.zeros((3, 3))
    for round_number in range(_ROUND_COUNT):
        information, pull = np.diag(prior_weight), prior_weight * prior_change
        for sighting in sightings.flat:
            if sighting.weight[0] + sighting.weight[2] > 0:
                trust = _trust(sighting, change) if round_number else 1.0
                _add_equations(sighting, trust, information, pull)
        covariance = _invert_symmetric(information)
        change = (covariance * pull).sum(axis=1)
    return change, covariance


@kernel
def scatter(sightings: Any) -> float:
    """The root mean square of the shifts that the landmarks still ask for, each counted by its certainty."""
    disagreement = weight = 0.0
    for sighting in sightings.flat:
        (xx, xy, yy), (x, y) = sighting.weight, sighting.shift
        disagreement += xx * x**2 + 2 * xy * x * y + yy * y**2
        weight += xx + yy
    return np.sqrt(2 * disagreement / weight) if weight > 0 else 0.0


@kernel
def _trust(sighting: Any, change: Floats) -> float:
    xx, xy, yy = sighting.weight
    error_x = sighting.shift[0] - change[0] - change[2] * sighting.bend[0]
    error_y = sighting.shift[1] - change[1] - change[2] * sighting.bend[1]
    disagreement = xx * error_x**2 + 2 * xy * error_x * error_y + yy * error_y**2
    return 1 / (1 + disagreement / _HALF_WEIGHT_DISAGREEMENT)


@kernel
def _add_equations(sighting: Any, trust: float, information: Floats, pull: Floats) -> None:
    xx, xy, yy = sighting.weight
    effects = ((1.0, 0.0), (0.0, 1.0), (sighting.bend[0], sighting.bend[1]))
    for row in range(3):
        weighted_x = trust * (xx * effects[row][0] + xy * effects[row][1])
        weighted_y = trust * (xy * effects[row][0] + yy * effects[row][1])
        pull[row] += weighted_x * sighting.shift[0] + weighted_y * sighting.shift[1]
        for column in range(3):
            information[row, column] += weighted_x * effects[column][0] + weighted_y * effects[column][1]


@kernel
def _invert_symmetric(matrix: Floats) -> Floats:
    """By cofactors, for three rows: Numba's own inverse would need SciPy."""
    cofactors = np.empty((3, 3))
    for row, column in np.ndindex(3, 3):
        first, second = matrix[(row + 1) % 3], matrix[(row + 2) % 3]
        one, other = (column + 1) % 3, (column + 2) % 3
        cofactors[row, column] = first[one] * second[other] - first[other] * second[one]
    return cofactors / (matrix[0] * cofactors[0]).sum()

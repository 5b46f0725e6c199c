"""The inner loop of bundle adjustment: each landmark is settled, and eliminated by the Schur complement."""

from typing import Any

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.jit import inlined, kernel
from rig.processing.registration.lens import Lens

LENS_COUNT = len(Lens._fields)
_FREE_PARALLAX_WEIGHT = 0.25**-2
_RELIEF_WEIGHT = 0.001**-2  # by how far a landmark may stand off the relief
_POSITION_WEIGHT = 1e-4  # keeps a landmark on a straight edge from sliding off along it


@kernel
def add_landmarks(
    observations: Any, starts: Integers, rig: Any, surface: Any, half_weight: float, fit: Any, equations: Any
) -> None:
    """Settle each landmark, and add what it says of everything else to the upper triangle of the equations.

    `rig` is the cameras, their velocities, the lens and the frame's radius. `surface` is the relief's nodes, each
    landmark's stencil of them, and whether landmarks are held to it. `fit` receives each landmark's x, y and parallax,
    the variance of that parallax, and each observation's disagreement.
    """
    node_values, nodes, shares, is_tied = surface
    points, variances, disagreements = fit
    information, pull = equations
    first_lens = rig[0].size
    capacity = first_lens + LENS_COUNT + 4
    unknowns, coupling = np.empty(capacity, np.int64), np.empty((3, capacity))
    own, inverse, own_pull = np.empty((3, 3)), np.empty((3, 3)), np.empty(3)
    slopes, weighted = np.empty((2, 10)), np.empty((2, 10))  # by the point's 3 numbers, the camera's 2, the lens's 5

    for number in range(len(points)):
        point, first, count = points[number], starts[number], starts[number + 1] - starts[number]
        expected = 0.0
        for corner in range(4):
            expected += shares[number, corner] * node_values[nodes[number, corner]]
        for round_number in range(3):
            is_last = round_number == 2
            own.fill(0.0)
            own_pull.fill(0.0)
            coupling[:, : 2 * count + LENS_COUNT] = 0.0
            for index in range(count):
                observation = observations[first + index]
                error_x, error_y = _error_and_slopes(observation, point, rig, slopes)
                xx, xy, yy = observation.weight[0], observation.weight[1], observation.weight[2]
                disagreement = disagreements[first + index] = (
                    xx * error_x**2 + 2 * xy * error_x * error_y + yy * error_y**2
                )
                trust = 1 / (1 + disagreement / half_weight) if round_number else 1.0
                for term in range(10 if is_last else 3):
                    weighted[0, term] = trust * (xx * slopes[0, term] + xy * slopes[1, term])
                    weighted[1, term] = trust * (xy * slopes[0, term] + yy * slopes[1, term])
                for row in range(3):
                    own_pull[row] += weighted[0, row] * error_x + weighted[1, row] * error_y
                    for term in range(3):
                        own[row, term] += weighted[0, row] * slopes[0, term] + weighted[1, row] * slopes[1, term]
                if not is_last:
                    continue
                for term in range(3, 10):
                    unknown = 2 * observation.key + term - 3 if term < 5 else first_lens + term - 5
                    place = 2 * index + term - 3 if term < 5 else 2 * count + term - 5
                    unknowns[place] = unknown
                    pull[unknown] += weighted[0, term] * error_x + weighted[1, term] * error_y
                    for row in range(3):
                        coupling[row, place] += weighted[0, term] * slopes[0, row] + weighted[1, term] * slopes[1, row]
                    for later in range(term, 10):
                        other = 2 * observation.key + later - 3 if later < 5 else first_lens + later - 5
                        product = weighted[0, term] * slopes[0, later] + weighted[1, term] * slopes[1, later]
                        information[unknown, other] += product

            # A tied landmark is held to the relief, unless its own sightings clearly put it elsewhere.
            stand_off = point[2] - expected
            tie = _FREE_PARALLAX_WEIGHT
            if is_tied and round_number:
                tie = _RELIEF_WEIGHT / (1 + _RELIEF_WEIGHT * stand_off**2 / (2 * half_weight)) ** 2 + tie
            own[0, 0] += _POSITION_WEIGHT
            own[1, 1] += _POSITION_WEIGHT
            own[2, 2] += tie
            own_pull[2] -= tie * stand_off
            _invert(own, inverse)
            if not is_last:
                for row in range(3):
                    point[row] += inverse[row, 0] * own_pull[0] + inverse[row, 1] * own_pull[1]
                    point[row] += inverse[row, 2] * own_pull[2]
        variances[number] = inverse[2, 2]

        used = 2 * count + LENS_COUNT
        if is_tied:
            for corner in range(4):
                unknown, share = first_lens + LENS_COUNT + nodes[number, corner], shares[number, corner]
                unknowns[used + corner] = unknown
                coupling[0, used + corner] = coupling[1, used + corner] = 0.0
                coupling[2, used + corner] = -tie * share
                pull[unknown] += tie * share * stand_off
                for later in range(corner, 4):
                    other = first_lens + LENS_COUNT + nodes[number, later]
                    information[unknown, other] += tie * share * shares[number, later]
            used += 4
        _eliminate(inverse, own_pull, coupling, unknowns[:used], information, pull)


@inlined
def _error_and_slopes(observation: Any, point: Floats, rig: Any, slopes: Floats) -> tuple[float, float]:
    """Where the landmark was seen, less where `Lens.to_pixels` puts it; and how that place depends on each unknown."""
    cameras, velocities, lens, radius = rig
    x, y, parallax = observation.position[0] / radius, observation.position[1] / radius, point[2]
    radial = 1 / (1 + lens[0] * (x * x + y * y))
    magnification, delay = radial + lens[1] * x + lens[2] * y, lens[3] * x + lens[4] * y
    for axis in range(2):
        velocity = velocities[observation.key, axis]
        offset = point[axis] - cameras[observation.key, axis] - velocity * delay
        scale, ideal = magnification * parallax, parallax * offset
        slopes[axis, axis], slopes[axis, 1 - axis], slopes[axis, 2] = scale, 0.0, magnification * offset
        slopes[axis, 3 + axis], slopes[axis, 4 - axis] = -scale, 0.0
        slopes[axis, 5], slopes[axis, 6], slopes[axis, 7] = -ideal * (x * x + y * y) * radial**2, ideal * x, ideal * y
        slopes[axis, 8], slopes[axis, 9] = -scale * velocity * x, -scale * velocity * y
    return radius * x - parallax * slopes[0, 2], radius * y - parallax * slopes[1, 2]


@inlined
def _eliminate(
    inverse: Floats, own_pull: Floats, coupling: Floats, unknowns: Integers, information: Floats, pull: Floats
) -> None:
    """`unknowns` must ascend."""
    for place, unknown in enumerate(unknowns):
        x, y, z = coupling[0, place], coupling[1, place], coupling[2, place]
        first = inverse[0, 0] * x + inverse[0, 1] * y + inverse[0, 2] * z
        second = inverse[1, 0] * x + inverse[1, 1] * y + inverse[1, 2] * z
        third = inverse[2, 0] * x + inverse[2, 1] * y + inverse[2, 2] * z
        pull[unknown] -= first * own_pull[0] + second * own_pull[1] + third * own_pull[2]
        row = information[unknown]
        for later in range(place, len(unknowns)):
            product = first * coupling[0, later] + second * coupling[1, later] + third * coupling[2, later]
            row[np.uint64(unknowns[later])] -= product


@inlined
def _invert(matrix: Floats, inverse: Floats) -> None:
    """A symmetric matrix of three rows, by its cofactors."""
    for row in range(3):
        for column in range(3):
            a, b, c, d = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            inverse[row, column] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    scale = 1 / (matrix[0, 0] * inverse[0, 0] + matrix[0, 1] * inverse[0, 1] + matrix[0, 2] * inverse[0, 2])
    for row in range(3):
        for column in range(3):
            inverse[row, column] *= scale

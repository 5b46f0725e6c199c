"""Maps between views of a flat cover.

Positions in a picture are in its own units: from its centre, with its corners at a distance of 1. A map has eight
parameters, each of which a hand changes by its own typical amount.
"""

import numpy as np

from rig.arrays import Floats

X, Y, ZOOM, TURN, STRETCH, SHEAR, TILT_X, TILT_Y = range(8)
PARAMETER_COUNT = 8


def from_parameters(parameters: Floats) -> Floats:
    x, y, zoom, angle, stretch, shear, tilt_x, tilt_y = parameters
    cosine, sine = np.exp(zoom) * np.cos(angle), np.exp(zoom) * np.sin(angle)
    similarity = np.array([[cosine, -sine, x], [sine, cosine, y], [0, 0, 1]])
    return similarity @ np.array([[1 + stretch, shear, 0], [shear, 1 - stretch, 0], [tilt_x, tilt_y, 1]])


def derivatives(parameters: Floats) -> Floats:
    """How the matrix changes with each parameter."""
    step = 1e-6
    nudged = [from_parameters(parameters + nudge) for nudge in step * np.eye(PARAMETER_COUNT)]
    return (np.array(nudged) - from_parameters(parameters)) / step


def nearest_similarity(matrix: Floats) -> Floats:
    """The parameters of the shift, zoom and turn that agree with the map at the picture's centre."""
    centre, right, down = apply(matrix, np.array([(0, 0), (0.01, 0), (0, 0.01)]))
    across = (complex(*(right - centre)) + complex(*(down - centre)) / 1j) / 0.02
    return np.array([*centre, np.log(abs(across)), np.angle(across), 0, 0, 0, 0])


def shift(offset: Floats) -> Floats:
    return np.array([[1, 0, offset[0]], [0, 1, offset[1]], [0, 0, 1]])


def turn(angle: float) -> Floats:
    return from_parameters(angle * np.eye(PARAMETER_COUNT)[TURN])


def apply(matrix: Floats, points: Floats) -> Floats:
    mapped = points @ matrix[:, :2].T + matrix[:, 2]
    return mapped[:, :2] / mapped[:, 2:]


def slopes(matrix: Floats, changes: Floats, points: Floats) -> Floats:
    """How each mapped point moves with each of the matrix's `changes`: an array of points × 2 × changes."""
    whole = np.column_stack([points, np.ones(len(points))])
    mapped, moved = whole @ matrix.T, np.tensordot(whole, changes.T, 1)
    depth = mapped[:, 2:, None]
    return (moved[:, :2] - mapped[:, :2, None] / depth * moved[:, 2:]) / depth


def to_units(size: tuple[int, int]) -> Floats:
    """The map from the pixels of a picture of this width and height to its units."""
    unit = np.hypot(*size) / 2
    return np.diag([1 / unit, 1 / unit, 1]) @ shift(-(np.array(size) - 1) / 2)


def corners(size: tuple[int, int]) -> Floats:
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * size / np.hypot(*size)

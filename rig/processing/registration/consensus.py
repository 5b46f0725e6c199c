"""The landmarks in view, each sliding at its own speed, and the one step of the camera that most agree on.

A landmark's parallax is how far it slides for each pixel of the camera's step: more on the cover than on the bed,
which lies lower. Each learns its own, so neither pulls on the other. The mean is kept near 1.
"""

from typing import Any

import numpy as np

from rig.arrays import GreyImage, Integers, Point
from rig.processing.jit import frame_kernel, inlined
from rig.processing.registration.landmarks import (
    FOUND_CORRELATION,
    KEPT_CORRELATION,
    MIDDLE,
    MIN_CONTRAST,
    SIDE,
    Symmetric,
    is_in_view,
    plant,
    principal_directions,
    sight,
)

# What is known of the landmark in the same place of its array. Number 0 marks a free place.
TRAIL = np.dtype(
    [
        ("position", np.float64, (2,)),  # in the last frame that was placed
        ("parallax", np.float64),
        ("parallax_weight", np.float64),  # its inverse variance
        ("number", np.int64),
        ("expected", np.bool_),  # whether missing it counts against a step
    ],
    align=True,
)

_ROUND_COUNT = 4
_HALF_WEIGHT_DISAGREEMENT = 2.0  # a landmark whose squared disagreement is this many times its variance counts half
_STEP_WEIGHT = 0.4**-2  # by how far a step strays from the expected one
_NEW_PARALLAX_WEIGHT = 0.12**-2
_MAX_PARALLAX_WEIGHT = 0.015**-2  # the lens and its lean change a landmark's speed as it crosses the frame
_MIN_PARALLAX, _MAX_PARALLAX = 0.25, 3.0  # slower things travel with the camera
_GAUGE_PULL = 0.05
# A correlation, and pixels from where the others put a landmark, beyond the doubt about its parallax.
_FOUND, _KEPT = (FOUND_CORRELATION, 1.8), (KEPT_CORRELATION, 0.9)
_STRAY_SHARE = 0.08  # of a long step, as after dropped frames, by which the lens may put a landmark elsewhere
_TRY_SPACING = 2.0
# A patch is expected to be found again if it has so many times the noise's contrast, within these grey levels.
_CLEAR_OF_NOISE, _CLEAR_CONTRASTS = 2.0, (3.0, 8.0)
_CLEAR_SLOPE = 1.5  # grey levels a pixel: detail this steep has half a vote
_JAGGED_SHARE = 0.05  # of a straight edge's slope shows along it, as the steps of its pixels


@frame_kernel
def sight_all(landmarks: Any, trails: Any, image: GreyImage, step: Point, sightings: Any) -> None:
    """Look for each landmark where that step of the camera would put it; after a long one, short of it and past it."""
    length = np.hypot(step[0], step[1])
    try_count = int(_STRAY_SHARE * length / _TRY_SPACING + 0.5)
    for index, trail in enumerate(trails):
        landmark, sighting = landmarks[index], sightings[index]
        sighting.in_view, sighting.correlation = False, 0.0
        if not trail.number:
            continue
        x, y = best = _expected(trail, step)
        best_correlation = 0.0
        for number in range(-try_count, try_count + 1 if try_count else 0):
            share = number * _TRY_SPACING / length
            sight(landmark, image, x + share * step[0], y + share * step[1], False, sighting)
            if sighting.correlation > max(best_correlation, FOUND_CORRELATION):
                best, best_correlation = (sighting.position[0], sighting.position[1]), sighting.correlation
        sight(landmark, image, best[0], best[1], False, sighting)


@frame_kernel
def agree(trails: Any, sightings: Any, guess: Point) -> tuple[Point, Symmetric]:
    """The step, by least squares that lets outliers fade (Cauchy weights), and its covariance but for its scale."""
    step = guess
    for round_number in range(_ROUND_COUNT):
        information = sureness = (_STEP_WEIGHT, 0.0, _STEP_WEIGHT)
        pull_x, pull_y = _STEP_WEIGHT * (guess[0] - step[0]), _STEP_WEIGHT * (guess[1] - step[1])
        for index, sighting in enumerate(sightings):
            if sighting.correlation < FOUND_CORRELATION:
                continue
            trail, weight = trails[index], sighting.weight
            error = _error(trail, sighting, step)
            known = 1 / (1 + _product(weight, step, step) / trail.parallax_weight)  # a new landmark has little say
            fits = 1 / (1 + known * _product(weight, error, error) / _HALF_WEIGHT_DISAGREEMENT) if round_number else 1.0
            pull_x -= known * fits * trail.parallax * _product(weight, (1.0, 0.0), error)
            pull_y -= known * fits * trail.parallax * _product(weight, (0.0, 1.0), error)
            information = _plus(information, known * fits * trail.parallax**2, weight)
            sureness = _plus(sureness, fits * trail.parallax**2, weight)
        xx, xy, yy = _inverse(information)
        step = step[0] + xx * pull_x + xy * pull_y, step[1] + xy * pull_x + yy * pull_y
    return step, _inverse(sureness)


@frame_kernel
def count_votes(landmarks: Any, trails: Any, sightings: Any, step: Point, found: bool) -> Symmetric:
    """Of the expected landmarks in view that bear the step out, or of those that do not.

    A landmark has up to one vote in each direction in which it has detail: the long edges of a book would
    otherwise bear out any position along them.
    """
    sum_xx = sum_xy = sum_yy = 0.0
    for index, sighting in enumerate(sightings):
        landmark, trail = landmarks[index], trails[index]
        if not (sighting.in_view and trail.expected and _agrees(trail, sighting, step, _FOUND) == found):
            continue
        jaggedness = _JAGGED_SHARE * (landmark.structure[0] + landmark.structure[2])
        for strength, xx, xy, yy in principal_directions(landmark.structure):
            slope_squared = max(0.0, strength - jaggedness) * landmark.contrast**2
            vote = slope_squared**2 / (slope_squared**2 + _CLEAR_SLOPE**4)
            sum_xx, sum_xy, sum_yy = sum_xx + vote * xx, sum_xy + vote * xy, sum_yy + vote * yy
    return sum_xx, sum_xy, sum_yy


@frame_kernel
def advance(trails: Any, sightings: Any, step: Point) -> None:
    """Move on the landmarks that still look the same, with what the step shows of their parallax. Drop the rest."""
    parallax_sum = weight_sum = 1.0
    for index, trail in enumerate(trails):
        sighting = sightings[index]
        if not _agrees(trail, sighting, step, _KEPT):
            trail.number = 0
            continue
        weight = trail.parallax_weight + _product(sighting.weight, step, step)
        trail.parallax -= _product(sighting.weight, step, _error(trail, sighting, step)) / weight
        trail.parallax_weight, trail.expected = min(weight, _MAX_PARALLAX_WEIGHT), True
        trail.position[0], trail.position[1] = sighting.position[0], sighting.position[1]
        if not _MIN_PARALLAX < trail.parallax < _MAX_PARALLAX:
            trail.number = 0
        parallax_sum += trail.parallax_weight * trail.parallax
        weight_sum += trail.parallax_weight
    scale = (weight_sum / parallax_sum) ** _GAUGE_PULL
    for trail in trails:
        trail.parallax *= scale


@frame_kernel
def replant(landmarks: Any, trails: Any, image: GreyImage, camera: Point, taken: Integers, last_number: int) -> int:
    """Plant a landmark in each empty cell of a grid that lies still on the cover. Returns the last number given."""
    left, top = -round(camera[0]) % SIDE, -round(camera[1]) % SIDE
    taken.fill(0)
    noise = np.inf  # the plainest patch in view has nothing else
    for index, trail in enumerate(trails):
        if trail.number:
            taken[int(trail.position[1] - top + SIDE) // SIDE, int(trail.position[0] - left + SIDE) // SIDE] = 1
        if landmarks[index].contrast:
            noise = min(noise, landmarks[index].contrast)
    clear = min(max(_CLEAR_OF_NOISE * noise, _CLEAR_CONTRASTS[0]), _CLEAR_CONTRASTS[1])
    free = 0
    for row in range(1, taken.shape[0]):
        for column in range(1, taken.shape[1]):
            x, y = left + (column - 1) * SIDE, top + (row - 1) * SIDE
            if taken[row, column] or not is_in_view(x + MIDDLE, y + MIDDLE, image, 2):
                continue
            while free < len(trails) and trails[free].number:
                free += 1
            if free == len(trails):
                return last_number
            landmark, trail = landmarks[free], trails[free]
            plant(landmark, image, x, y)
            if landmark.contrast >= MIN_CONTRAST:
                trail.number = last_number = last_number + 1
                trail.position[0], trail.position[1] = x + MIDDLE, y + MIDDLE
                trail.parallax, trail.parallax_weight = 1.0, _NEW_PARALLAX_WEIGHT
                trail.expected = landmark.contrast > clear
    return last_number


@inlined
def _expected(trail: Any, step: Point) -> Point:
    return trail.position[0] - trail.parallax * step[0], trail.position[1] - trail.parallax * step[1]


@inlined
def _error(trail: Any, sighting: Any, step: Point) -> Point:
    x, y = _expected(trail, step)
    return sighting.position[0] - x, sighting.position[1] - y


@inlined
def _agrees(trail: Any, sighting: Any, step: Point, limits: tuple[float, float]) -> bool:
    min_correlation, max_stray = limits
    if sighting.correlation < min_correlation:
        return False
    x, y = _error(trail, sighting, step)
    return x * x + y * y < max_stray**2 + (step[0] ** 2 + step[1] ** 2) * (_STRAY_SHARE**2 + 4 / trail.parallax_weight)


@inlined
def _product(matrix: Any, first: Point, second: Point) -> float:
    xx, xy, yy = matrix[0], matrix[1], matrix[2]
    return first[0] * (xx * second[0] + xy * second[1]) + first[1] * (xy * second[0] + yy * second[1])


@inlined
def _plus(total: Symmetric, share: float, matrix: Any) -> Symmetric:
    return total[0] + share * matrix[0], total[1] + share * matrix[1], total[2] + share * matrix[2]


@inlined
def _inverse(matrix: Symmetric) -> Symmetric:
    scale = 1 / (matrix[0] * matrix[2] - matrix[1] ** 2)
    return scale * matrix[2], -scale * matrix[1], scale * matrix[0]

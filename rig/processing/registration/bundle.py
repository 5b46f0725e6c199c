"""Bundle adjustment: the cameras, the lens and the relief that best explain where the landmarks were seen.

Gauss-Newton steps, with the landmarks eliminated one at a time (the Schur complement) and Cauchy weights that let
outliers fade. The stage only slides, so a camera is two numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.jit import inlined, kernel
from rig.processing.registration.landmarks import KEPT_CORRELATION
from rig.processing.registration.lens import Lens, LensEstimate, border_of, middle_and_radius
from rig.processing.registration.relief import Relief

OBSERVATION = np.dtype(
    [
        ("landmark", np.int64),
        ("key", np.int64),
        ("position", np.float64, (2,)),  # in the key frame's pixels
        ("weight", np.float64, (3,)),  # the xx, xy and yy of its inverse covariance
    ]
)

# The landmarks along one straight edge all share its errors, and the book's own edges mix with what lies below.
_EDGE_SAY, _FULL_ROUNDNESS = 0.04, 0.6
_LENS_COUNT = len(Lens._fields)
_HALF_WEIGHT_DISAGREEMENT = 2.0
_FREE_PARALLAX_WEIGHT = 0.25**-2
_RELIEF_WEIGHT = 0.001**-2  # by how far a landmark may stand off the relief
_POSITION_WEIGHT = 1e-4  # keeps a landmark on a straight edge from sliding off along it
_SETTLED = 0.03  # pixels


@dataclass(frozen=True)
class Priors:
    """What is expected before the landmarks are heard, each with its standard deviation."""

    steps: Floats  # from each key frame to the next
    step_deviations: Floats
    lens: LensEstimate
    path_stiffness: Sequence[Floats] | Floats = ()  # an inverse covariance of the cameras, for each axis


@dataclass(frozen=True)
class Scene:
    """Lengths are in pixels of the ideal picture. Without a relief, each landmark lies at a depth of its own."""

    frame_size: tuple[int, int]
    frame_numbers: Integers  # of the key frames
    cameras: Floats
    velocities: Floats  # of each camera, for one frame
    lens: Lens
    relief: Relief | None = None

    @property
    def main_axis(self) -> int:
        """0 if the camera mostly travels across the picture, and 1 if along it."""
        return int(np.abs(np.diff(self.cameras, axis=0)).sum(axis=0).argmax())

    def to_pixels(self, key: int, points: Floats, parallaxes: Floats) -> Floats:
        """Where a key frame shows the points."""
        parallaxes = parallaxes[..., None]
        ideal, smear = parallaxes * (points - self.cameras[key]), parallaxes * self.velocities[key]
        return self.lens.to_pixels(ideal, smear, self.frame_size)

    def footprint(self, key: int) -> Floats:
        """Points of the relief around the border of a key frame."""
        assert self.relief
        ideal = self.lens.to_ideal(border_of(self.frame_size), self.frame_size)
        return self.cameras[key] + ideal / self.relief.parallax_at(self.cameras[key] + ideal)[:, None]


@dataclass(frozen=True)
class Landmarks:
    """Where the adjustment puts each landmark, and how well that fits."""

    points: Floats
    parallaxes: Floats
    parallax_deviations: Floats
    disagreements: Floats  # for each observation, its squared error in its own variances

    @property
    def disagreement(self) -> float:
        return _usual(self.disagreements)


def observations_of(numbers: Integers, keys: Integers | int, sightings: Any, reduction: int) -> Any:
    """The sightings that can be trusted, scaled from reduced pictures to whole ones."""
    observations = np.empty(sightings.shape, OBSERVATION)
    observations["landmark"], observations["key"] = numbers, keys
    observations["position"] = (sightings["position"] + 0.5) * reduction - 0.5
    xx, xy, yy = np.moveaxis(sightings["weight"], -1, 0)
    roundness = 2 * np.sqrt((xx * yy - xy * xy).clip(0)) / (xx + yy + 1e-9)
    say = _EDGE_SAY + (1 - _EDGE_SAY) * np.minimum(roundness / _FULL_ROUNDNESS, 1) ** 2
    observations["weight"] = sightings["weight"] * (say / reduction**2)[..., None]
    return observations[sightings["correlation"] >= KEPT_CORRELATION]


class Bundle:
    """The observations of the landmarks that were seen more than once, landmark by landmark."""

    def __init__(self, observations: Any) -> None:
        observations = observations[np.argsort(observations["landmark"], kind="stable")]
        counts = np.unique(observations["landmark"], return_counts=True)[1]
        self.observations = observations[np.repeat(counts > 1, counts)]
        self.counts = counts[counts > 1]
        self._starts = np.r_[0, np.cumsum(self.counts)]

    def only(self, is_kept: Floats) -> "Bundle":
        return Bundle(self.observations[np.repeat(is_kept, self.counts)])

    def adjust(self, scene: Scene, priors: Priors, max_rounds: int, tolerance: float = 1.0) -> tuple[Scene, Landmarks]:
        """`tolerance` is the disagreement that the first round should expect."""
        middle, radius = middle_and_radius(scene.frame_size)
        observations = self.observations.copy()
        observations["position"] -= middle
        central = self.observations[(self._starts[:-1] + self._starts[1:]) // 2]
        ideal = scene.lens.to_ideal(central["position"], scene.frame_size)
        points = np.column_stack([scene.cameras[central["key"]] + ideal, np.ones(len(ideal))])
        if scene.relief:
            points[:, 2] = scene.relief.parallax_at(points[:, :2])
            points[:, :2] = scene.cameras[central["key"]] + ideal / points[:, 2:]
        variances, disagreements = np.empty(len(points)), np.empty(len(observations))
        for _ in range(max_rounds):
            information, pull = _prior_equations(scene, priors, radius)
            relief = scene.relief or Relief.level()
            nodes, shares = relief.stencils(points[:, :2])
            _add_landmarks(
                observations,
                self._starts,
                (scene.cameras, scene.velocities, np.array(scene.lens), radius),
                (relief.nodes.ravel(), nodes, shares, scene.relief is not None),
                _HALF_WEIGHT_DISAGREEMENT * tolerance,
                (points, variances, disagreements),
                (information, pull),
            )
            disagreement = _usual(disagreements)
            tolerance = max(1.0, disagreement, tolerance / 4)
            change = np.linalg.solve(information + np.triu(information, 1).T, pull)
            camera_changes, lens_change, node_changes = np.split(change, np.cumsum([scene.cameras.size, _LENS_COUNT]))
            scene = replace(
                scene,
                cameras=scene.cameras + camera_changes.reshape(-1, 2),
                lens=Lens(*(scene.lens + lens_change).tolist()),
                relief=scene.relief and relief.with_nodes(relief.nodes.ravel() + node_changes),
            )
            if tolerance <= max(1.0, disagreement) and np.abs(camera_changes).max() < _SETTLED:
                break
        return scene, Landmarks(points[:, :2], points[:, 2], np.sqrt(variances), disagreements)


def _usual(disagreements: Floats) -> float:
    return float(np.median(disagreements)) if len(disagreements) else 0.0


def _prior_equations(scene: Scene, priors: Priors, radius: float) -> tuple[Floats, Floats]:
    """The upper triangle of the normal equations, whose unknowns are the cameras, the lens and the relief's nodes."""
    first_lens = scene.cameras.size
    first_node = first_lens + _LENS_COUNT
    size = first_node + (scene.relief.nodes.size if scene.relief else 0)
    information, pull = np.zeros((size, size)), np.zeros(size)

    errors = (priors.steps - np.diff(scene.cameras, axis=0)).ravel()
    weights = 1 / (np.repeat(priors.step_deviations, 2) ** 2 + errors**2 / 4)
    earlier, later = np.arange(first_lens - 2), np.arange(2, first_lens)
    information[earlier, earlier] += weights
    information[later, later] += weights
    information[earlier, later] -= weights
    pull[later] += weights * errors
    pull[earlier] -= weights * errors
    for axis, stiffness in enumerate(priors.path_stiffness):
        cameras = np.s_[axis:first_lens:2]
        information[cameras, cameras] += np.triu(stiffness)
        pull[cameras] -= stiffness @ scene.cameras[:, axis]
    information[[0, 1], [0, 1]] += 1  # the first camera stays where it is

    lens = np.arange(first_lens, first_node)
    information[lens, lens] = np.array(priors.lens.deviations) ** -2
    pull[lens] = information[lens, lens] * np.subtract(priors.lens.lens, scene.lens)
    if scene.relief:
        stiffness = scene.relief.stiffness(radius)
        information[first_node:, first_node:] = np.triu(stiffness) + np.eye(len(stiffness))
        pull[first_node:] = -stiffness @ scene.relief.nodes.ravel()
    return information, pull


@kernel
def _add_landmarks(
    observations: Any, starts: Integers, rig: Any, surface: Any, half_weight: float, fit: Any, equations: Any
) -> None:
    """Settle each landmark, and add what it says of everything else to the upper triangle of the equations."""
    node_values, nodes, shares, is_tied = surface
    points, variances, disagreements = fit
    information, pull = equations
    first_lens = rig[0].size
    capacity = first_lens + _LENS_COUNT + 4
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
            coupling[:, : 2 * count + _LENS_COUNT] = 0.0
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

        used = 2 * count + _LENS_COUNT
        if is_tied:
            for corner in range(4):
                unknown, share = first_lens + _LENS_COUNT + nodes[number, corner], shares[number, corner]
                unknowns[used + corner] = unknown
                coupling[0, used + corner] = coupling[1, used + corner] = 0.0
                coupling[2, used + corner] = -tie * share
                pull[unknown] += tie * share * stand_off
                for later in range(corner, 4):
                    other = first_lens + _LENS_COUNT + nodes[number, later]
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

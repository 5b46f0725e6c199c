"""Bundle adjustment: the cameras, the lens and the relief that best explain where the landmarks were seen.

Gauss-Newton steps, with Cauchy weights that let outliers fade. The stage only slides, so a camera is two numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.registration.elimination import LENS_COUNT, add_landmarks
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
_HALF_WEIGHT_DISAGREEMENT = 2.0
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
            add_landmarks(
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
            camera_changes, lens_change, node_changes = np.split(change, np.cumsum([scene.cameras.size, LENS_COUNT]))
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
    first_node = first_lens + LENS_COUNT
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

"""A letter as open cubic B-splines, and the ways in which its control points vary together (after Cootes)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from rig.arrays import Floats

SAMPLES_PER_SPAN = 3
_MAX_MODES = 10
_EXPLAINED = 0.98  # of the variance; the minor modes are noise


def cubic_b_spline(offset: Floats) -> Floats:
    """The uniform cubic basis function, centred on 0."""
    distance = np.abs(offset)
    return np.where(distance < 1, 2 / 3 - distance**2 + distance**3 / 2, np.maximum(2 - distance, 0) ** 3 / 6)


def spline_weights(point_count: int, stations: Floats) -> Floats:
    """Each control point's share in the curve at each station. Phantom points make it end on the first and last."""
    weights = cubic_b_spline(stations[:, np.newaxis] - np.arange(-1, point_count + 1))
    weights[:, 1:3] += weights[:, :1] * (2, -1)
    weights[:, -3:-1] += weights[:, -1:] * (-1, 2)
    return weights[:, 1:-1]


@cache
def sampling(strokes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Matrices that turn the control points of all the strokes into points along them, and into tangents."""
    places, tangents = [], []
    for first, count in zip(np.cumsum((0, *strokes)).tolist(), strokes, strict=False):
        weights = spline_weights(count, np.linspace(0, count - 1, SAMPLES_PER_SPAN * (count - 1) + 1))
        places.append(np.pad(weights, ((0, 0), (first, sum(strokes) - first - count))))
        tangents.append(np.gradient(places[-1], axis=0))
    return np.vstack(places), np.vstack(tangents)


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """One form of one character, in the pixels of a normal line."""

    character: str
    strokes: tuple[int, ...]  # the number of control points in each
    mean: Floats  # (points, 2), round their centroid
    modes: Floats  # (modes, points, 2), orthogonal, each one standard deviation long
    row: float  # of the centroid
    row_spread: float

    @classmethod
    def learn(cls, character: str, strokes: tuple[int, ...], examples: Sequence[Floats]) -> Self:
        """The principal components of examples whose control points correspond."""
        centroids = np.mean(examples, axis=1)
        shapes = np.array(examples) - centroids[:, np.newaxis]
        mean = shapes.mean(axis=0)
        _, spreads, axes = np.linalg.svd((shapes - mean).reshape(len(shapes), -1), full_matrices=False)
        count = min(int(np.searchsorted(np.cumsum(spreads**2), _EXPLAINED * np.sum(spreads**2))) + 1, _MAX_MODES)
        modes = (axes * spreads[:, np.newaxis])[:count].reshape(count, -1, 2) / np.sqrt(len(shapes))
        return cls(character, strokes, mean, modes, float(centroids[:, 1].mean()), float(centroids[:, 1].std()))

    @cached_property
    def width(self) -> float:
        return float(np.ptp(self.mean[:, 0]))

    def curves(self, points: Floats) -> list[Floats]:
        """The strokes through these control points, as lines to draw."""
        counts = [SAMPLES_PER_SPAN * (count - 1) + 1 for count in self.strokes]
        return np.split(sampling(self.strokes)[0] @ points, np.cumsum(counts)[:-1])

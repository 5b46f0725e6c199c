"""The shape of the cover: its parallax at the nodes of a grid, which bends as little as the landmarks allow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rig.arrays import Floats, Integers

_MAX_NODE_COUNT = 400
_SLOPE_BASE = 8  # nodes: a slope that was measured over fewer is mostly not continued
# Changes of slope, for each squared radius of the frame. A board that bows by 2 mm has 0.05 all over.
_EVEN_CURVATURE, _UNEVEN_CURVATURE = 0.01, 0.02
_KINK = 2.0  # a bend of more than this many times the usual, as at a spine, is hardly resisted


@dataclass(frozen=True)
class Relief:
    origin: Floats  # the position of the first node
    spacing: float
    nodes: Floats  # by row and column

    @classmethod
    def level(cls) -> Self:
        return cls(np.zeros(2), 1.0, np.ones((2, 2)))

    @classmethod
    def over(cls, points: Floats, min_spacing: float) -> Self:
        """Level, and reaching a little past the points."""
        low, span = points.min(axis=0), np.ptp(points, axis=0)
        spacing = max(min_spacing, float(np.sqrt(span.prod() / _MAX_NODE_COUNT)), span.max() / _MAX_NODE_COUNT * 5)
        counts = np.ceil(span / spacing).astype(int) + 2
        return cls(low + span / 2 - spacing * (counts - 1) / 2, spacing, np.ones(counts[::-1]))

    def positions(self) -> Floats:
        return self.origin + self.spacing * np.moveaxis(np.indices(self.nodes.shape)[::-1], 0, -1)

    def with_nodes(self, nodes: Floats) -> Self:
        return replace(self, nodes=nodes.reshape(self.nodes.shape))

    def parallax_at(self, points: Floats) -> Floats:
        """Beyond the grid only the overall slope goes on, since a bend would soon reach the bed."""
        span = self.spacing * (np.array(self.nodes.shape[::-1]) - 1)
        nearest = points.clip(self.origin, self.origin + span)
        indexes, shares = self.stencils(nearest)
        rises = (self.nodes[:, -1] - self.nodes[:, 0]).mean(), (self.nodes[-1] - self.nodes[0]).mean()
        slopes = rises * span / (span**2 + (_SLOPE_BASE * self.spacing) ** 2)
        return (self.nodes.ravel()[indexes] * shares).sum(axis=-1) + (points - nearest) @ slopes

    def stencils(self, points: Floats) -> tuple[Integers, Floats]:
        """The four nodes around each point, and their shares in it."""
        row_count, column_count = self.nodes.shape
        places = (points - self.origin) / self.spacing
        cells = places.astype(int).clip(0, (column_count - 2, row_count - 2))
        right, lower = np.moveaxis((places - cells).clip(0, 1), -1, 0)
        first = cells[..., 1] * column_count + cells[..., 0]
        shares = [(1 - right) * (1 - lower), right * (1 - lower), (1 - right) * lower, right * lower]
        return first[..., None] + np.array([0, 1, column_count, column_count + 1]), np.stack(shares, axis=-1)

    def stiffness(self, frame_radius: float) -> Floats:
        """The inverse covariance of the nodes that keeps the relief smooth, less so where it is already kinked."""
        numbers = np.arange(self.nodes.size).reshape(self.nodes.shape)
        differences = (
            ((numbers[:, :-2], numbers[:, 1:-1], numbers[:, 2:]), (1, -2, 1)),
            ((numbers[:-2], numbers[1:-1], numbers[2:]), (1, -2, 1)),
            ((numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, :-1], numbers[1:, 1:]), (2, -2, -2, 2)),
        )
        scale = (self.spacing / frame_radius) ** 2
        stiffness = np.zeros((self.nodes.size, self.nodes.size))
        for shifted, factors in differences:
            indexes = np.stack([each.ravel() for each in shifted], axis=1)
            bends = self.nodes.ravel()[indexes] @ factors
            weights = 1 / ((_UNEVEN_CURVATURE * scale) ** 2 + ((bends - np.median(bends)) / _KINK) ** 2)
            np.add.at(
                stiffness,
                (indexes[:, :, None], indexes[:, None, :]),
                weights[:, None, None] * np.outer(factors, factors),
            )
            # An even bow is one unknown, and costs no more for spanning many nodes.
            bow = np.bincount(indexes.ravel(), np.outer(weights, factors).ravel(), self.nodes.size)
            stiffness -= np.outer(bow, bow / (weights.sum() + (_EVEN_CURVATURE * scale) ** -2))
        return stiffness

"""The shape of the cover: its parallax at the nodes of a grid, which bends as little as the landmarks allow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rig.arrays import Floats, Integers

_MAX_NODE_COUNT = 400
# Changes of slope, for each squared radius of the frame. A board that bows by 2 mm has about the first, and the
# rounding of a spine is let through as an outlier.
_USUAL_CURVATURE = 0.08
_KINK = 2.0  # times the usual


@dataclass(frozen=True)
class Relief:
    origin: Floats  # the position of the first node
    spacing: float
    nodes: Floats  # by row and column

    @classmethod
    def over(cls, points: Floats, min_spacing: float) -> Self:
        """Level, and reaching a node past the points on each side."""
        low, span = points.min(axis=0), np.ptp(points, axis=0)
        spacing = max(min_spacing, float(np.sqrt(span.prod() / _MAX_NODE_COUNT)), span.max() / _MAX_NODE_COUNT * 5)
        counts = np.ceil(span / spacing).astype(int) + 2
        return cls(low + span / 2 - spacing * (counts - 1) / 2, spacing, np.ones(counts[::-1]))

    def positions(self) -> Floats:
        return self.origin + self.spacing * np.moveaxis(np.indices(self.nodes.shape)[::-1], 0, -1)

    def with_nodes(self, nodes: Floats) -> Self:
        return replace(self, nodes=nodes.reshape(self.nodes.shape))

    def parallax_at(self, points: Floats) -> Floats:
        indexes, shares = self.stencils(points)
        return (self.nodes.ravel()[indexes] * shares).sum(axis=-1)

    def stencils(self, points: Floats) -> tuple[Integers, Floats]:
        """The four nodes around each point, and their shares in it. Beyond the grid, its slope goes on a little."""
        row_count, column_count = self.nodes.shape
        places = (points - self.origin) / self.spacing
        cells = places.astype(int).clip(0, (column_count - 2, row_count - 2))
        right, lower = np.moveaxis((places - cells).clip(-2, 3), -1, 0)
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
        usual = _USUAL_CURVATURE * (self.spacing / frame_radius) ** 2
        stiffness = np.zeros((self.nodes.size, self.nodes.size))
        for shifted, factors in differences:
            indexes = np.stack([each.ravel() for each in shifted], axis=1)
            weights = 1 / (usual**2 + (self.nodes.ravel()[indexes] @ factors / _KINK) ** 2)
            blocks = weights[:, None, None] * np.outer(factors, factors)
            np.add.at(stiffness, (indexes[:, :, None], indexes[:, None, :]), blocks)
        return stiffness

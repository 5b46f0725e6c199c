"""Which parts of the book have been seen and lit so far, and which stretches of the path were missed."""

import itertools
import math

import numpy as np

from rig.arrays import Floats, Point
from rig.storage.calibration import Highlight
from rig.storage.scan_folder import Plan

CELL_MM = 2.0
STATION_MM = 4.0
# A glint can be this narrow, so a longer stretch of the path without a frame may have lost a stroke.
NEAR_MM = 5.0
_OVERLAP_STATIONS = 3


class Coverage:
    """`seen` and `lit` map the book in cells of `CELL_MM`: X by column and Y by row."""

    def __init__(self, plan: Plan, footprint: Point, highlight: Highlight | None) -> None:
        self._footprint = footprint
        self._highlight = highlight
        self._cells = [np.arange(low + CELL_MM / 2, high, CELL_MM) for low, high in zip(*plan.book, strict=True)]
        self.seen = np.zeros((len(self._cells[1]), len(self._cells[0])), bool)
        self.lit = self.seen.copy()
        self._legs = [
            np.linspace(start, end, 2 + int(math.dist(start, end) / STATION_MM))
            for start, end in itertools.pairwise(plan.waypoints)
        ]
        self._stations = np.concatenate(self._legs)
        self._visited = np.zeros(len(self._stations), bool)

    def add(self, camera: Floats) -> None:
        """Count a frame, by where its picture says that it was taken."""
        self._visited |= ((self._stations - camera) ** 2).sum(axis=1) < NEAR_MM**2
        in_view = [np.abs(self._cells[axis] - camera[axis]) <= self._footprint[axis] / 2 for axis in (0, 1)]
        self.seen |= np.outer(in_view[1], in_view[0])
        if highlight := self._highlight:
            centre = highlight.offset_mm + highlight.follow * camera
            columns, rows = (
                in_view[axis] & (np.abs(self._cells[axis] - centre[axis]) <= highlight.radius_mm[axis])
                for axis in (0, 1)
            )
            self.lit |= np.outer(rows, columns)

    @property
    def share_of_path(self) -> float:
        return float(self._visited.mean())

    def missed_stretches(self) -> list[tuple[Point, Point]]:
        """Straight stretches of the plan with no frame near them, backwards and the latest first.

        Each reaches on to the frames at its ends, so that the pictures can join them.
        """
        stretches = []
        leg_ends = np.cumsum([len(leg) for leg in self._legs])[:-1]
        for leg, visited in zip(self._legs, np.split(self._visited, leg_ends), strict=True):
            missed = np.flatnonzero(~visited)
            is_wanted = (np.abs(np.arange(len(leg))[:, None] - missed) <= _OVERLAP_STATIONS).any(axis=1)
            for wanted, run in itertools.groupby(range(len(leg)), key=is_wanted.__getitem__):
                if wanted:
                    indexes = list(run)
                    stretches.append((tuple(leg[indexes[-1]].tolist()), tuple(leg[indexes[0]].tolist())))
        return stretches[::-1]

"""Finding the book: a few stills, each looking beyond an edge that has not yet been seen."""

import cv2
import numpy as np

from rig.arrays import Floats, Mask, Point
from rig.errors import InputError
from rig.scanning.correction import Corrector
from rig.scanning.devices import Rig
from rig.scanning.live.planning import SMALLEST_SIDE, Box, edge_margin
from rig.scanning.setup.probing import still_at

MOST_STILLS = 12
# Differences from the bed in CIE Lab. Shading changes lightness far more than it changes colour.
LIGHTNESS_STEP = 17.0
COLOUR_STEP = 9.0
BED_SAMPLE_MM = 12
LOOK_BEYOND_MM = 6


def find_book(rig: Rig, corrector: Corrector) -> Box:
    """The book must lie under the middle of the travel, on a plain bed of another colour."""
    survey = _Survey(rig, corrector)
    middle = np.array(rig.middle)
    survey.look(np.array(rig.stage.position))
    survey.look(np.array([middle[0], 0.0]))
    bed_colour = survey.nearest_colour()
    for _ in range(MOST_STILLS):
        low, high = survey.book(bed_colour)
        if not any(survey.look(target) for target in survey.beyond_unseen_edges(low, high)):
            break
    return (float(low[0]), float(low[1])), (float(high[0]), float(high[1]))


class _Survey:
    """A map of the bed at one pixel a millimetre."""

    def __init__(self, rig: Rig, corrector: Corrector) -> None:
        self._rig = rig
        self._corrector = corrector
        self._reach = np.array(corrector.footprint)
        self._low = -self._reach
        width, depth = (rig.stage.travel + 2 * self._reach).astype(int).tolist()
        self._size = (width, depth)
        self._colours = np.zeros((depth, width, 3), np.float32)
        self._seen = np.zeros((depth, width), bool)
        self._visited: list[Floats] = []

    def look(self, wanted: Floats) -> bool:
        """Take a still from as near to `wanted` as the travel allows. False if that adds nothing."""
        stage = self._rig.stage
        margin = edge_margin(stage.top_speed, stage.machine.acceleration, stage.travel)
        target = np.clip(wanted, margin, np.array(stage.travel) - margin)
        if any(np.linalg.norm(target - earlier) < LOOK_BEYOND_MM for earlier in self._visited):
            return False
        self._visited.append(target)
        image = self._corrector.correct(still_at(self._rig, target, self._corrector.calibration.delay_s))
        opaque = cv2.cvtColor(image, cv2.COLOR_BGR2BGRA)
        patch = self._corrector.onto_bed(opaque, tuple(target), tuple(self._low), self._size, 1.0)
        fresh = (patch[..., 3] > 0) & ~self._seen
        self._colours[fresh] = cv2.cvtColor(patch[..., :3].astype(np.float32) / 255, cv2.COLOR_BGR2Lab)[fresh]
        self._seen |= fresh
        return True

    def nearest_colour(self) -> Floats:
        """The colour at the lowest Y that has been seen, which is taken to be the bed's."""
        first_row = int(np.argmax(self._seen.sum(axis=1) > self._reach[0] / 2))
        strip = slice(first_row, first_row + BED_SAMPLE_MM)
        return np.median(self._colours[strip][self._seen[strip]], axis=0)

    def book(self, bed_colour: Floats) -> tuple[Floats, Floats]:
        difference = (self._colours - bed_colour) / (LIGHTNESS_STEP, COLOUR_STEP, COLOUR_STEP)
        mask: Mask = ((np.linalg.norm(difference, axis=2) > 1) & self._seen).astype(np.uint8)
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask)
        # The book is whatever fills most of the view from the middle of the travel.
        column, row = np.array(self._size) // 2
        counts = np.bincount(labels[row - 30 : row + 30, column - 30 : column + 30].ravel(), minlength=2)
        label = 1 + int(np.argmax(counts[1:]))
        if counts[label] < counts.sum() / 2 or boxes[label, 2:4].min() < SMALLEST_SIDE:
            raise InputError(
                "No book stands out from the bed.",
                "Lay it under the middle of the travel on plain card of another colour, or give --size.",
            )
        low = self._low + boxes[label, :2] - 0.5
        return low, low + boxes[label, 2:4]

    def beyond_unseen_edges(self, low: Floats, high: Floats) -> list[Floats]:
        """Places from which to look past each side of the book that ends where the map does."""
        targets = []
        for axis, edge, outward in ((1, low, -1), (1, high, 1), (0, low, -1), (0, high, 1)):
            point = np.array(self._rig.middle)
            point[axis] = edge[axis] + outward * LOOK_BEYOND_MM
            column, row = (point - self._low).astype(int)
            if not self._seen[row, column]:
                point[axis] = edge[axis] + outward * 0.4 * self._reach[axis]
                targets.append(point)
        here: Point = self._rig.stage.position or (0.0, 0.0)
        return sorted(targets, key=lambda target: float(np.linalg.norm(target - here)))

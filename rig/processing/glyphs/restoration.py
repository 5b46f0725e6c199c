"""Mends broken letters: finds the breaks, and lets snakes draw the strokes' edges across them."""

from typing import Literal, NamedTuple, TypeAlias

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.errors import InputError
from rig.processing.glyphs.breaks import find_breaks
from rig.processing.glyphs.forces import ForceName, image_force
from rig.processing.glyphs.genetic import GeneticSnake, terrain_of
from rig.processing.glyphs.ink import depth, disc, stroke_width
from rig.processing.glyphs.snakes import Snake, enclosed, outlines, respaced

RestorationMethod: TypeAlias = Literal["gvf", "genetic"]

# The work is done at the scale where the widest break is about this many pixels, and the lengths below are too.
_GAP = 9.5
_MARGIN = 16
_SPACING = 1.5
_ROUNDS, _ITERATIONS = 3, 15  # the points are spread evenly again for each round
_MENDED_ZONE, _EVOLVED_ZONE = 21, 31  # the diameters round a break in which ink is added, and points evolve
_PINHOLE, _POCKET = 25, 75  # square pixels: a hole that wear made, and one that mending shut off in a crook
_GAP_PER_HEIGHT = 0.12
_MAX_PIECES, _MAX_PIXELS = 600, 4_000_000


class Restorer(NamedTuple):
    """Only adds ink, and only at breaks and pinholes. The same seed gives the same result."""

    method: RestorationMethod = "genetic"
    force: ForceName = "gvf"
    seed: int = 0
    genetic_snake: GeneticSnake = GeneticSnake()

    def restore(self, mask: Mask, widest_gap: float | None = None) -> Mask:
        """The mended mask. By default, breaks are up to an eighth of the letters' height."""
        left, top, columns, rows = cv2.boundingRect(mask)
        if not rows:
            return mask.copy()
        window = np.s_[top : top + rows, left : left + columns]
        _refuse_if(cv2.connectedComponents(mask[window])[0] - 1 > _MAX_PIECES, f"over {_MAX_PIECES} marks")
        width = stroke_width(mask[window])
        height = _letter_height(mask[window], width)
        gap = widest_gap or max(min(_GAP_PER_HEIGHT * height, 2.5 * width), 1.5)
        scale = 1.0 if 0.75 < _GAP / gap < 1.35 else _GAP / gap  # resizing by a little only roughens the edges
        _refuse_if(rows * columns * scale**2 > _MAX_PIXELS, "too much small lettering")
        size = max(round(columns * scale), 1), max(round(rows * scale), 1)
        figure = np.pad(_resized(mask[window], size), _MARGIN)
        mended = self._mend(figure, gap * scale, height * scale)
        # Away from what was added, the picture's own edges stay as they were.
        added = mended & cv2.dilate(mended & ~figure, disc(3))
        result = mask.copy()
        result[window] |= _resized(added[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN], (columns, rows))
        return _without_pinholes(result, _PINHOLE / scale**2)

    def _mend(self, figure: Mask, gap: float, letter_height: float) -> Mask:
        figure = _without_pinholes(figure, _PINHOLE)
        breaks = find_breaks(figure, gap, letter_height)
        if not breaks.any():
            return figure
        bridged: Mask = figure | breaks
        force = image_force(bridged / 255, self.force)
        contours = outlines(cv2.dilate(bridged, disc(3)))
        for _ in range(_ROUNDS):
            contours = [Snake().evolve(respaced(each, _SPACING), force, _ITERATIONS) for each in contours]
        if self.method == "genetic":
            contours = self._evolve(contours, figure, breaks)
        added = enclosed(contours, figure.shape) & cv2.dilate(breaks, disc(_MENDED_ZONE)) & ~_counter_cores(bridged)
        patches = cv2.connectedComponents(added & ~figure | breaks, connectivity=4)[1]
        mended = figure | np.isin(patches, patches[breaks > 0]) * np.uint8(255)
        pockets = _without_pinholes(mended, _POCKET) & ~_without_pinholes(figure, _POCKET)
        return mended | pockets

    def _evolve(self, contours: list[Floats], figure: Mask, breaks: Mask) -> list[Floats]:
        """Each stretch of contour that passes a break has a population of its own."""
        random = np.random.default_rng(self.seed)
        terrain = terrain_of(figure / 255, cv2.erode(cv2.bitwise_or(figure, breaks), disc(3)) / 255)
        zone = cv2.dilate(breaks, disc(_EVOLVED_ZONE))
        evolved = []
        for contour in contours:
            x, y = np.rint(contour).astype(int).clip(0, np.array(zone.shape[::-1]) - 1).T
            start = -zone[y, x].argmin()
            contour, is_near = np.roll(contour, start, axis=0), np.roll(zone[y, x], start) > 0
            cuts = np.flatnonzero(np.diff(is_near)) + 1
            stretches = [
                self.genetic_snake.evolve(stretch, terrain, random) if near.sum() > 3 else stretch
                for stretch, near in zip(np.split(contour, cuts), np.split(is_near, cuts), strict=True)
            ]
            evolved.append(np.vstack(stretches))
        return evolved


def _refuse_if(is_too_much: bool, what: str) -> None:
    if is_too_much:
        raise InputError(
            f"The picture has {what}, which is more than can be restored at once.", "Crop it to a few lines."
        )


def _letter_height(mask: Mask, width: float) -> float:
    """The usual height of the marks, once the pieces of each stroke have run together."""
    reach = round(width) + 1
    joined = cv2.distanceTransform(~np.pad(mask, reach), cv2.DIST_L2, 3) <= reach
    boxes = cv2.connectedComponentsWithStats(joined.view(np.uint8))[2][1:]
    heights, areas = boxes[:, cv2.CC_STAT_HEIGHT] - 2 * reach, boxes[:, cv2.CC_STAT_AREA]
    return float(np.quantile(heights, 0.5, weights=areas, method="inverted_cdf"))


def _resized(mask: Mask, size: tuple[int, int]) -> Mask:
    method = cv2.INTER_AREA if size[0] < mask.shape[1] else cv2.INTER_LINEAR
    return (cv2.resize(mask, size, interpolation=method) > 120) * np.uint8(255)


def _without_pinholes(mask: Mask, largest_area: float) -> Mask:
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(~np.pad(mask, 1), connectivity=4)
    is_pinhole = boxes[:, cv2.CC_STAT_AREA] <= largest_area
    is_pinhole[labels[0, 0]] = False
    return mask | is_pinhole[labels[1:-1, 1:-1].astype(int)] * np.uint8(255)


def _counter_cores(mask: Mask) -> Mask:
    """The middle of every hole. A stiff snake in a small counter would shrink to nothing."""
    count, labels = cv2.connectedComponents(~mask, connectivity=4)
    depths, deepest = depth(~mask), np.zeros(count, np.float32)
    np.maximum.at(deepest, rooms := labels.astype(int), depths)
    return (depths > deepest[rooms] / 2) * np.uint8(255)

"""Snakes that climb the distance transform of a normal line, held to a letter's shape and swept along the line."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.glyphs.ink import depth, disc, stroke_width
from rig.processing.glyphs.normalising import HEIGHT, ROWS
from rig.processing.glyphs.shape_model import ShapeModel, sampling
from rig.processing.jit import kernel

_REACH = 4  # pixels that a sample looks to each side
_NEARER_IS_BETTER = 0.05  # the share of a ridge's height that each pixel of distance costs
_MAX_DEVIATIONS = 4.0  # a typical letter lies about three from the mean of ten modes
_MAX_ITERATIONS = 10
_ON_INK_WEIGHT = 0.75  # the paper's w, as a share of the whole support
_SETTLED = 0.25  # pixels
_MIN_STEP = 0.2 * HEIGHT
_WORTH_FITTING = 0.4  # the mean nearness of a start to ink
_BAND_SLACK = 0.06 * HEIGHT  # the baseline is only an estimate
_SAME_PLACE = 1.5  # pixels between centroids


class Relief(NamedTuple):
    """A normal line as the snakes feel it."""

    ridges: Floats  # the city-block distance transform, over its usual height on a ridge
    ink: Floats  # weighted so that any stroke, thick or thin, has 1 for each pixel of its length
    nearness: Floats  # 1 on ink, and falling to 0 as far off as a snake looks
    half_width: float

    @classmethod
    def of(cls, figure: Floats) -> Self:
        mask = (figure > 0.5) * np.uint8(255)
        half_width = max(stroke_width(mask) / 2, 1)
        ridges = cv2.distanceTransform(mask, cv2.DIST_L1, 3) / np.float32(half_width)
        thickness = 2 * cv2.dilate(depth(mask), disc(2 * half_width + 1)) - 1
        nearness = (1 - cv2.distanceTransform(~mask, cv2.DIST_L1, 3) / (_REACH + 1)).clip(0)
        return cls(ridges, (mask > 0) / np.maximum(thickness, np.float32(1.5)), nearness, half_width)


@dataclass(frozen=True, eq=False)
class Matches:
    """The places where one model came to rest. Every array has a row for each."""

    model: ShapeModel
    points: Floats  # (n, control points, 2)
    deformation: Floats  # the Mahalanobis distance from the mean shape
    support: Floats  # the mean of the distance transform along the snake, as a share of a ridge's
    on_ink: Floats  # the length of snake that lies on ink, and off it
    off_ink: Floats
    explained: Floats  # (n, columns): the ink that the snake accounts for

    @property
    def scores(self) -> Floats:
        """The paper's degree of match, for each unit of length: 1 for the mean shape lying along ridges."""
        share = self.on_ink / (self.on_ink + self.off_ink)
        return (1 - _ON_INK_WEIGHT) * self.support + _ON_INK_WEIGHT * share - self.deformation / HEIGHT


def sweep(model: ShapeModel, relief: Relief, first: float = 0, last: float = np.inf) -> Matches:
    """Fit the model from starts between two columns. Repeats go, as do snakes that left the letter's usual rows."""
    columns = _starts(model, relief, first, last)
    points = model.mean + np.column_stack([columns, np.full(len(columns), model.row)])[:, np.newaxis]
    places, tangents = sampling(model.strokes)
    deformation = np.empty(len(points))
    modes = model.modes.reshape(len(model.modes), -1)
    _fit(points, deformation, places, tangents, model.mean.ravel(), modes, relief.ridges)
    curves = places @ points
    x, y = (np.rint(curves[..., axis]).astype(int).clip(0, relief.ink.shape[1 - axis] - 1) for axis in (0, 1))
    heights, lengths = relief.ridges[y, x], np.linalg.norm(tangents @ points, axis=2)
    on_ink, off_ink = (lengths * (heights > 0)).sum(axis=1), (lengths * (heights == 0)).sum(axis=1)
    centre_x, centre_y = points.mean(axis=1).T
    is_match = (np.abs(centre_y - model.row) < 3 * model.row_spread + _BAND_SLACK) & (on_ink > 0)
    kept = _without_repeats([at for at in np.argsort(off_ink + deformation) if is_match[at]], centre_x)
    explained = np.zeros((len(kept), relief.ink.shape[1]), np.float32)
    _explain(curves[kept], relief.ink, relief.half_width + 1, explained)
    support = heights.clip(0, 1).mean(axis=1)
    return Matches(model, points[kept], deformation[kept], support[kept], on_ink[kept], off_ink[kept], explained)


def _without_repeats(best_first: list[int], columns: Floats) -> list[int]:
    kept: list[int] = []
    for at in best_first:
        if all(abs(columns[at] - columns[other]) > _SAME_PLACE for other in kept):
            kept.append(at)
    return kept


def _starts(model: ShapeModel, relief: Relief, first: float, last: float) -> Integers:
    """In each step of half the model's width, the column at which its mean shape lies nearest to ink."""
    step = round(max(model.width / 2, _MIN_STEP))
    columns: Integers = np.arange(max(round(first), 0), min(last, relief.ink.shape[1]) + step).astype(int)
    columns = columns[: len(columns) // step * step].reshape(-1, step)
    x, y = np.rint(np.add(model.mean, (0, model.row))).astype(int).T
    under = np.add.outer(x, columns).clip(0, relief.ink.shape[1] - 1)
    fits = relief.nearness[y.clip(0, ROWS - 1).reshape(-1, 1, 1), under].mean(axis=0)
    return columns[np.arange(len(columns)), fits.argmax(axis=1)][fits.max(axis=1) > _WORTH_FITTING]


@kernel
def _fit(
    snakes: Floats, deformations: Floats, places: Floats, tangents: Floats, mean: Floats, modes: Floats, ridges: Floats
) -> None:
    before = np.empty(snakes.shape[1:])
    for index in range(len(snakes)):
        points = snakes[index]
        for _ in range(_MAX_ITERATIONS):
            for at in range(points.size):
                before.flat[at] = points.flat[at]
            _climb(points, places, tangents, ridges)
            deformations[index] = constrain(points, mean, modes, _MAX_DEVIATIONS)
            furthest = 0.0
            for at in range(points.size):
                furthest = max(furthest, abs(points.flat[at] - before.flat[at]))
            if furthest < _SETTLED:
                break


@kernel
def _climb(points: Floats, places: Floats, tangents: Floats, ridges: Floats) -> None:
    """Each sample looks along its normal for the highest ground, and shares the step among its control points."""
    moves = np.zeros((len(points), 3))  # x, y and the sum of the shares
    first = 0
    for at in range(len(places)):
        while places[at, first] == 0 and tangents[at, first] == 0:
            first += 1
        near = range(first, min(first + 5, len(points)))  # no other control point has a share in this sample
        x = y = across_x = across_y = 0.0
        for point in near:
            x += places[at, point] * points[point, 0]
            y += places[at, point] * points[point, 1]
            across_x -= tangents[at, point] * points[point, 1]
            across_y += tangents[at, point] * points[point, 0]
        length = np.sqrt(across_x * across_x + across_y * across_y) + 1e-9
        across_x, across_y = across_x / length, across_y / length
        highest, best = 0.0, 0
        for step in range(-_REACH, _REACH + 1):
            column, row = int(x + step * across_x + 0.5), int(y + step * across_y + 0.5)
            if 0 <= row < ridges.shape[0] and 0 <= column < ridges.shape[1]:
                height = ridges[row, column] * (1 - _NEARER_IS_BETTER * abs(step))
                if height > highest:
                    highest, best = height, step
        for point in near:
            moves[point, 0] += places[at, point] * best * across_x
            moves[point, 1] += places[at, point] * best * across_y
            moves[point, 2] += places[at, point]
    for point in range(len(points)):
        for axis in range(2):
            points[point, axis] += moves[point, axis] / moves[point, 2]


@kernel
def constrain(points: Floats, mean: Floats, modes: Floats, limit: float) -> float:
    """Keep the centroid and the major modes, within a Mahalanobis distance of the mean. Returns that distance.

    `mean` and each row of `modes` are flat: x and y of one point after another.
    """
    flat = points.reshape(-1)
    centroid = np.zeros(2)
    for at in range(len(flat)):
        centroid[at & 1] += flat[at] / len(points)
    amounts = np.empty(len(modes))
    square = 0.0
    for mode in range(len(modes)):
        along = variance = 0.0
        for at in range(len(flat)):
            along += (flat[at] - centroid[at & 1] - mean[at]) * modes[mode, at]
            variance += modes[mode, at] ** 2
        amounts[mode] = along / (variance + 1e-9)
        square += amounts[mode] ** 2
    distance = np.sqrt(square)
    shrinking = min(1.0, limit / (distance + 1e-9))
    for at in range(len(flat)):
        flat[at] = centroid[at & 1] + mean[at]
    for mode in range(len(modes)):
        for at in range(len(flat)):
            flat[at] += shrinking * amounts[mode] * modes[mode, at]
    return shrinking * distance


@kernel
def _explain(curves: Floats, ink: Floats, radius: float, explained: Floats) -> None:
    """For each curve and column, add up the ink that lies within the radius of the curve."""
    claimed_by = np.full(ink.shape, -1)
    for index, curve in enumerate(curves):
        for at in range(len(curve)):
            x, y = curve[at, 0], curve[at, 1]
            for row in range(max(int(y - radius) + 1, 0), min(int(y + radius) + 1, ink.shape[0])):
                half = np.sqrt(max(radius * radius - (row - y) ** 2, 0.0))
                for column in range(max(int(x - half) + 1, 0), min(int(x + half) + 1, ink.shape[1])):
                    if claimed_by[row, column] != index:
                        claimed_by[row, column] = index
                        explained[index, column] += ink[row, column]

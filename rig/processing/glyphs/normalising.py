"""Brings a line of lettering to one height, level and upright, and codes its skeleton."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.processing.glyphs.branches import branches
from rig.processing.glyphs.ink import stroke_width
from rig.processing.glyphs.moments import pose

# The frame of a normal line, in pixels: the height of its capitals, the row that they stand on, and all its rows.
HEIGHT, BASELINE, ROWS = 40, 54, 72
FRAMES_PER_HEIGHT = 6

_LINE_SHAPED = 2.2  # length over height; the strokes of fewer letters say nothing of slope or slant
_BODY_LEVEL = 0.3  # rows with this share of the usual row's ink are the letters' body
# The percentage of columns whose ink marks the heads: of any ink, and of ink that is joined to the letters' body.
_TALL_COLUMNS, _FEWEST_TALL_COLUMNS = 10, 2.5
_ASCENDER = 1.15  # the least height of a tall letter over a small one
_ON_THE_LINE = 0.06  # in heights
_LONGEST_RUN = 2.5  # in stroke widths; a longer run is part of a level stroke
_SHORTEST_STROKE = 0.2  # in heights
_MIN_SLANT = math.tan(math.radians(5))  # the diagonals of upright letters do not quite cancel
_SMOOTHING = 0.6  # pixels


class Baselines(NamedTuple):
    """The lines along the feet of the letters, the tops of the small ones and the heads of the tall ones.

    Each is the row at which it meets column 0; all have the same slope.
    """

    slope: float
    lower: float
    upper: float
    head: float


class NormalLine(NamedTuple):
    """A picture in the normal frame, from 0 (ground) to 1 (ink), and the affine map that brought it there."""

    figure: Floats
    transform: Floats

    def to_source(self, points: Floats) -> Floats:
        return (points - self.transform[:, 2]) @ np.linalg.inv(self.transform[:, :2]).T


def find_baselines(mask: Mask) -> Baselines:
    """The baselines of one line of lettering, which has at least one pixel."""
    rows, columns = np.nonzero(mask)
    axis = pose(mask).axis_degrees
    slope = -math.tan(math.radians(axis)) if min(axis, 180 - axis) < 30 else 0.0
    if np.ptp(columns) < _LINE_SHAPED * (np.ptp(rows - slope * columns) + 1):
        return Baselines(0.0, rows.max() + 0.5, rows.min() - 0.5, rows.min() - 0.5)
    for _ in range(2):  # the long axis leans towards tall letters, so the first fit may have cut off some feet
        slope, lower = _line_through_feet(rows, columns, slope)
    level = rows - slope * columns
    upper = _body(level)[0]
    marks = cv2.connectedComponents(mask)[1][rows, columns]
    is_letter = np.isin(marks, marks[level > upper])  # and not a dot or an accent
    head = _head(level, columns, _TALL_COLUMNS)
    tallest = _head(level[is_letter], columns[is_letter], _FEWEST_TALL_COLUMNS)
    if lower - tallest > _ASCENDER * (lower - head):
        head = tallest
    return Baselines(slope, lower, upper, min(head, upper, lower - 1))


def find_slant(mask: Mask, height: float) -> float:
    """Bozinovic and Srihari's estimate for a level line: how far its strokes lean to the right, per row."""
    longest = round(_LONGEST_RUN * stroke_width(mask)) + 1
    strokes = cv2.morphologyEx(mask, cv2.MORPH_TOPHAT, np.ones((1, longest | 1), np.uint8))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(strokes)
    slants, weights = [], []
    for label, (left, top, width, tall, _) in enumerate(boxes):
        if label and tall >= max(_SHORTEST_STROKE * height, 4):
            box = labels[top : top + tall, left : left + width] == label
            (upper_x, upper_y), (lower_x, lower_y) = (
                pose(half).centre for half in (box[: tall // 2], box[tall // 2 :])
            )
            slants.append((upper_x - lower_x) / (lower_y + tall // 2 - upper_y))
            weights.append(tall)
    return float(np.quantile(slants, 0.5, weights=weights, method="inverted_cdf")) if slants else 0.0


def normalise(figure: Floats, baselines: Baselines | None = None) -> NormalLine:
    """Level, scale, shear and smooth a picture that runs from 0 to 1. With given baselines, there is no shear."""
    lines = baselines or find_baselines(_thresholded(figure))
    cosine = math.cos(math.atan(lines.slope))
    scale = HEIGHT / ((lines.lower - lines.head) * cosine)
    turn = scale * cosine * np.array([[1, lines.slope], [-lines.slope, 1]])
    level = _warped(figure, turn, lines.lower)
    is_line = np.ptp(np.flatnonzero(level.figure.max(axis=0) > 0.5).tolist() or [0]) > _LINE_SHAPED * HEIGHT
    if baselines is None and is_line:
        slant = find_slant(_thresholded(level.figure), HEIGHT)
        if abs(slant) > _MIN_SLANT:
            upright = _warped(figure, np.array([[1, slant], [0, 1]]) @ turn, lines.lower)
            return max(level, upright, key=_uprightness)  # the crumbs of worn strokes can suggest any slant
    return level


def skeleton_code(skeleton: Mask, upper: float = BASELINE - HEIGHT) -> Floats:
    """How much of a normal line's skeleton runs in each of four directions, as (frames, seven zones, directions).

    The zones are the ascenders, the upper baseline, three in the body, the lower baseline and the descenders.
    The directions are level, falling, upright and rising.
    """
    borders = upper + (BASELINE - upper) * np.array([-0.1, 0.14, 0.38, 0.62, 0.86, 1.1])
    code = np.zeros((math.ceil(skeleton.shape[1] * FRAMES_PER_HEIGHT / HEIGHT), len(borders) + 1, 4))
    for points, _ in branches(skeleton):
        (run, rise), (x, y) = np.diff(points, axis=0).T, (points[1:] + points[:-1]).T / 2
        directions = np.rint(np.arctan2(rise, run) / (np.pi / 4)).astype(int) % 4
        cells = (x * FRAMES_PER_HEIGHT / HEIGHT).astype(int), np.searchsorted(borders, y), directions
        np.add.at(code, cells, np.hypot(run, rise))
    return code


def _uprightness(line: NormalLine) -> float:
    return float(np.square(line.figure.sum(axis=0)).sum())


def _thresholded(figure: Floats) -> Mask:
    return (figure > 0.5) * np.uint8(255)


def _body(rows: Floats) -> tuple[float, float]:
    """The top and the bottom of the rows that are dense with ink, which leaves out ascenders and descenders."""
    first = math.floor(rows.min())
    density = np.bincount(np.rint(rows - first).astype(int))
    dense = np.flatnonzero(density >= _BODY_LEVEL * np.percentile(density[density > 0], 70))
    runs = np.split(dense, np.flatnonzero(np.diff(dense) > 2) + 1)
    body = max(runs, key=lambda run: density[run].sum())
    return float(first + body[0] - 0.5), float(first + body[-1] + 0.5)


def _head(rows: Floats, columns: Floats, percentage: float) -> float:
    tops = np.full(columns.max() + 1, np.inf)
    np.minimum.at(tops, columns, rows)
    return float(np.percentile(tops[np.isfinite(tops)], percentage)) - 0.5


def _line_through_feet(rows: Floats, columns: Floats, slope: float) -> tuple[float, float]:
    """The slope and the offset of the best line through the lowest points of the letters, less its outliers."""
    level = rows - slope * columns
    top, bottom = _body(level)
    height = bottom - top
    lowest = np.full(columns.max() + 1, -np.inf, np.float32)
    np.maximum.at(lowest, columns, level)
    lowest[lowest > bottom + 3 * _ON_THE_LINE * height] = -np.inf  # descenders
    nearby = cv2.dilate(lowest[np.newaxis], np.ones((1, round(height) | 1), np.uint8))[0]
    x = np.flatnonzero((lowest >= nearby - 1) & (lowest > bottom - height / 3))
    y = lowest[x] + slope * x + 0.5
    offset = bottom
    for tolerance in (np.inf, 2 * _ON_THE_LINE * height, _ON_THE_LINE * height):
        is_near = np.abs(y - slope * x - offset) <= max(tolerance, 1)
        if is_near.any() and np.ptp(x[is_near]) > height:
            slope, offset = np.polyfit(x[is_near], y[is_near], 1)
    return float(slope), float(offset)


def _warped(figure: Floats, linear: Floats, lower: float) -> NormalLine:
    """Map the picture so that its lower baseline falls on the frame's, with half a height to spare at each end."""
    rows, columns = np.nonzero(figure > 0.5)
    along = linear[0, 0] * columns + linear[0, 1] * rows if len(rows) else np.zeros(1)
    transform = np.column_stack([linear, (HEIGHT / 2 - along.min(), BASELINE - 0.5 - linear[1, 1] * lower)])
    blur = _SMOOTHING / min(linear[1, 1], 1) if linear[1, 1] < 0.7 else 0  # before shrinking, or it would alias
    source = cv2.GaussianBlur(figure.astype(np.float32), (0, 0), blur / 2) if blur else figure.astype(np.float32)
    warped = cv2.warpAffine(source, transform, (round(np.ptp(along)) + HEIGHT, ROWS))
    return NormalLine(cv2.GaussianBlur(warped, (0, 0), _SMOOTHING), transform)

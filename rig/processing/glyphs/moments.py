"""Exact moments of a binary image from its blocks: Flusser's refinement of Spiliotis and Mertzios's method.

A pixel is a unit square round its coordinates, and a moment is the integral over those squares.
"""

import math
from typing import NamedTuple

import numpy as np

from rig.arrays import Floats, Integers, Mask, Point


class GlyphAxis(NamedTuple):
    """A glyph's centre, and its long axis in degrees anticlockwise from level (0 to 180)."""

    centre: Point
    axis_degrees: float


def blocks(mask: Mask) -> Integers:
    """Rectangles that tile the figure, as rows of left, top, right, bottom; the last two lie just outside."""
    rows, columns = np.nonzero(np.diff(mask > 0, axis=1, prepend=False, append=False))
    runs = np.stack([columns[::2], columns[1::2], rows[::2]], axis=1)
    runs = runs[np.lexsort(runs.T[::-1])]
    # Equal runs in successive rows are one block.
    is_first = (np.diff(runs, axis=0, prepend=-1) != (0, 0, 1)).any(axis=1)
    firsts, lasts = runs[is_first], runs[np.roll(is_first, -1)]
    return np.stack([firsts[:, 0], firsts[:, 2], firsts[:, 1], lasts[:, 2] + 1], axis=1)


def exact_moments(mask: Mask, order: int) -> Floats:
    """Element [p, q] is the integral of x to the p times y to the q, for both up to `order`."""
    powers = np.arange(1, order + 2)
    left, top, right, bottom = (blocks(mask).T[..., np.newaxis] - 0.5) ** powers / powers
    return (right - left).T @ (bottom - top)


def pose(mask: Mask) -> GlyphAxis:
    """The pose of a figure that has at least one pixel."""
    moments = exact_moments(mask, 2)
    moments /= moments[0, 0]
    x, y = moments[1, 0], moments[0, 1]
    across, down, mixed = moments[2, 0] - x * x, moments[0, 2] - y * y, moments[1, 1] - x * y
    return GlyphAxis((float(x), float(y)), math.degrees(math.atan2(-2 * mixed, across - down) / 2) % 180)

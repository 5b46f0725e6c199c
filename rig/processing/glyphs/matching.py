"""From the matches of single letters to a whole line, in which each column's ink is explained once.

A score along the line is an array over its column borders: the best account of all the ink to one side.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.arrays import Floats
from rig.processing.glyphs.shape_model import ShapeModel
from rig.processing.glyphs.stroke_snakes import Matches, Relief, sweep

# Costs, in pixels of stroke explained.
_PER_LETTER = 4.0
_PER_UNPROMPTED_LETTER = 10.0  # more, where any letter may stand: an M is also an l, a v and an I
_PER_SQUARE_DEVIATION = 0.3
_KERNING = 0.2  # of a letter's width


class Letter(NamedTuple):
    """A character that was found, with its degree of match and its strokes in the normal frame."""

    character: str
    score: float
    curves: list[Floats]


class Placings:
    """What each match gains if it takes the columns between any two borders: `entering` plus `leaving`."""

    def __init__(self, found: Sequence[Matches], relief: Relief, bare_cost: float = 1.0) -> None:
        """`bare_cost` is for each pixel of stroke that lies off the ink."""
        left, right = (np.concatenate([end(each.points[..., 0], axis=1) for each in found]) for end in (np.min, np.max))
        costs = [bare_cost * each.off_ink + _PER_SQUARE_DEVIATION * each.deformation**2 for each in found]
        cost = np.concatenate(costs) + _PER_LETTER
        gathered = np.pad(np.vstack([each.explained for each in found]).cumsum(axis=1), ((0, 0), (1, 0)))
        # Kerned letters share columns, so a letter may give up its outermost.
        spare = _KERNING * (right - left) - relief.half_width
        borders = np.arange(gathered.shape[1])
        self.entering = np.where(borders <= (left + spare)[:, np.newaxis], -gathered, -np.inf)
        self.leaving = np.where(borders >= (right - spare)[:, np.newaxis], gathered - cost[:, np.newaxis], -np.inf)

    def after(self, before: Floats) -> Floats:
        """The scores from the left, with one of these matches added."""
        return ((before + self.entering).max(axis=1, keepdims=True) + self.leaving).max(axis=0, initial=-np.inf)

    def before(self, after: Floats) -> Floats:
        """The scores from the right, with one of these matches added."""
        return ((after + self.leaving).max(axis=1, keepdims=True) + self.entering).max(axis=0, initial=-np.inf)


def read_line(models: Sequence[ShapeModel], relief: Relief) -> tuple[list[Letter], float]:
    """The row of letters that best accounts for the ink, and its score as a share of all the ink."""
    found = [sweep(model, relief) for model in models]
    placings = Placings(found, relief)
    rows = [(each, at) for each in found for at in range(len(each.points))]
    best = np.zeros(relief.ink.shape[1] + 1)
    last = np.full(len(best), -1)
    previous = np.full(len(rows), -1)
    for row in np.argsort(np.isfinite(placings.leaving).argmax(axis=1)):
        border = (best + placings.entering[row]).argmax()
        scores = best[border] + placings.entering[row, border] + placings.leaving[row] - _PER_UNPROMPTED_LETTER
        previous[row] = last[border]
        last[scores > best], best = row, np.maximum(best, scores)
    letters, row = [], last[-1]
    while row >= 0:
        each, at = rows[row]
        letters.append(Letter(each.model.character, float(each.scores[at]), each.model.curves(each.points[at])))
        row = previous[row]
    return letters[::-1], float(best[-1] / max(relief.ink.sum(), 1))

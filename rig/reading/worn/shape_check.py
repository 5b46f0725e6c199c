"""The shape models' opinion of the letters that the recogniser hesitated over.

Each rival letter is fitted between its neighbours. Wear only takes gilt away, so ink that a letter leaves
unexplained counts against it more than strokes of its own that are bare.
"""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, islice

import numpy as np

from rig.arrays import Floats
from rig.processing.glyphs.matching import Placings
from rig.processing.glyphs.normalising import HEIGHT
from rig.processing.glyphs.shape_model import ShapeModel
from rig.processing.glyphs.stroke_snakes import Relief, sweep
from rig.reading.ocr.recogniser import Slot

# Scores are in pixels of stroke, on a line whose capitals are 40 high.
_BARE_STROKE = 0.3  # the cost of each pixel of a letter's stroke that has no ink
_LOG_ODDS_PER_PIXEL = 0.15
_GREATEST_LEAD = 40  # no typeface is known well enough for more
_UNFOUND = 30  # the cost of a letter that fits nowhere
_SURE, _MIN_PROBABILITY, _MAX_RIVALS = 0.99, 0.002, 6
_NEIGHBOURS = 2  # on each side; with one, a rival can take over its neighbour's ink
_REACH = 0.7 * HEIGHT  # how far a letter may be from where the recogniser saw it


class SecondOpinion:
    """Weighs the probabilities of doubtful letters by how well their shapes account for the ink."""

    def __init__(self, models: Sequence[ShapeModel]) -> None:
        self._models: dict[str, list[ShapeModel]] = defaultdict(list)
        for model in models:
            self._models[model.character].append(model)

    def warm_up(self, relief: Relief) -> None:
        """Reach the kernels of `revise`."""
        for models in islice(self._models.values(), 1):
            sweep(models[0], relief)

    def revise(self, slots: Sequence[Slot], columns: Floats, relief: Relief) -> list[Slot]:
        """`columns` says roughly where each slot is in the normal line."""
        revised = list(slots)
        is_upper = sum(slot.best.islower() for slot in slots) < 2
        for run in self._doubtful_runs(slots):
            rivals = [self._placings(slots[at], columns[at], relief, is_upper) for at in run]
            scores = _scores_in_context([slots[at] for at in run], rivals, relief.ink.shape[1] + 1)
            for at, score in zip(run, scores, strict=True):
                if self._is_doubtful(slots[at]):
                    revised[at] = _weighed(slots[at], score)
        return revised

    def _is_doubtful(self, slot: Slot) -> bool:
        """Whether it has rivals that differ in shape, all of which have models."""
        shapes = {_bare(sign).lower() if sign.isalnum() else "" for sign in _rivals(slot)}
        is_known = not slot.best.isalnum() or bool(self._models_of(slot.best, is_upper=False))
        return is_known and len(shapes) > 1 and slot.probability_in_any_case < _SURE

    def _doubtful_runs(self, slots: Sequence[Slot]) -> list[list[int]]:
        """The doubtful slots, with the letters on each side that bound them."""
        letters = [at for at, slot in enumerate(slots) if slot.best.isalnum()]
        wanted: set[int] = set()
        for at in (at for at, slot in enumerate(slots) if self._is_doubtful(slot)):
            before, after = [each for each in letters if each < at], [each for each in letters if each > at]
            wanted.update(range(min([at, *before[-_NEIGHBOURS:]]), max([at, *after[:_NEIGHBOURS]]) + 1))
        ordered = np.array(sorted(wanted), int)
        return [run.tolist() for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if len(run)]

    def _models_of(self, sign: str, is_upper: bool) -> list[ShapeModel]:
        """An accented letter without models of its own has its bare letter's."""
        sign = sign.upper() if is_upper else sign
        return self._models.get(sign) or self._models.get(_bare(sign), [])

    def _placings(self, slot: Slot, column: float, relief: Relief, is_upper: bool) -> dict[str, Placings]:
        signs = _rivals(slot) if self._is_doubtful(slot) else [slot.best]
        found = {
            sign: [sweep(model, relief, column - _REACH, column + _REACH) for model in self._models_of(sign, is_upper)]
            for sign in signs
        }
        return {sign: Placings(matches, relief, _BARE_STROKE) for sign, matches in found.items() if matches}


def _rivals(slot: Slot) -> list[str]:
    likeliest = sorted(slot.probabilities, key=slot.probabilities.__getitem__, reverse=True)
    return [sign for sign in likeliest[:_MAX_RIVALS] if slot.probabilities[sign] >= _MIN_PROBABILITY]


def _bare(sign: str) -> str:
    return unicodedata.normalize("NFD", sign)[:1]


def _scores_in_context(
    slots: list[Slot], rivals: list[dict[str, Placings]], border_count: int
) -> list[dict[str, float]]:
    """For each slot, the run's best score with each rival there, and under "" with no letter (forward-backward)."""

    def extended(scores: Floats, at: int, is_forward: bool) -> Floats:
        options = [scores - _UNFOUND]
        for sign, probability in slots[at].probabilities.items():
            prior = math.log(probability) / _LOG_ODDS_PER_PIXEL
            if placings := rivals[at].get(sign):
                options.append((placings.after if is_forward else placings.before)(scores) + prior)
            elif not sign.isalnum():
                options.append(scores + prior)
        return np.max(options, axis=0)

    places, nothing = range(len(slots)), np.zeros(border_count)
    from_left = list(accumulate(places, lambda scores, at: extended(scores, at, True), initial=nothing))
    from_right = list(accumulate(places[::-1], lambda scores, at: extended(scores, at, False), initial=nothing))[::-1]
    found = []
    for signs, before, after in zip(rivals, from_left, from_right[1:], strict=False):
        empty = float((before + after).max())
        scores = {sign: float((placings.after(before) + after).max()) for sign, placings in signs.items()}
        found.append({"": empty} | {sign: max(score, empty - _UNFOUND) for sign, score in scores.items()})
    return found


def _weighed(slot: Slot, scores: dict[str, float]) -> Slot:
    """Marks and spaces count as no letter, and a letter that was not tried as the worst that was."""
    of_each = {
        sign: scores.get(sign, min(scores.values()) if sign.isalnum() else scores[""]) for sign in slot.probabilities
    }
    leads = np.clip(np.array([*of_each.values()]) - of_each[slot.best], -_GREATEST_LEAD, _GREATEST_LEAD)
    probabilities = np.array([*slot.probabilities.values()]) * np.exp(_LOG_ODDS_PER_PIXEL * leads)
    return Slot(
        dict(zip(slot.probabilities, (probabilities / probabilities.sum()).tolist(), strict=True)), slot.position
    )

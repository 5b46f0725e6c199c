"""Pools several readings of one line, letter by letter, after Fiscus's ROVER."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from rig.arrays import Floats
from rig.language.scripts import script_of
from rig.reading.ocr.recogniser import Slot

_PUNCTUATION = frozenset(".,:;!?&'-()\"/、。「」")
_SAME_AS = {"’": "'", "‘": "'", "`": "'", "“": '"', "”": '"', "–": "-", "—": "-"}
_SURENESS_POWER = 9  # a view read at 0.93 counts half as much as a certain one
_NEGLIGIBLE = 2e-4
_MISMATCH = 0.9  # a little cheaper than a letter dropped, so that rivals share a slot
_NOTHING, _SPACE = 0, 1  # columns of a table of probabilities


def sureness(slots: Sequence[Slot]) -> float:
    """The mean probability of the letters and digits of a reading; 0 if it has none."""
    probabilities = [slot.probability_in_any_case for slot in slots if slot.best.isalnum()]
    return sum(probabilities) / len(probabilities) if probabilities else 0.0


def vote(readings: Sequence[Sequence[Slot]]) -> list[Slot]:
    """One reading whose probabilities are the weighted means of all. Sure and full readings weigh most."""
    script = _main_script(readings)
    cleaned = [[_without_ornaments(slot, script) for slot in reading] for reading in readings]
    letter_counts = [sum(slot.best.isalnum() for slot in reading) for reading in cleaned]
    weights = [
        sureness(reading) ** _SURENESS_POWER * count**2 for reading, count in zip(cleaned, letter_counts, strict=True)
    ]
    pooled: list[Slot] = []
    total = 0.0
    for weight, reading in sorted(zip(weights, cleaned, strict=True), key=lambda pair: -pair[0]):
        if weight > 0:
            total += weight
            pooled = [_blend(old, new, weight / total) for old, new in _align(pooled, reading)]
    return pooled


def _main_script(readings: Sequence[Sequence[Slot]]) -> str | None:
    tally: dict[str, float] = defaultdict(float)
    for slot in (slot for reading in readings for slot in reading):
        if script := script_of(slot.best):
            tally[script] += slot.probabilities[slot.best]
    return max(tally, key=tally.__getitem__, default=None)


def _without_ornaments(slot: Slot, script: str | None) -> Slot:
    probabilities: dict[str, float] = defaultdict(float)
    for sign, chance in slot.probabilities.items():
        probabilities[_as_text(sign, script)] += chance
    return Slot(dict(probabilities))


@cache
def _as_text(read: str, script: str | None) -> str:
    """Stars, dots and stray letters of another script are a binder's ornaments, which part words."""
    sign = _SAME_AS.get(read, read)
    is_native = script_of(sign) == script or (script == "CJK" and sign.isascii())
    is_text = is_native if sign.isalpha() else sign.isdecimal() or sign in _PUNCTUATION or not sign
    return sign if is_text else " "


def _align(pooled: Sequence[Slot], reading: Sequence[Slot]) -> list[tuple[Slot | None, Slot | None]]:
    """The cheapest pairing of two readings' slots, in order; None stands opposite a slot with no partner."""
    probabilities = _probability_table([*pooled, *reading])
    olds, news = probabilities[: len(pooled)], probabilities[len(pooled) :]
    pairing, old_gaps = _pairing_costs(olds, news), 1 - olds[:, _NOTHING]
    # Each row holds its costs less that of leaving every new slot so far unpaired, so a step to the right is free.
    pairing -= 1 - news[:, _NOTHING]
    cost = np.zeros((len(olds) + 1, len(news) + 1))
    for row, gap in enumerate(old_gaps):
        cost[row + 1] = cost[row] + gap
        np.minimum(cost[row + 1, 1:], cost[row, :-1] + pairing[row], out=cost[row + 1, 1:])
        np.minimum.accumulate(cost[row + 1], out=cost[row + 1])
    pairs = []
    row, column = len(olds), len(news)
    while row or column:
        is_new_alone = column > 0 and cost[row, column] == cost[row, column - 1]
        is_old_alone = not is_new_alone and cost[row, column] == cost[row - 1, column] + old_gaps[row - 1]
        row, column = row - (not is_new_alone), column - (not is_old_alone)
        pairs.append((None if is_new_alone else pooled[row], None if is_old_alone else reading[column]))
    return pairs[::-1]


def _probability_table(slots: Sequence[Slot]) -> Floats:
    """A row for each slot, and a column for each sign in either case."""
    columns = {"": _NOTHING, " ": _SPACE}
    cells = [
        (row, columns.setdefault(sign.lower(), len(columns)), chance)
        for row, slot in enumerate(slots)
        for sign, chance in slot.probabilities.items()
    ]
    table = np.zeros((len(slots), len(columns)))
    for row, column, chance in cells:
        table[row, column] += chance
    return table


def _pairing_costs(olds: Floats, news: Floats) -> Floats:
    """For each old and each new slot, the probability that they do not share; up to twice that if one is a space."""
    shared = np.minimum(olds[:, np.newaxis], news).sum(axis=2)
    old_spaces, new_spaces = (
        probabilities[:, _SPACE] / np.maximum(1 - probabilities[:, _NOTHING], 1e-6) for probabilities in (olds, news)
    )
    return _MISMATCH * (1 - shared) * (1 + abs(old_spaces[:, np.newaxis] - new_spaces))


def _blend(old: Slot | None, new: Slot | None, share: float) -> Slot:
    probabilities: dict[str, float] = defaultdict(float)
    for slot, weight in ((old, 1 - share), (new, share)):
        for sign, chance in (slot.probabilities if slot else {"": 1.0}).items():
            probabilities[sign] += chance * weight
    return Slot({sign: chance for sign, chance in probabilities.items() if chance > _NEGLIGIBLE})

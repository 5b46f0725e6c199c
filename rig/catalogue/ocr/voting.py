"""Pools several readings of one line, letter by letter, after Fiscus's ROVER."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rig.catalogue.ocr.recogniser import Slot
from rig.catalogue.ocr.scripts import script_of

_PUNCTUATION = frozenset(".,:;!?&'-()\"/、。「」")
_SAME_AS = {"’": "'", "‘": "'", "`": "'", "“": '"', "”": '"', "–": "-", "—": "-"}
_SURENESS_POWER = 9  # a view read at 0.93 counts half as much as a certain one
_NEGLIGIBLE = 2e-4
_MISMATCH = 0.9  # a little cheaper than a letter dropped, so that rivals share a slot


def sureness(slots: Sequence[Slot]) -> float:
    """The mean odds of the letters and digits of a reading; 0 if it has none."""
    odds = [slot.odds_in_any_case for slot in slots if slot.best.isalnum()]
    return sum(odds) / len(odds) if odds else 0.0


def vote(readings: Sequence[Sequence[Slot]]) -> list[Slot]:
    """One reading whose odds are the weighted means of all. Sure and full readings weigh most."""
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
            tally[script] += slot.odds[slot.best]
    return max(tally, key=tally.__getitem__, default=None)


def _without_ornaments(slot: Slot, script: str | None) -> Slot:
    """Stars, dots and stray letters of another script are a binder's ornaments, which part words."""
    odds: dict[str, float] = defaultdict(float)
    for read, chance in slot.odds.items():
        sign = _SAME_AS.get(read, read)
        is_native = script_of(sign) == script or (script == "CJK" and sign.isascii())
        is_text = is_native if sign.isalpha() else sign.isdecimal() or sign in _PUNCTUATION or not sign
        odds[sign if is_text else " "] += chance
    return Slot(dict(odds))


def _align(pooled: Sequence[Slot], reading: Sequence[Slot]) -> list[tuple[Slot | None, Slot | None]]:
    """The cheapest pairing of two readings' slots, in order; None stands opposite a slot with no partner."""
    olds, news = ([_folded(slot) for slot in slots] for slots in (pooled, reading))
    old_gaps, new_gaps = ([1 - odds[""] for odds in side] for side in (olds, news))
    cost = np.zeros((len(olds) + 1, len(news) + 1))
    cost[1:, 0], cost[0, 1:] = np.cumsum(old_gaps), np.cumsum(new_gaps)
    moves = {}
    for row, old in enumerate(olds):
        for column, new in enumerate(news):
            cost[row + 1, column + 1], moves[row + 1, column + 1] = min(
                (cost[row, column] + _pairing_cost(old, new), (1, 1)),
                (cost[row, column + 1] + old_gaps[row], (1, 0)),
                (cost[row + 1, column] + new_gaps[column], (0, 1)),
            )
    pairs = []
    row, column = len(olds), len(news)
    while row or column:
        up, left = moves.get((row, column), (1, 0) if row else (0, 1))
        row, column = row - up, column - left
        pairs.append((pooled[row] if up else None, reading[column] if left else None))
    return pairs[::-1]


def _folded(slot: Slot) -> dict[str, float]:
    odds: dict[str, float] = defaultdict(float)
    for sign, chance in slot.odds.items():
        odds[sign.lower()] += chance
    return odds


def _pairing_cost(old: dict[str, float], new: dict[str, float]) -> float:
    shared = sum(min(old[sign], new[sign]) for sign in old.keys() & new.keys())
    old_space, new_space = (odds.get(" ", 0) / max(1 - odds[""], 1e-6) for odds in (old, new))
    return _MISMATCH * (1 - shared) * (1 + abs(old_space - new_space))


def _blend(old: Slot | None, new: Slot | None, share: float) -> Slot:
    odds: dict[str, float] = defaultdict(float)
    for slot, weight in ((old, 1 - share), (new, share)):
        for sign, chance in (slot.odds if slot else {"": 1.0}).items():
            odds[sign] += chance * weight
    return Slot({sign: chance for sign, chance in odds.items() if chance > _NEGLIGIBLE})

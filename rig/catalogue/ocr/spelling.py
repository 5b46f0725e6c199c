"""From a line's odds to its text: among the letters that were seen, prefer those that make words.

Only signs that the recogniser offered can be chosen, and each keeps the recogniser's own odds as its
confidence. So a letter that the lexicon chose against the picture shows as doubtful.
"""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from rig.catalogue import lexicon
from rig.catalogue.ocr.recogniser import Slot
from rig.catalogue.ocr.scripts import has_ideographs

_BEAM = 48
_LEXICON_WEIGHT = 0.4  # against 1 for the picture, both as decimal logarithms
# An unlisted word's rarity, in decades: a fixed part, a part for each letter, and the least it can be.
_UNLISTED, _PER_LETTER, _LEAST_UNLISTED = 2.0, 1.05, 8.5
_COMPOUND, _NUMBER, _MIXED, _MARK = 9.0, 4.5, 4.0, 0.5
_SPACE_BEFORE_CAPITAL = 0.4  # the odds of a lost space in "TheRomance"; the lexicon keeps "McManus" whole
_WORD_PARTS = re.compile(r"[^\W_]+(?:'s\b)?")


@dataclass(frozen=True)
class Spelling:
    """A line's text, with the confidence of each of its characters."""

    text: str
    confidences: tuple[float, ...]

    @property
    def letter_confidences(self) -> list[float]:
        return [odds for sign, odds in zip(self.text, self.confidences, strict=True) if sign.isalnum()]

    @property
    def confidence(self) -> float:
        letters = self.letter_confidences
        return sum(letters) / len(letters) if letters else 0.0

    @property
    def words(self) -> list[str]:
        return _WORD_PARTS.findall(self.text)


class _Path(NamedTuple):
    score: float  # of the signs so far and of the finished words
    word: str
    signs: tuple[str, ...]


def spell(slots: Sequence[Slot]) -> Spelling:
    """The likeliest text of a line."""
    choices = _choices(slots)
    paths = [_Path(0.0, "", ())]
    for choice in choices:
        longer = (_extend(path, sign, odds) for path in paths for sign, odds in choice.items())
        paths = heapq.nlargest(_BEAM, _best_for_each_word(list(longer)), key=_promise)
    best = max(paths, key=lambda path: path.score + _word_score(path.word))
    pairs = zip(best.signs, choices, strict=True)
    return _tidy([(sign, choice[chosen]) for chosen, choice in pairs for sign in chosen])


def _choices(slots: Sequence[Slot]) -> list[dict[str, float]]:
    """For each slot, what may stand there in its likelier case; and a space wherever case implies one."""
    choices: list[dict[str, float]] = []
    previous = ""
    for slot in slots:
        if previous.islower() and slot.best.isupper():
            choices.append({" ": _SPACE_BEFORE_CAPITAL, "": 1 - _SPACE_BEFORE_CAPITAL})
        cases = defaultdict(list)
        for sign in sorted(slot.odds, key=slot.odds.__getitem__, reverse=True):
            cases[sign.lower()].append(sign)
        choices.append(
            {signs[0]: min(1.0, sum(slot.odds[sign] for sign in signs)) for signs in cases.values()}
        )
        previous = slot.best or previous
    return choices


def _extend(path: _Path, sign: str, odds: float) -> _Path:
    score, signs = path.score + math.log10(max(odds, 1e-9)), (*path.signs, sign)
    if not sign or sign.isalnum() or (sign == "'" and path.word):
        return _Path(score, path.word + sign, signs)
    mark = 0 if sign == " " else _LEXICON_WEIGHT * _MARK
    return _Path(score + _word_score(path.word) - mark, "", signs)


def _best_for_each_word(paths: list[_Path]) -> list[_Path]:
    return list({path.word: path for path in sorted(paths)}.values())


def _promise(path: _Path) -> float:
    """The score, with a guess at what the unfinished word will cost."""
    return path.score - _LEXICON_WEIGHT * min(_PER_LETTER * len(path.word), _LEAST_UNLISTED)


@lru_cache(maxsize=20_000)
def _word_score(word: str) -> float:
    return -_LEXICON_WEIGHT * sum(map(_rarity, _WORD_PARTS.findall(word)))


def _rarity(word: str) -> float:
    """How unlikely a word is, in decades."""
    if has_ideographs(word):
        return 0
    if word.isdecimal():
        return _NUMBER + _PER_LETTER * len(word)
    unlisted = max(_LEAST_UNLISTED, _UNLISTED + _PER_LETTER * len(word))
    if any(map(str.isdecimal, word)):
        return unlisted + _MIXED
    if commonness := lexicon.commonness(word.removesuffix("'s")):
        return 9 - commonness
    return _COMPOUND if lexicon.is_compound(word) else unlisted


def _tidy(signs: list[tuple[str, float]]) -> Spelling:
    """Space the marks as a printer would, drop those that hang at the ends, and even out small capitals."""
    text, confidences = "".join(sign for sign, _ in signs), [odds for _, odds in signs]
    for pattern, replacement in _TIDYING:
        for found in reversed(list(pattern.finditer(text))):
            text = text[: found.start()] + replacement + text[found.end() :]
            confidences[found.start() : found.end()] = [1.0] * len(replacement)
    return Spelling(_WORD_PARTS.sub(_in_one_case, text), tuple(confidences))


_TIDYING = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<=[^\W\d][.,])(?=[^\W\d])|(?<=&)(?=\w)|(?<=[\w.,])(?=&)", " "),
        (r"^[\s.,:;!?/)-]+|[\s/(]+$|\s+-+$|(?<=\s)\s+|\s+(?=[.,])", ""),
        (r"(?<=[\u3040-\u9fff])\s(?=[\u3040-\u9fff])", ""),
    )
]


def _in_one_case(found: re.Match[str]) -> str:
    """Small capitals are read in a mixture of cases, as "BooK"; "McManus" is left alone."""
    word = found.group()
    tail = word.removesuffix("'s")[1:]
    is_mixed = not (
        tail.isupper() or tail.islower() or re.fullmatch(r"[a-z]{1,2}[A-Z]([a-z]{2,}|[A-Z]{2,})", tail)
    )
    if not is_mixed or len(word.upper()) != len(word) or len(word.lower()) != len(word):
        return word
    # These letters have one shape in both cases, so they say nothing of the word's.
    telling = [sign for sign in tail if sign.isalpha() and sign.lower() not in "cosuvwxz"]
    return word.upper() if 2 * sum(map(str.isupper, telling)) >= len(telling) else word[0] + word[1:].lower()

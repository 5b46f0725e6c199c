"""From a line's probabilities to its text: among the letters that were seen, prefer those that make words."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

from rig.language.word_probability import WORD, is_known, listed_neighbours, rarity
from rig.reading.ocr.recogniser import Slot

_Choice: TypeAlias = dict[str, float]

_BEAM = 32
_LEXICON_WEIGHT = 0.33  # against 1 for the picture, both as decimal logarithms
_MAX_RIVALS = 5
_HOPELESSLY_BEHIND = 4.0  # decades; more than any word can win back
_UNFINISHED_WORD = 0.5
_MARK_COST = 0.2  # in decades: a speck of cloth is often read as a stop
_SPACE_BEFORE_CAPITAL = 0.4  # the probability of a lost space in "TheRomance"; the lexicon keeps "McManus" whole
_DROPPING = 0.3  # views miss a letter more often than they invent one
_SPACING_DOUBT = 0.3  # the recogniser doubts far more spaces than it gets wrong
_LONG_S = 0.1  # the share of the probability of an f that goes to the old long s
_UNSEEN_IN_SURE_WORD, _UNSEEN_IN_DOUBTFUL_WORD = 0.001, 0.1  # the probability of a letter that no view offered
_SHORTEST_MENDED = 5


@dataclass(frozen=True)
class Spelling:
    """A line's text, with the confidence of each of its characters."""

    text: str
    confidences: tuple[float, ...]

    @property
    def letter_confidences(self) -> list[float]:
        return [probability for sign, probability in zip(self.text, self.confidences, strict=True) if sign.isalnum()]

    @property
    def confidence(self) -> float:
        letters = self.letter_confidences
        return sum(letters) / len(letters) if letters else 0.0

    @property
    def words(self) -> list[str]:
        return WORD.findall(self.text)

    def capped(self, most: float) -> "Spelling":
        return Spelling(self.text, tuple(min(probability, most) for probability in self.confidences))

    def replaced(self, start: int, end: int, text: str, confidences: Sequence[float]) -> "Spelling":
        return Spelling(
            self.text[:start] + text + self.text[end:],
            (*self.confidences[:start], *confidences, *self.confidences[end:]),
        )


# For each unfinished word, the best way to it: the score of its signs and finished words, and the signs.
_Paths: TypeAlias = dict[str, tuple[float, tuple[str, ...]]]


def spell(slots: Sequence[Slot]) -> Spelling:
    """The likeliest text of a line."""
    choices = _choices(slots)
    paths: _Paths = {"": (0.0, ())}
    for choice in choices:
        paths = _most_promising(_extended(paths, choice))
    _, signs = paths[max(paths, key=lambda word: paths[word][0] - _LEXICON_WEIGHT * rarity(word))]
    return _tidy(Spelling("".join(signs), _confidences(signs, choices)))


def mended(spelling: Spelling) -> Spelling:
    """Change one letter of a long unlisted word where that gives a far likelier word. It is left doubtful."""
    for found in reversed(list(WORD.finditer(spelling.text))):
        word, confidences = found.group(), spelling.confidences[slice(*found.span())]
        if len(word) < _SHORTEST_MENDED or is_known(word):
            continue
        unseen = _UNSEEN_IN_SURE_WORD + _UNSEEN_IN_DOUBTFUL_WORD * (1 - min(confidences)) ** 2
        gains = {
            (start, end, letter): _LEXICON_WEIGHT * (rarity(word) - rarity(word[:start] + letter + word[end:]))
            + math.log10(unseen / max(min(confidences[start:end], default=1), 0.1))
            for start, end, letter in listed_neighbours(word)
        }
        if gains and max(gains.values()) > 0:
            start, end, letter = max(gains, key=gains.__getitem__)
            letter = letter.upper() if word.isupper() or (not start and word[0].isupper()) else letter
            text = word[:start] + letter + word[end:]
            doubted = [*confidences[:start], *[unseen] * len(letter), *confidences[end:]]
            doubted[min(start, len(text) - 1)] = unseen
            spelling = spelling.replaced(*found.span(), text, doubted)
    return spelling


def _choices(slots: Sequence[Slot]) -> list[_Choice]:
    """For each slot, what may stand there in its likelier case; and a space wherever case implies one."""
    choices: list[_Choice] = []
    previous = ""
    for slot in slots:
        if previous.islower() and slot.best.isupper():
            choices.append({" ": _SPACE_BEFORE_CAPITAL, "": 1 - _SPACE_BEFORE_CAPITAL})
        cases = defaultdict(list)
        for sign in sorted(slot.probabilities, key=slot.probabilities.__getitem__, reverse=True):
            cases[sign.lower()].append(sign)
        choice = {
            signs[0]: sum(slot.probabilities[sign] for sign in signs) for signs in islice(cases.values(), _MAX_RIVALS)
        }
        if slot.best.isalnum() and "" in choice:
            choice[""] *= _DROPPING
        if "f" in choice and "S" not in choice:
            choice["s"] = choice.get("s", 0) + _LONG_S * choice["f"]
        choices.append(choice)
        previous = slot.best or previous
    return choices


def _extended(paths: _Paths, choice: _Choice) -> _Paths:
    longer: _Paths = {}
    for sign, probability in choice.items():
        gain, is_letter = math.log10(max(probability, 1e-9)), not sign or sign.isalnum()
        for word, (before, signs) in paths.items():
            if is_letter or (sign == "'" and word):
                score, unfinished = before + gain, word + sign
            else:
                score, unfinished = before + gain - _LEXICON_WEIGHT * rarity(word) - _MARK_COST * (sign != " "), ""
            if unfinished not in longer or score > longer[unfinished][0]:
                longer[unfinished] = score, (*signs, sign)
    return longer


def _most_promising(paths: _Paths) -> _Paths:
    """By their scores, with a guess at what an unfinished word will cost."""
    words = sorted(paths, key=lambda word: _UNFINISHED_WORD * bool(word) - paths[word][0])[:_BEAM]
    least = paths[words[0]][0] - _HOPELESSLY_BEHIND
    return {word: paths[word] for word in words if paths[word][0] > least}


def _confidences(signs: Sequence[str], choices: Sequence[_Choice]) -> tuple[float, ...]:
    """Each character's probability against its rivals, given the rest of the line.

    The chance of a letter that was left out counts against the nearest letter that was not.
    """
    confidences: list[float] = []
    owed = 1.0
    for at, (chosen, choice) in enumerate(zip(signs, choices, strict=True)):
        before, after = "".join(signs[:at]).rpartition(" ")[2], "".join(signs[at + 1 :]).partition(" ")[0]
        weights = {
            sign: probability * 10 ** (-_LEXICON_WEIGHT * rarity(before + sign + after))
            for sign, probability in choice.items()
        }
        alike = _equivalents(chosen, choice, within_word=before[-1:].isalnum() and after[:1].isalnum())
        confidence = sum(weights[sign] for sign in alike) / sum(weights.values())
        if not chosen.isalnum():
            unlettered = sum(weights[sign] for sign in choice if not sign.isalnum()) / sum(weights.values())
            confidence = unlettered - _SPACING_DOUBT * (unlettered - confidence)
        confidences += [min(confidence, owed) if chosen.isalnum() else confidence] * len(chosen)
        if chosen.isalnum():
            owed = 1.0
        elif before[-1:].isalnum():
            last = len(confidences) - len(chosen) - 1
            confidences[last] = min(confidences[last], confidence)
        else:
            owed = min(owed, confidence)
    return tuple(confidences)


def _equivalents(chosen: str, choice: _Choice, within_word: bool) -> list[str]:
    """The signs that give the same words. A record is no worse for a lost stop, but it is for a lost space."""
    if chosen.isalnum():
        return [chosen]
    return [sign for sign in choice if not sign.isalnum() and (not within_word or bool(sign) == bool(chosen))]


_TIDYING = [
    (re.compile(r"(?<=[^\W\d][.,])(?=[^\W\d])|(?<=&)(?=\w)|(?<=[\w.,])(?=&)"), " "),
    (re.compile(r"^[\s.,:;!?/)-]+|[\s/(]+$|\s+-+\s*$|(?<=\s)\s+|\s+(?=[.,])"), ""),
    (re.compile(r"(?<=[\u3040-\u9fff])\s(?=[\u3040-\u9fff])"), ""),
]
_ONE_SHAPE = "cosuvwxz"  # these look the same in both cases, so they say nothing of their word's


def _tidy(spelling: Spelling) -> Spelling:
    """Space the marks as a printer would, drop those that hang at the ends, and even out small capitals."""
    for pattern, replacement in _TIDYING:
        for found in reversed(list(pattern.finditer(spelling.text))):
            spelling = spelling.replaced(*found.span(), replacement, [1.0] * len(replacement))
    return Spelling(WORD.sub(_in_one_case, spelling.text), spelling.confidences)


def _in_one_case(found: re.Match[str]) -> str:
    """Small capitals are read in a mixture of cases, as "BooK"; "McManus" is left alone."""
    word = found.group()
    tail = word.removesuffix("'s")[1:]
    is_regular = tail in (tail.upper(), tail.lower()) or re.fullmatch(r"[a-z]{1,2}[A-Z]([a-z]{2,}|[A-Z]{2,})", tail)
    if is_regular or not len(word.upper()) == len(word.lower()) == len(word):
        return word
    telling = [sign for sign in tail if sign.isalpha() and sign.lower() not in _ONE_SHAPE]
    return word.upper() if 2 * sum(map(str.isupper, telling)) >= len(telling) else word[0] + word[1:].lower()

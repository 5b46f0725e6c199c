"""A word that is stamped twice, on the spine and on the front, is read twice: each reading checks the other."""

import re
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from rig.language.word_probability import is_known
from rig.reading.ocr.line_reader import TextLine
from rig.reading.ocr.spelling import Spelling

_WORD = re.compile(r"[^\W_]{3,}")
_LETTERS_PER_SLIP = 4  # two readings are of one word if at most one letter in this many differs
_DOUBTFUL = 0.9


def confirmed(lines: list[TextLine], witnesses: list[TextLine]) -> list[TextLine]:
    """The lines, surer where the other face agrees, and mended where it is sure and they are not."""
    seen = [
        Spelling(found.group(), line.spelling.confidences[found.start() : found.end()])
        for line in witnesses
        for found in _WORD.finditer(line.text)
    ]
    return [replace(line, spelling=_checked(line.spelling, seen)) for line in lines]


def _checked(spelling: Spelling, seen: list[Spelling]) -> Spelling:
    for found in reversed(list(_WORD.finditer(spelling.text))):
        word = _check_word(Spelling(found.group(), spelling.confidences[slice(*found.span())]), seen)
        spelling = spelling.replaced(*found.span(), word.text, word.confidences)
    return spelling


def _check_word(word: Spelling, seen: list[Spelling]) -> Spelling:
    def slips(other: Spelling) -> int:
        return Levenshtein.distance(word.text.lower(), other.text.lower())

    twin = min(seen, key=slips, default=None)
    if twin is None or slips(twin) > len(word.text) // _LETTERS_PER_SLIP:
        return word
    if slips(twin) == 0:
        pairs = zip(word.confidences, twin.confidences, strict=False)
        return Spelling(word.text, tuple(max(pair) for pair in pairs))
    is_weak = min(word.confidences) < _DOUBTFUL or not is_known(word.text)
    recased = twin.text.upper() if word.text.isupper() else word.text[0] + twin.text[1:].lower()
    if is_weak and _standing(twin) > _standing(word) and len(recased) == len(twin.text):
        return Spelling(twin.text if word.text.isupper() == twin.text.isupper() else recased, twin.confidences)
    return word


def _standing(word: Spelling) -> tuple[bool, float]:
    return is_known(word.text), min(word.confidences)

"""Tells text from ornament. The recogniser reads letters into almost any flourish."""

import re

from rig.language import lexicon
from rig.language.scripts import has_ideographs, is_ideographic
from rig.reading.ocr.line_reader import TextLine
from rig.reading.search.neighbours import SHORT, stands_by

_COMMON_WORD = 4.5  # on the Zipf scale
_INITIALS = re.compile(r"(?:[A-Z]\. ){1,2}[A-Z]\.?")
_NUMERAL = re.compile(r"\d+|[IVX]+")
_CONVINCING, _CONVINCING_WORDS = 0.82, 0.6  # the legibility that a guess needs; less if it spells real words


def is_convincing(guess: TextLine, lines: list[TextLine]) -> bool:
    """A guess must read better than a detected line, since most guesses are ornaments."""
    least = _CONVINCING_WORDS if guess.known_share == 1 and guess.letter_count > SHORT + 1 else _CONVINCING
    return guess.legibility > least and (is_long_text(guess) or is_short_text(guess, lines))


def is_long_text(line: TextLine) -> bool:
    if has_ideographs(line.text):
        # With thousands of characters to choose from, the model finds one in any ornament.
        return len(set(filter(is_ideographic, line.text))) > 1 and line.legibility > 0.7
    is_varied = len(set(filter(str.isalnum, line.text.lower()))) > 2
    return line.letter_count > SHORT and is_varied and line.legibility > 0.55


def looks_like_text(line: TextLine) -> bool:
    """Whether a reading, however poor, is too like a line of letters to pass over in silence."""
    return line.legibility > 0.4 and len(set(line.text)) > SHORT + 1


def is_short_text(line: TextLine, long: list[TextLine]) -> bool:
    """A short reading is text if it is a real word, and either stands by other text or is beyond doubt.

    So a small, faint "of" or "the" can be dropped. Keeping those loses more records than it saves.
    """
    if not 0 < line.letter_count <= SHORT + 1 or line.legibility < 0.75:
        return False
    if has_ideographs(line.text):
        return line.is_sure and (any(has_ideographs(other.text) for other in long) or not long)
    word = "".join(line.spelling.words)
    is_word = lexicon.commonness(word) > _COMMON_WORD or _NUMERAL.fullmatch(word) is not None
    is_word = is_word or _INITIALS.fullmatch(line.text) is not None
    if len(word) == 1:
        is_word = word in "Aaày&" or (line.is_sure and word in "IVX123456789")
    has_company = any(stands_by(line, other) for other in long)
    return (is_word and has_company) or (line.legibility > 0.97 and len(set(word)) > (1 if is_word and not long else 2))


def is_stray_ideograph(line: TextLine, lines: list[TextLine]) -> bool:
    """Among letters, a few doubtful ideographs are an ornament."""
    return (
        has_ideographs(line.text)
        and line.legibility < 0.95
        and line.merit < 0.3 * sum(each.merit for each in lines if not has_ideographs(each.text))
    )

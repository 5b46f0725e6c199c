"""How likely a word is before the picture is consulted."""

import re
from collections.abc import Iterator
from functools import lru_cache
from string import ascii_lowercase

from rig.language import lexicon
from rig.language.scripts import has_ideographs
from rig.language.word_table import ZIPF_OF_CERTAINTY

WORD = re.compile(r"[^\W_]+(?:'[sS]\b)?")
# In decades. An unlisted word's rarity has a fixed part and a part for each letter, and a least value.
_UNLISTED, _PER_LETTER, _MIN_UNLISTED = 2.0, 1.05, 8.5
_COMPOUND, _NUMBER, _DIGIT_AMONG_LETTERS, _INITIAL = 9.0, 4.5, 4.0, 2.5
_ACCENTED = {"a": "àáâäå", "c": "ç", "e": "èéêë", "i": "ìíîï", "n": "ñ", "o": "òóôö", "u": "ùúûü"}
_USUAL_IDEOGRAPH, _RARE_IDEOGRAPH = 5.5, 3.0  # on the Zipf scale
_PER_WORD = 0.5
_LIKE_CYRILLIC = frozenset("ABCEHKMOPTXYaceopxy")
_ALLOWANCE = 0.7  # for each letter; without it, the likeliest text is always the shortest


def is_known(word: str) -> bool:
    """Whether nothing speaks against the word: it is listed, or of a kind that no list holds."""
    return word.isdecimal() or has_ideographs(word) or lexicon.commonness(_stem(word)) > 0


@lru_cache(maxsize=20_000)
def rarity(text: str) -> float:
    """How unlikely the words of a text are, in decades, less an allowance for their length."""
    return sum(
        _ideograph_rarity(word) if has_ideographs(word) else _word_rarity(word) + _PER_WORD - _ALLOWANCE * len(word)
        for word in WORD.findall(text)
    )


def listed_neighbours(word: str) -> Iterator[tuple[int, int, str]]:
    """The changes of one letter that make a listed word: the span to replace, and what to put there."""
    for start in range(len(word) + 1):
        for end in range(start, min(start + 2, len(word) + 1)):
            for letter in ("", *ascii_lowercase):
                if lexicon.commonness(word[:start] + letter + word[end:]):
                    yield start, end, letter


def may_lack_an_accent(word: str) -> bool:
    """Whether the word is commoner with an accent. Gilt accents are small, and the first thing to rub off."""
    bare = word.lower()
    twins = (
        bare[:at] + accented + bare[at + 1 :]
        for at, letter in enumerate(bare)
        for accented in _ACCENTED.get(letter, "")
    )
    return max(map(lexicon.commonness, twins), default=0) > lexicon.commonness(bare) + 0.3


def may_be_cyrillic(word: str) -> bool:
    """Whether an unusual word has only the letters that Cyrillic shares. The model reads "РОМАН" as "POMAH"."""
    return len(word) > 2 and set(word) <= _LIKE_CYRILLIC and lexicon.commonness(word) < 3


def _word_rarity(word: str) -> float:
    if len(word) == 1 and word.isalpha():
        return _INITIAL
    if word.isdecimal():
        return _NUMBER + _PER_LETTER * len(word)
    unlisted = max(_MIN_UNLISTED, _UNLISTED + _PER_LETTER * len(word))
    if any(map(str.isdecimal, word)):
        return unlisted + _DIGIT_AMONG_LETTERS
    if commonness := lexicon.commonness(_stem(word)):
        return ZIPF_OF_CERTAINTY - commonness
    return _COMPOUND if lexicon.is_compound(word) else unlisted


def _ideograph_rarity(word: str) -> float:
    """Each character counts by itself, against a usual one. Old forms are unlisted, so none counts as very rare."""
    return sum(_USUAL_IDEOGRAPH - max(lexicon.ideograph_commonness(sign), _RARE_IDEOGRAPH) for sign in word)


def _stem(word: str) -> str:
    return word.lower().removesuffix("'s")

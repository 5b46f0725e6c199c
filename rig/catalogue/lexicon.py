"""How common a word is, from wordfreq's lists. It settles close calls and tells names from words."""

import math
from collections import Counter, defaultdict
from functools import cache, lru_cache
from itertools import chain

import numpy as np

from rig.arrays import Floats, Integers

_LANGUAGES = ("en", "fr", "de", "nl", "es", "it", "sv")
_COMPOUNDING = [_LANGUAGES.index(language) for language in ("de", "nl", "sv")]
_SHORTEST_PART = 4
# Frequencies are on the Zipf scale: the decimal logarithm of uses in a billion words.
_ZIPF_OF_CERTAINTY = 9
_RAREST = 1.3  # below this, the lists hold mostly misspellings
_UNLISTED = 0.8


@cache
def load() -> tuple[Integers, Floats]:
    """Sorted hashes of the words, and each one's frequency in every language. Strings would take 200 MB."""
    import wordfreq

    files = wordfreq.available_languages("large")
    hashes, frequencies = [], []
    for language in _LANGUAGES:
        # The nth list holds the words that are n hundredths of a decade rarer than certainty.
        bands = wordfreq.read_cBpack(files[language])[: round(100 * (_ZIPF_OF_CERTAINTY - _RAREST))]
        hashes.append(np.fromiter(map(hash, chain.from_iterable(bands)), np.int64))
        frequencies.append(_ZIPF_OF_CERTAINTY - np.repeat(np.arange(len(bands)), list(map(len, bands))) / 100)
    keys, rows = np.unique(np.concatenate(hashes), return_inverse=True)
    table = np.zeros((len(keys), len(_LANGUAGES)), np.float16)
    table[rows, np.repeat(np.arange(len(_LANGUAGES)), list(map(len, hashes)))] = np.concatenate(frequencies)
    return keys, table


@lru_cache(maxsize=20_000)
def _frequencies(word: str) -> tuple[float, ...]:
    keys, table = load()
    key = hash(word.casefold())
    row = min(int(keys.searchsorted(key)), len(keys) - 1)
    return tuple(table[row].tolist()) if keys[row] == key else (0.0,) * len(_LANGUAGES)


def commonness(word: str) -> float:
    """The word's Zipf frequency in the language that uses it most: about 7 for "the", 0 if unlisted."""
    return max(_frequencies(word))


def locality(word: str) -> float:
    """How many decades commoner the word is at home than abroad.

    A name travels unchanged ("Darwin": under 1) while an ordinary word is translated ("gardens": over 1).
    """
    ranked = sorted(max(frequency, _UNLISTED) for frequency in _frequencies(word))
    return ranked[-1] - ranked[len(ranked) // 2]


def is_compound(word: str) -> bool:
    """Whether the word is two words of a language that writes them as one."""
    splits = range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1)
    return any(_are_joinable(word[:split], word[split:]) for split in splits)


def _are_joinable(head: str, tail: str) -> bool:
    """Both are usual in one such language, and one is at home there, which a pair of names is not."""
    if not (commonness(head) and commonness(tail)):
        return False
    return any(
        all(_frequencies(part)[language] > commonness(part) - 1 for part in (head, tail))
        and any(_frequencies(part)[language] == commonness(part) and locality(part) > 1 for part in (head, tail))
        for language in _COMPOUNDING
    )


@cache
def ideograph_commonness() -> dict[str, float]:
    """The Zipf frequency of each character in Japanese or Chinese, whichever uses it more."""
    import wordfreq

    best: dict[str, float] = {}
    for language in ("ja", "zh"):
        uses: dict[str, float] = defaultdict(float)
        for rank, band in enumerate(wordfreq.read_cBpack(wordfreq.available_languages("small")[language])):
            for sign, count in Counter("".join(band)).items():
                uses[sign] += count * 10 ** (-rank / 100)
        for sign, share in uses.items():
            best[sign] = max(best.get(sign, 0), _ZIPF_OF_CERTAINTY + math.log10(share))
    return best

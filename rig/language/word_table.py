"""wordfreq's lists as one table. Making it takes seconds, so it is kept in the user's cache and mapped from there."""

import math
import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import numpy as np
import platformdirs

from rig.arrays import Floats, Integers

LANGUAGES = ("en", "fr", "de", "nl", "es", "it", "sv")
# Frequencies are on the Zipf scale: the decimal logarithm of uses in a billion words.
ZIPF_OF_CERTAINTY = 9

_FORMAT_VERSION = 1
_RAREST = 1.3  # below this, the lists hold mostly misspellings
# A word is stored as its remainder by this prime, since strings would take 200 MB.
_MODULUS = 6_364_136_223_846_793_061
# One frequency for each language, and a last for a single character's in Japanese or Chinese.
_ROW = np.dtype([("key", np.int64), ("frequencies", np.float16, len(LANGUAGES) + 1)], align=True)


def look_up(word: str) -> list[float]:
    """The frequency of a case-folded word in each of LANGUAGES and then as an ideograph; 0 where it is unlisted."""
    (keys, frequencies), key = load(), _key(word)
    row = min(int(keys.searchsorted(key)), len(keys) - 1)
    return frequencies[row].tolist() if keys[row] == key else [0.0] * frequencies.shape[1]


@cache
def load() -> tuple[Integers, Floats]:
    """The sorted keys, and their frequencies. A damaged cache is made again, and one that cannot be kept is not."""
    path = platformdirs.user_cache_path("gilt-rig") / f"words-{version('wordfreq')}.v{_FORMAT_VERSION}.npy"
    try:
        table = np.asarray(np.load(path, mmap_mode="r"))
    except (OSError, ValueError, EOFError):
        table = _make()
        with suppress(OSError):
            _keep(table, path)
    return table["key"], table["frequencies"]


def _key(word: str) -> int:
    return int.from_bytes(word.encode(errors="replace")) % _MODULUS


def _keep(table: np.ndarray, path: Path) -> None:
    """It appears whole or not at all, to other processes and after a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        with (draft := Path(scratch) / path.name).open("wb") as file:
            np.save(file, table)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def _make() -> np.ndarray:
    keys, frequencies = zip(*_columns(), strict=True)
    unique, rows = np.unique(np.concatenate(keys), return_inverse=True)
    table = np.zeros(len(unique), _ROW)
    table["key"] = unique
    table["frequencies"][rows, np.repeat(np.arange(len(keys)), list(map(len, keys)))] = np.concatenate(frequencies)
    return table


def _columns() -> Iterator[tuple[Integers, Floats]]:
    for language in LANGUAGES:
        bands = _bands(language, "large")[: round(100 * (ZIPF_OF_CERTAINTY - _RAREST))]
        ranks = np.repeat(np.arange(len(bands)), list(map(len, bands)))
        yield np.fromiter(map(_key, chain.from_iterable(bands)), np.int64), ZIPF_OF_CERTAINTY - ranks / 100
    signs = _ideograph_frequencies()
    yield np.fromiter(map(_key, signs), np.int64), np.array([*signs.values()])


def _ideograph_frequencies() -> dict[str, float]:
    """Of each character, in Japanese or Chinese, whichever uses it more."""
    best: dict[str, float] = {}
    for language in ("ja", "zh"):
        uses: dict[str, float] = defaultdict(float)
        for rank, band in enumerate(_bands(language, "small")):
            for sign, count in Counter("".join(band)).items():
                uses[sign] += count * 10 ** (-rank / 100)
        for sign, share in uses.items():
            best[sign] = max(best.get(sign, 0), ZIPF_OF_CERTAINTY + math.log10(share))
    return best


def _bands(language: str, size: str) -> list[list[str]]:
    """The nth list holds the words that are n hundredths of a decade rarer than certainty."""
    import wordfreq

    return wordfreq.read_cBpack(wordfreq.available_languages(size)[language])

"""Turns texts into their runs of three letters, which survive an OCR error or a lost space."""

import re
from collections.abc import Sequence

import numpy as np

from rig.arrays import Integers
from rig.language.folding import folded

KEY_BITS = 18
_NOT_A_LETTER = re.compile(r"[\W_]+")
_IDEOGRAPH = re.compile(r"[\u3040-\u9fff]")
_MIXERS = np.array([0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D], np.uint32)  # large odd numbers, to spread the keys


def trigrams(texts: Sequence[str]) -> tuple[Integers, Integers]:
    """Every distinct pair of a trigram's key and the position of a text that has it, sorted by key."""
    signs = np.frombuffer("\0".join(map(_letters, texts)).encode("utf-32-le") + b"\0" * 12, np.uint32)
    windows = np.lib.stride_tricks.sliding_window_view(signs, 3)
    is_within = windows.all(axis=1)
    owners = np.cumsum(signs == 0)[: len(windows)][is_within]
    mixed = (windows[is_within] * _MIXERS).sum(axis=1, dtype=np.uint32)
    pairs = np.sort((mixed >> (32 - KEY_BITS)).astype(np.int64) << 32 | owners)
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)


def _letters(text: str) -> str:
    """Without case, accents or spaces. An ideograph says as much as three letters, so it stands for three."""
    letters = _NOT_A_LETTER.sub("", folded(text))
    return letters.ljust(3, "_") if letters.isascii() else _IDEOGRAPH.sub(r"\g<0>" * 3, letters)

"""Puts back the word spaces that the recogniser ran over, where the ink shows a wide gap."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rig.arrays import GreyImage, Integers
from rig.reading.ocr.recogniser import LINE_ROWS, Slot

_WIDER = 2.3  # than the narrower gaps between the line's letters
_MIN_WIDTH = 0.4  # of the usual step from letter to letter
_SPACE_PROBABILITY = 0.35  # a rubbed-off letter leaves a gap too, so the lexicon has the last word


def ink_gaps(printed: GreyImage) -> Integers:
    """The first column, and the column after the last, of each run without ink in a straightened line."""
    is_gap = (printed[LINE_ROWS // 5 : -LINE_ROWS // 5] < 128).sum(axis=0) < 2
    return np.flatnonzero(np.diff(np.concatenate([[False], is_gap, [False]]))).reshape(-1, 2)


def with_spaces(slots: Sequence[Slot], printed: GreyImage) -> list[Slot]:
    """The slots of a line, with a possible space in each wide gap that has none."""
    gaps = ink_gaps(printed)[1:-1]
    letters = [slot for slot in slots if slot.best]
    if min(len(gaps), len(letters)) < 2:
        return list(slots)
    pitch = np.median(np.diff([slot.position for slot in letters])) * printed.shape[1]
    widths = gaps[:, 1] - gaps[:, 0]
    is_wide = widths > max(_WIDER * np.percentile(widths, 35), _MIN_WIDTH * pitch)
    middles = gaps[is_wide].mean(axis=1) / printed.shape[1]
    added = [
        Slot({" ": _SPACE_PROBABILITY, "": 1 - _SPACE_PROBABILITY}, (before.position + after.position) / 2)
        for before, after in pairwise(letters)
        if (before.best + after.best).isalpha() and ((before.position < middles) & (middles < after.position)).any()
    ]
    return sorted([*slots, *added], key=lambda slot: slot.position)

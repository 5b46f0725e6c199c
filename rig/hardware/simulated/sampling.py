"""Reading nine maps between their pixels in one pass. With cold caches, `cv2.remap` takes half as long again."""

import numpy as np

from rig.arrays import Floats, GreyImage, Integers
from rig.hardware.simulated.jit import Single, Word, inlined, kernel

_EVEN_BYTES, _ROUNDING, _WHOLE, _BYTE = Word(0x00FF00FF00FF00FF), Word(0x0080008000800080), Word(256), Word(8)
_STEPS = Single(256)  # between one pixel and the next
_RUN = 256


@inlined
def _blend(first: int, second: int, share: int) -> int:
    """Of all eight bytes at once: alternate bytes leave room for the products."""
    rest = _WHOLE - share
    even = (first & _EVEN_BYTES) * rest + (second & _EVEN_BYTES) * share + _ROUNDING
    odd = (first >> _BYTE & _EVEN_BYTES) * rest + (second >> _BYTE & _EVEN_BYTES) * share + _ROUNDING
    return (even >> _BYTE & _EVEN_BYTES) | (odd & ~_EVEN_BYTES)


@kernel
def sample(words: Integers, sheen: GreyImage, columns: Floats, rows: Floats) -> tuple[Integers, GreyImage]:
    """Bilinear. Fetching has a loop to itself, so that its cache misses overlap and the sums can vectorise."""
    sampled, sampled_sheen = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint8)
    flat, flat_sheen, down, right = words.ravel(), sheen.ravel(), Word(words.shape[1]), Word(1)
    places, across, below = np.empty(_RUN, np.uint32), np.empty(_RUN, np.uint8), np.empty(_RUN, np.uint8)
    near, near_sheen = np.empty((4, _RUN), np.uint64), np.empty((4, _RUN), np.uint8)
    for start in range(0, len(rows), _RUN):
        run = slice(start, start + _RUN)
        run_columns, run_rows, out, out_sheen = columns[run], rows[run], sampled[run], sampled_sheen[run]
        for index in range(len(out)):
            column, row = np.int32(run_columns[index] * _STEPS), np.int32(run_rows[index] * _STEPS)
            places[index], across[index], below[index] = (row >> 8) * words.shape[1] + (column >> 8), column, row
        for index in range(len(out)):
            place = Word(places[index])
            for corner, at in enumerate((place, place + right, place + down, place + down + right)):
                near[corner, index], near_sheen[corner, index] = flat[at], flat_sheen[at]
        for index in range(len(out)):
            x, y = Word(across[index]), Word(below[index])
            out[index] = _blend(_blend(near[0, index], near[1, index], x), _blend(near[2, index], near[3, index], x), y)
        for index in range(len(out)):
            x, y = Word(across[index]), Word(below[index])
            upper = near_sheen[0, index] * (_WHOLE - x) + near_sheen[1, index] * x
            lower = near_sheen[2, index] * (_WHOLE - x) + near_sheen[3, index] * x
            out_sheen[index] = (upper * (_WHOLE - y) + lower * y) >> (_BYTE + _BYTE)
    return sampled, sampled_sheen

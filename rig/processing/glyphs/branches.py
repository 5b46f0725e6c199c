"""A skeleton as lines that run between its ends and junctions."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from rig.arrays import Integers, Mask

_Pixel: TypeAlias = tuple[int, int]
_STEPS = [(right, down) for right in (-1, 0, 1) for down in (-1, 0, 1) if right or down]


class Branch(NamedTuple):
    """`points` is (n, 2), x and y in order. If just one end is free, it comes first."""

    points: Integers
    free_ends: int


def branches(skeleton: Mask) -> list[Branch]:
    """Every pixel is in a branch. A ring starts and ends at its leftmost pixel, and a dot is a branch of its own."""
    pixels = {(x, y) for y, x in np.argwhere(skeleton).tolist()}
    around = {(x, y): [near for dx, dy in _STEPS if (near := (x + dx, y + dy)) in pixels] for x, y in sorted(pixels)}
    found = [Branch(np.array([pixel]), 2) for pixel, neighbours in around.items() if not neighbours]
    walked: set[tuple[_Pixel, _Pixel]] = set()
    for start in sorted(around, key=lambda pixel: (len(around[pixel]) == 2, len(around[pixel]))):
        for second in around[start]:
            if (start, second) not in walked:
                path = _walk(start, second, around)
                walked.update(pairwise(path), pairwise(reversed(path)))
                found.append(Branch(np.array(path), sum(len(around[end]) == 1 for end in (start, path[-1]))))
    return found


def _walk(start: _Pixel, second: _Pixel, around: dict[_Pixel, list[_Pixel]]) -> list[_Pixel]:
    path = [start, second]
    while len(around[path[-1]]) == 2 and path[-1] != start:
        one, other = around[path[-1]]
        path.append(other if one == path[-2] else one)
    return path

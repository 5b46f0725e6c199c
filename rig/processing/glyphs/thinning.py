"""Skeletons by Stentiford and Mortimer's method, by Zhang and Suen's, and by the two combined.

Each rule is a table over the 256 neighbourhoods of a pixel. Bit 0 of a neighbourhood is the pixel to the
east, and the bits run anticlockwise from there.
"""

import sys
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from rig.arrays import Integers, Mask
from rig.processing.jit import kernel

ThinningMethod: TypeAlias = Literal["stentiford", "zhang-suen", "combined"]

_EAST, _NORTH, _WEST, _SOUTH = 1, 4, 16, 64
_MARGIN = 2  # the acute-angle templates reach this far
_INSIDE = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
_BLOCK = _EAST | _SOUTH | _SOUTH << 1  # the rest of a square of four
_INK, _LISTED = 1, 2  # bits of a working pixel

# The two top rows of templates D1 to D5. The three rows below are ink, but for the bottom corners, which are free.
_NOTCH_TOPS = ("##.## ##.##", "#..## ##.##", "##..# ##.##", "#..## #..##", "##..# ##..#")
_WINDOW_BITS = np.array([0 if place in (20, 24) else 1 << place for place in range(25)])
_NOTCHES = np.array([[sign == "#" for sign in top.replace(" ", "") + 15 * "#"] for top in _NOTCH_TOPS]) @ _WINDOW_BITS
_NOTCHES_BY_PASS = (5, 3, 1)


def connectivity_number(neighbourhood: int) -> int:
    """How many parts of a figure meet at a pixel. Removing it changes no component or hole just when this is 1."""
    ground = [1 - (neighbourhood >> place % 8 & 1) for place in range(10)]
    return sum(ground[side] - ground[side] * ground[side + 1] * ground[side + 2] for side in (0, 2, 4, 6))


def _table(rule: Callable[[int], object]) -> Integers:
    return np.array([connectivity_number(around) == 1 and bool(rule(around)) for around in range(256)])


def _stentiford_template(ground: int, ink: int) -> Integers:
    return _table(lambda around: around.bit_count() > 1 and around & (ground | ink) == ink)


def _zhang_suen_half(*triples: int) -> Integers:
    def is_marked(around: int) -> bool:
        is_one_run = (around & ~(around >> 1 | around << 7)).bit_count() == 1
        # Three neighbours, not two (after Lü and Wang): with two, a diagonal stroke is eaten from its ends.
        return is_one_run and 3 <= around.bit_count() <= 6 and all(around & each != each for each in triples)

    return _table(is_marked)


_SIMPLE = _table(lambda around: True)
_SPARE = _table(lambda around: around.bit_count() > 1)
_PROJECTION = _table(lambda around: around.bit_count() <= 2)
_NOTCH_TIP = _table(lambda around: around.bit_count() >= 6 and around & (_EAST | _WEST) == _EAST | _WEST)
_STAIR = _table(lambda around: around & (_NORTH | _SOUTH) and around & (_EAST | _WEST))
_STENTIFORD = np.stack(
    [_stentiford_template(*pair) for pair in ((_NORTH, _SOUTH), (_WEST, _EAST), (_SOUTH, _NORTH), (_EAST, _WEST))]
)
_ZHANG_SUEN = np.stack(
    [
        _zhang_suen_half(_NORTH | _EAST | _SOUTH, _EAST | _SOUTH | _WEST),
        _zhang_suen_half(_NORTH | _EAST | _WEST, _NORTH | _SOUTH | _WEST),
    ]
)
_TIDYING = np.stack([_STAIR, _SPARE])


def thin(mask: Mask, method: ThinningMethod = "combined") -> Mask:
    """A skeleton one pixel wide, inside the mask, with the same components and holes."""
    figure = Figure(mask)
    if method != "zhang-suen":
        figure.smooth()
        figure.emphasise_acute_angles()
    figure.peel(_STENTIFORD if method == "stentiford" else _ZHANG_SUEN, _SIMPLE)
    figure.peel(_TIDYING, _SPARE)
    figure.untie_knots(mask)
    return figure.mask


class Figure:
    """A mask being thinned. It keeps every pixel's neighbourhood, and a list of the pixels that could go."""

    def __init__(self, mask: Mask) -> None:
        self._image = np.zeros((mask.shape[0] + 2 * _MARGIN, mask.shape[1] + 2 * _MARGIN), np.uint8)
        np.not_equal(mask, 0, out=self._image[_INSIDE].view(bool))
        self._pixels, stride = self._image.reshape(-1), self._image.shape[1]
        self._stride = stride
        self._steps = np.array([1, 1 - stride, -stride, -1 - stride, -1, stride - 1, stride, stride + 1])
        self._around = np.zeros_like(self._pixels)
        self._ink = np.flatnonzero(self._pixels.view(bool))
        self._listed = np.empty(len(self._ink) + 1, np.int64)
        self._count = _survey(self._pixels, self._around, self._steps, self._ink, self._listed)

    @property
    def mask(self) -> Mask:
        return (self._image[_INSIDE] & _INK) * np.uint8(255)

    def peel(self, rules: Integers, still_allowed: Integers, max_rounds: int = sys.maxsize) -> None:
        """Apply the rules in turn until nothing changes."""
        state = self._pixels, self._around, self._steps, self._listed, self._count
        self._count = _peel(*state, rules, still_allowed, max_rounds)

    def smooth(self) -> None:
        """Remove the pixels that stick out, which would grow into spurs. A lone pixel stays."""
        self.peel(_PROJECTION[np.newaxis], _SIMPLE, 1)

    def emphasise_acute_angles(self) -> None:
        """Deepen narrow notches that open up or down, so that the strokes beside them meet without a neck."""
        rows, columns = np.mgrid[-2:3, -2:3].reshape(2, -1)
        windows = np.array([rows * self._stride + columns, -rows * self._stride + columns])
        for count in _NOTCHES_BY_PASS:
            listed = self._listed[: self._count]
            likely = listed[_NOTCH_TIP.take(self._around.take(listed))]
            for side in (-self._stride - 2, -self._stride + 2, self._stride - 2, self._stride + 2):
                likely = likely[self._pixels.take(likely + side) > 0]  # ink in every template, and quick to try
            seen = (self._pixels.take(likely[:, np.newaxis, np.newaxis] + windows) & _INK) @ _WINDOW_BITS
            tips = likely[(seen[..., np.newaxis] == _NOTCHES[:count]).any(axis=(1, 2))]
            if not len(tips):
                return
            self._count = _remove(self._pixels, self._around, self._steps, self._listed, self._count, tips, _SIMPLE)

    def untie_knots(self, bounds: Mask) -> None:
        """Where two diagonals cross between pixels, none of the four can go. Move one of them a step aside."""
        ink = self._ink[self._pixels.take(self._ink) > 0]
        for corner in ink[self._around.take(ink) & _BLOCK == _BLOCK].tolist():
            for down, right, is_sideways in np.ndindex(2, 2, 2):
                source = corner + down * self._stride + right
                target = source + (2 * right - 1 if is_sideways else (2 * down - 1) * self._stride)
                row, column = np.subtract(divmod(target, self._stride), _MARGIN)
                is_free = 0 <= row < bounds.shape[0] and 0 <= column < bounds.shape[1] and not self._pixels[target]
                is_tied = self._pixels[corner] and self._around[corner] & _BLOCK == _BLOCK
                if is_tied and is_free and bounds[row, column] and _SIMPLE[self._around[target]]:
                    self._flip(target)
                    self._flip(source if _SIMPLE[self._around[source]] else target)

    def _flip(self, at: int) -> None:
        self._pixels[at] = not self._pixels[at]
        self._around[at - self._steps] ^= (1 << np.arange(8)).astype(np.uint8)


# The kernels index with unsigned numbers, which spares Numba the test for counting from the end.


@kernel
def _survey(pixels: Integers, around: Integers, steps: Integers, ink: Integers, listed: Integers) -> int:
    """Fill in the neighbourhoods and the list, and return the list's length."""
    count = 0
    for at in ink:
        for place in range(8):
            around[np.uint64(at - steps[place])] |= 1 << place
    for at in ink:
        listed[np.uint64(count)] = at
        is_simple = _SIMPLE[around[np.uint64(at)]]
        pixels[np.uint64(at)] |= _LISTED * is_simple
        count += is_simple
    return count


@kernel
def _peel(
    pixels: Integers,
    around: Integers,
    steps: Integers,
    listed: Integers,
    count: int,
    rules: Integers,
    still_allowed: Integers,
    max_rounds: int,
) -> int:
    marked = np.empty_like(listed)
    for _ in range(max_rounds):
        has_marked = False
        for rule in range(len(rules)):
            kept_count = marked_count = 0
            for index in range(count):
                at = np.uint64(listed[index])
                is_kept = _SIMPLE[around[at]] & (pixels[at] != 0)
                pixels[at] &= _INK | _LISTED * is_kept
                listed[np.uint64(kept_count)] = marked[np.uint64(marked_count)] = at
                kept_count += is_kept
                marked_count += is_kept & rules[rule, around[at]]
            count = _remove(pixels, around, steps, listed, kept_count, marked[:marked_count], still_allowed)
            has_marked |= marked_count > 0
        if not has_marked:
            break
    return count


@kernel
def _remove(
    pixels: Integers,
    around: Integers,
    steps: Integers,
    listed: Integers,
    count: int,
    marked: Integers,
    allowed: Integers,
) -> int:
    """Remove pixels that a rule marked all at once, and return the list's new length.

    Each is looked at again as it goes, because two marked neighbours may be all that holds a stroke together.
    """
    for at in marked:
        if pixels[np.uint64(at)] and allowed[around[np.uint64(at)]]:
            pixels[np.uint64(at)] = 0
            for place in range(8):
                beside = np.uint64(at - steps[place])
                around[beside] ^= 1 << place
                listed[np.uint64(count)] = beside
                count += pixels[beside] == _INK
                pixels[beside] |= pixels[beside] * _LISTED & _LISTED
    return count

"""The colour of a line's letters, and where in its strip they really lie.

Working from colour and not from brightness finds gilt that differs from its cloth by hue alone, and
letters reversed out of a gold panel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Integers, Mask
from rig.reading.ocr.picture import Picture
from rig.reading.ocr.recogniser import LINE_ROWS as _ROWS
from rig.reading.ocr.strip import Strip

_OFF_COLOUR_PENALTY = 0.5  # how much a colour beside the line from ground to ink counts against being ink
_BENDS = [step / 20 for step in range(-6, 7)]  # slopes and arches tried, in strip heights
_WORTH_BENDING = 1.08  # the gain in the profile's sharpness that ascenders alone do not give
_TALL_COLUMNS = 6  # even in a line of small letters, this percentage of the columns holds a tall one
_TALLEST = 1.6  # a capital over an x
_BODY_LEVEL = 0.4  # rows with this share of the fullest rows' ink are the letters' body


@dataclass(frozen=True)
class Ink:
    """The colours of letters and of their ground, in blue, green and red."""

    colour: Floats
    ground: Floats

    @classmethod
    def of(cls, strip: Strip, picture: Picture) -> Self:
        """The ink is the colour that stands out along the strip's middle more than along its edges."""
        band = cv2.GaussianBlur(picture.cut(strip.grown(0, 0.2)), (0, 0), 0.5).astype(np.float32)
        edges = np.concatenate([band[: _ROWS // 4], band[-_ROWS // 4 :]]).reshape(-1, 3)
        ground = np.median(edges, axis=0)
        middle, edges = band[_ROWS // 3 : -_ROWS // 3].reshape(-1, 3) - ground, edges - ground
        axis = np.linalg.eigh(middle.T @ middle)[1][:, -1]

        def excess(sign: int) -> float:
            inner, outer = (np.maximum(sign * part @ axis, 0).mean() for part in (middle, edges))
            return float(inner - outer)

        depth = max((1, -1), key=excess) * middle @ axis
        return cls(ground + middle[depth >= np.percentile(depth, 88)].mean(axis=0), ground)

    @cached_property
    def contrast(self) -> float:
        return float(np.linalg.norm(self.colour - self.ground))

    def resembles(self, other: "Ink") -> bool:
        apart = np.linalg.norm(self.colour - other.colour) + np.linalg.norm(self.ground - other.ground)
        return bool(apart < 0.6 * max(self.contrast, other.contrast))

    def could_be(self, other: "Ink") -> bool:
        """Whether this may be the other ink, worn or in thinner strokes: off its ground the same way, and enough."""
        ours, theirs = self.colour - self.ground, other.colour - other.ground
        return bool(ours @ theirs > 0.8 * self.contrast * other.contrast and self.contrast > 0.4 * other.contrast)

    def share(self, picture: ColourImage) -> Floats:
        """How much of each pixel is ink, from 0 to 1."""
        along, *beside = cv2.split(cv2.transform(picture.astype(np.float32), self._axes))
        aside = cv2.magnitude(beside[0], beside[1]) / np.maximum(along, 1)
        return np.clip(np.minimum(along, 1.2) - _OFF_COLOUR_PENALTY * aside, 0, 1)

    def print(self, picture: ColourImage) -> GreyImage:
        """The picture as black ink on white paper."""
        return (255 - 255 * self.share(picture)).astype(np.uint8)

    @cached_property
    def _axes(self) -> Floats:
        """An affine map of colours. Its first row runs from ground to ink, and the other two lie square to it."""
        contrast = max(self.contrast, 1.0)
        axes = np.linalg.svd((self.colour - self.ground)[np.newaxis])[2] / contrast
        axes[0] = (self.colour - self.ground) / contrast**2
        return np.c_[axes, -axes @ self.ground]


def capital_band(strip: Strip, is_ink: Mask) -> Strip:
    """The band from the baseline to the heads of the tall letters, following any slant or arch.

    `is_ink` is the strip laid straight.
    """
    rows, columns = np.nonzero(is_ink)
    if len(rows) < _ROWS:
        return Strip(strip.path, strip.height / 2)
    along = 2 * (columns + 0.5) * strip.height / (_ROWS * strip.length) - 1

    def shift(bend: tuple[float, float], at: Floats) -> Floats:
        return _ROWS * (bend[0] * at + bend[1] * (at**2 - 1 / 3))

    def profile(bend: tuple[float, float]) -> Floats:
        return np.bincount(np.rint(rows - shift(bend, along) + _ROWS).astype(int), minlength=3 * _ROWS)

    @cache
    def sharpness(bend: tuple[float, float]) -> float:
        counts = profile(bend)
        return float(counts @ counts) / _WORTH_BENDING ** sum(map(bool, bend))

    is_long = strip.length > 2.5 * strip.height
    bend = _best_bend(sharpness) if is_long else (0.0, 0.0)
    top, bottom = _fullest_run(profile(bend)[_ROWS : 2 * _ROWS])
    marks = cv2.connectedComponents(is_ink.astype(np.uint8))[1][rows, columns]
    head = _head_row(rows - shift(bend, along), columns, marks, top, bottom)
    stations = np.linspace(-1, 1, 9 if bend[1] or len(strip.path) > 2 else 2)
    offsets = (shift(bend, stations) + (head + bottom - _ROWS) / 2) * strip.height / _ROWS
    return strip.displaced(offsets, max(bottom - head, _ROWS / 5) * strip.height / _ROWS)


def _best_bend(merit: Callable[[tuple[float, float]], float]) -> tuple[float, float]:
    """The best slope and arch, sought in turn from each of the two axes."""

    def best_slope(arch: float) -> tuple[float, float]:
        return max(((slope, arch) for slope in _BENDS), key=merit)

    def best_arch(slope: float) -> tuple[float, float]:
        return max(((slope, arch) for arch in _BENDS), key=merit)

    return max(best_arch(best_slope(0)[0]), best_slope(best_arch(0)[1]), key=merit)


def _fullest_run(profile: Floats) -> tuple[int, int]:
    """The first row and the row after the last of the inky run nearest the middle."""
    level = _BODY_LEVEL * np.percentile(profile[_ROWS // 4 : -_ROWS // 4], 75)
    is_body = np.concatenate([[False], profile > level, [False]])
    runs = np.flatnonzero(np.diff(is_body)).reshape(-1, 2).tolist() or [[_ROWS // 4, 3 * _ROWS // 4]]
    top, bottom = max(runs, key=lambda run: min(run[1], 2 * _ROWS // 3) - max(run[0], _ROWS // 3))
    return top, bottom


def _head_row(rows: Floats, columns: Integers, marks: Integers, top: int, bottom: int) -> float:
    """How high the tall letters rise. Only marks that reach into the body count, not the line above."""
    is_letter = np.isin(marks, marks[np.abs(rows - (top + bottom) / 2) < (bottom - top) / 4])
    heads = np.full(columns.max() + 1, np.inf)
    np.minimum.at(heads, columns[is_letter], rows[is_letter])
    if not is_letter.any():
        return top
    head = np.percentile(heads[np.isfinite(heads)], _TALL_COLUMNS)
    return float(np.clip(head, bottom - _TALLEST * (bottom - top), top))

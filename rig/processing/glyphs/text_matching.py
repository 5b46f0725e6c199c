"""Reads a few lines of lettering by shape models alone."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Mask
from rig.errors import InputError
from rig.processing.glyphs.matching import Letter, read_line
from rig.processing.glyphs.moments import GlyphAxis, pose
from rig.processing.glyphs.normalising import HEIGHT, Baselines, NormalLine, find_baselines, normalise
from rig.processing.glyphs.shape_model import ShapeModel
from rig.processing.glyphs.stroke_snakes import Relief

_SMALLEST = 6  # pixels; a lower line is a rule or dirt
_MAX_LENGTH = 150  # of all the lines together, in letter heights
_TAIL = 0.22  # the part of a lone Q or J that may hang below its baseline
_WORD_SPACE = 0.16 * HEIGHT  # wider than the line's usual gap by this much
_LOOK_ALIKES = {"I": "1", "l": "1", "O": "0"}


class Found(NamedTuple):
    """A letter in the picture's own pixels, with the pose of the ink under it."""

    letter: Letter
    pose: GlyphAxis


def match_text(mask: Mask, models: Sequence[ShapeModel]) -> list[list[list[Found]]]:
    """The letters of each word of each line."""
    lines = [(top, mask[top:bottom], find_baselines(mask[top:bottom])) for top, bottom in _line_rows(mask)]
    if sum(cv2.boundingRect(line)[2] / (rows.lower - rows.head) for _, line, rows in lines) > _MAX_LENGTH:
        raise InputError("The picture has more lettering than can be matched at once.", "Crop it to a few lines.")
    known = {model.character for model in models}
    text = []
    for top, line, baselines in lines:
        readings = [(normal, *read_line(models, Relief.of(normal.figure))) for normal in _framings(line, baselines)]
        normal, letters, _ = max(readings, key=lambda reading: reading[2])
        words = [_in_one_style(word, known) for word in _words(letters)]
        text.append([[_placed(letter, normal, top, mask) for letter in word] for word in words])
    return [words for words in text if words]


def _line_rows(mask: Mask) -> list[list[int]]:
    """The first row and the row after the last of each line. Dots, accents and level cracks do not part lines."""
    runs = np.flatnonzero(np.diff(mask.any(axis=1), prepend=False, append=False)).reshape(-1, 2)
    narrow = 0.2 * np.diff(runs).max(initial=0)
    lines: list[list[int]] = []
    for top, bottom in runs.tolist():
        if lines and top - lines[-1][1] < narrow:
            lines[-1][1] = bottom
        else:
            lines.append([top, bottom])
    return [[top, bottom] for top, bottom in lines if bottom - top >= _SMALLEST]


def _framings(line: Mask, baselines: Baselines) -> Iterator[NormalLine]:
    figure = line / np.float32(255)
    yield normalise(figure)
    if baselines.lower - baselines.head >= len(line) and line.any(axis=0).sum() < 2 * len(line):
        yield normalise(figure, baselines._replace(lower=baselines.lower - _TAIL * len(line)))


def _words(letters: list[Letter]) -> list[list[Letter]]:
    if len(letters) < 2:
        return [letters] if letters else []
    # The eye measures a gap from a letter's bulk as well as from its tips, or a Y and a V would never be apart.
    spans = [np.percentile(np.concatenate(each.curves)[:, 0], [[0, 25], [75, 100]]).mean(axis=1) for each in letters]
    gaps = np.array([after[0] - before[1] for before, after in pairwise(spans)])
    # A 1 stands in the same room as a wider digit.
    gaps -= [_WORD_SPACE * (one.character == "1" and other.character.isdecimal()) for one, other in pairwise(letters)]
    starts = [0, *(np.flatnonzero(gaps > np.median(gaps) + _WORD_SPACE) + 1), len(letters)]
    return [letters[start:end] for start, end in pairwise(starts)]


def _in_one_style(word: list[Letter], known: set[str]) -> list[Letter]:
    """I, l and 1 may be one shape, as may O and 0. The rest of the word says which is meant."""
    rest = "".join(letter.character for letter in word if letter.character not in "Il1O0")
    if rest.isdecimal():
        meant = _LOOK_ALIKES
    elif not rest:
        meant = {"l": "I"}
    else:
        meant = {"l": "I", "1": "I", "0": "O"} if rest.isupper() and rest.isalpha() else {}
    return [
        letter._replace(character=meant[letter.character]) if meant.get(letter.character) in known else letter
        for letter in word
    ]


def _placed(letter: Letter, normal: NormalLine, top: int, mask: Mask) -> Found:
    curves = [np.add(normal.to_source(curve), (0, top)) for curve in letter.curves]
    reach = HEIGHT / 8 / normal.transform[1, 1]
    points = np.concatenate(curves)
    left, first = corner = np.floor(points.min(axis=0) - reach).astype(int).clip(0)
    right, last = np.ceil(points.max(axis=0) + reach).astype(int)
    ink = mask[first : last + 1, left : right + 1]
    lines = [np.rint(curve - corner).astype(np.int32) for curve in curves]
    strokes = cv2.polylines(np.zeros(ink.shape, np.uint8), lines, False, (255,), round(2 * reach) + 1)
    (x, y), axis = pose(strokes & ink if (strokes & ink).any() else strokes)
    return Found(letter._replace(curves=curves), GlyphAxis((x + float(left), y + float(first)), axis))

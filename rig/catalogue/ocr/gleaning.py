"""Looks beside the lines that were read for more of the same ink: a lone "A", a small "of", an initial."""

from collections.abc import Sequence

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Mask
from rig.catalogue.ocr.ink import Ink
from rig.catalogue.ocr.line import TextLine
from rig.catalogue.ocr.strip import Strip

_MOST_INKS = 3
_REACH = 3.0  # how far from a line to look, in its letter heights
_SMALLEST, _LARGEST = 0.35, 2.0  # a mark's height over the line's
_FAINTEST = 25  # colour distance; below this, the "ink" is the cloth's grain


def print_in_known_inks(cover: ColourImage, lines: Sequence[TextLine]) -> GreyImage | None:
    """The cover in black and white, black wherever it has the colour of a line that was read."""
    inks: list[Ink] = []
    for line in sorted(lines, key=lambda line: -line.merit):
        if line.ink.contrast > _FAINTEST and not any(line.ink.resembles(ink) for ink in inks):
            inks.append(line.ink)
    smooth = cv2.GaussianBlur(cover, (0, 0), 0.7)
    prints = [_without_panels(ink.print(smooth)) for ink in inks[:_MOST_INKS]]
    return np.minimum.reduce(prints) if prints else None


def _without_panels(printed: GreyImage) -> GreyImage:
    """One line's ink may be another's ground, so keep only what is as thin as a stroke."""
    width = max(printed.shape) // 30 | 1
    return 255 - cv2.morphologyEx(printed, cv2.MORPH_BLACKHAT, np.ones((width, width), np.uint8))


def leftovers(printed: GreyImage, lines: Sequence[TextLine]) -> list[Strip]:
    """Groups of letter-sized marks that stand near a level line and belong to none."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((printed < 140).astype(np.uint8))
    taken = np.zeros(printed.shape, np.uint8)
    for line in lines:
        letters = Strip(line.strip.grown(-0.15, 0).path, min(1.3 * line.size, line.strip.height))
        cv2.fillPoly(taken, [letters.polygon.round().astype(np.int32)], 255)
    left, top, width, height, area = boxes.T
    is_free = np.bincount(labels[taken > 0], minlength=len(boxes)) < 0.3 * area
    is_letter_shaped = (width < 4 * height) & (area > 0.1 * width * height) & (height >= 6)
    is_near = np.zeros(len(boxes), bool)
    for line in (line for line in lines if abs(line.strip.direction[1]) < 0.2):
        x, y = line.strip.centre
        is_near |= (
            (np.abs(left + width / 2 - x) < line.strip.length / 2 + line.size)
            & (np.abs(top + height / 2 - y) < _REACH * line.size)
            & (height > _SMALLEST * line.size)
            & (height < _LARGEST * line.size)
        )
    return _rows(boxes[is_free & is_letter_shaped & is_near], printed.shape)


def _rows(boxes: np.ndarray, shape: tuple[int, ...]) -> list[Strip]:
    """One strip round each run of boxes that stand side by side."""
    bars: Mask = np.zeros(shape, np.uint8)
    for left, top, width, height, _ in boxes:
        bars[
            top + height // 3 : top + height - height // 3,
            max(left - height // 2, 0) : left + width + height // 2,
        ] = 1
    runs = cv2.connectedComponents(bars)[1][boxes[:, 1] + boxes[:, 3] // 2, boxes[:, 0]]
    strips = []
    for run in np.unique(runs):
        members = boxes[runs == run]
        (left, top), (right, bottom) = members[:, :2].min(0), (members[:, :2] + members[:, 2:4]).max(0)
        middle = (top + bottom) / 2
        strips.append(Strip(np.array([[left, middle], [right, middle]]), float(bottom - top)).grown(0.4, 0.2))
    return strips

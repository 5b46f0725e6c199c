"""Looks beside the lines that were read for more of the same ink: a lone "A", a small "of", an initial."""

from collections.abc import Sequence

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Mask
from rig.reading.ocr.ink import Ink
from rig.reading.ocr.line_reader import TextLine
from rig.reading.ocr.picture import Picture
from rig.reading.ocr.strip import Strip

_PRINT_PIXELS = 600_000
_LAB_WEIGHTS = (0.6, 1.0, 1.0)  # the weave of a cloth varies its lightness more than its hue
_MAX_INKS = 3
_REACH = 3.0  # how far from a line to look, in its letter heights
_SMALLEST, _LARGEST = 0.35, 2.0  # a mark's height over the line's
_INK_LEVEL = 140  # in a print
_MIN_MARK = 5  # pixels
_LONGEST_MARK, _MIN_MARK_FILL = 4, 0.2  # its length over its thickness, and the share of its box that it fills
_FRAME_REACH = 0.08  # from the edge, as a share of the cover's width
_FRAME_WEIGHT = 0.25
_FAINTEST = 25  # colour distance; below this, the "ink" is the cloth's grain


def print_in_known_inks(picture: Picture, lines: Sequence[TextLine]) -> Picture | None:
    """The cover in black and white, black wherever it has the colour of a line that was read."""
    inks: list[Ink] = []
    for line in sorted(lines, key=lambda line: -line.merit):
        if line.ink.contrast > _FAINTEST and not any(line.ink.resembles(ink) for ink in inks):
            inks.append(line.ink)
    smooth, scale = _smooth_colours(picture)
    prints = [_without_panels(ink.print(smooth)) for ink in inks[:_MAX_INKS]]
    return Picture(np.minimum.reduce(prints), scale) if prints else None


def print_by_contrast(picture: Picture) -> Picture:
    """The cover in black and white, black wherever its colour is far from that of the ground nearby."""
    smooth, scale = _smooth_colours(picture)
    colours = cv2.cvtColor(smooth, cv2.COLOR_BGR2LAB)
    ground = cv2.medianBlur(np.ascontiguousarray(colours[::4, ::4]), max(colours.shape) // 64 * 2 + 3)
    apart = cv2.absdiff(colours, cv2.resize(ground, colours.shape[1::-1]))
    distance = cv2.transform(apart, np.array([_LAB_WEIGHTS]))
    return Picture(
        255 - cv2.convertScaleAbs(distance, alpha=255 / max(np.percentile(distance, 99.5), _FAINTEST)), scale
    )


def _smooth_colours(picture: Picture) -> tuple[ColourImage, float]:
    resized = picture.with_pixel_count(_PRINT_PIXELS)
    smooth = cv2.GaussianBlur(resized.pixels, (0, 0), 0.7)
    return smooth if smooth.ndim == 3 else cv2.cvtColor(smooth, cv2.COLOR_GRAY2BGR), resized.scale


def _without_panels(printed: GreyImage) -> GreyImage:
    """One line's ink may be another's ground, so keep only what is as thin as a stroke."""
    width = max(printed.shape) // 30 | 1
    return 255 - cv2.morphologyEx(printed, cv2.MORPH_BLACKHAT, np.ones((width, width), np.uint8))


def stray_marks(printed: Picture, strips: Sequence[Strip]) -> tuple[Mask, int]:
    """The marks outside the strips that could be letters, and their number. Specks, rules and corners could not.

    A worn frame breaks into many such marks, so those along the cover's edge count for less.
    """
    _, labels, boxes, centres = cv2.connectedComponentsWithStats(_ink_outside(printed, strips))
    shorter, longer = np.sort(boxes[:, 2:4]).T
    is_mark = (longer >= _MIN_MARK) & (longer <= _LONGEST_MARK * shorter)
    is_mark &= boxes[:, cv2.CC_STAT_AREA] > _MIN_MARK_FILL * shorter * longer
    is_mark[0] = False
    from_edge = np.minimum(centres, labels.shape[::-1] - centres).min(axis=1)
    weights = np.where(from_edge < _FRAME_REACH * min(labels.shape), _FRAME_WEIGHT, 1)
    return (is_mark * np.uint8(255)).take(labels), round(weights[is_mark].sum())


def _ink_outside(printed: Picture, strips: Sequence[Strip]) -> Mask:
    marks = (printed.pixels < _INK_LEVEL).astype(np.uint8)
    for strip in strips:
        cv2.fillPoly(marks, [strip.scaled(printed.scale).polygon.round().astype(np.int32)], (0,))
    return marks


def leftovers(printed: Picture, lines: Sequence[TextLine]) -> list[Strip]:
    """Groups of letter-sized marks that stand near a level line and belong to none."""
    bands = [line.letters.scaled(printed.scale) for line in lines]
    marks = _ink_outside(printed, [line.letters.grown(0.2, 0.1) for line in lines])
    boxes = cv2.connectedComponentsWithStats(marks)[2][1:]
    left, top, width, height, area = boxes.T
    is_letter_shaped = (width < 4 * height) & (area > 0.1 * width * height) & (height >= 6)
    is_near = np.zeros(len(boxes), bool)
    for band in (band for band in bands if abs(band.direction[1]) < 0.2):
        x, y = band.centre
        is_near |= (
            (np.abs(left + width / 2 - x) < band.length / 2 + 1.5 * band.height)
            & (np.abs(top + height / 2 - y) < _REACH * band.height)
            & (height > _SMALLEST * band.height)
            & (height < _LARGEST * band.height)
        )
    rows = _rows(boxes[is_letter_shaped & is_near], marks.shape)
    return [strip.scaled(1 / printed.scale) for strip in rows]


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
        strips.append(Strip(np.array([[left, middle], [right, middle]]), float(bottom - top)).grown(0.7, 0.2))
    return strips

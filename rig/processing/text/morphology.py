"""Hasan and Karam, "Morphological Text Extraction from Images": text at any angle, found by its edges."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Integers, Mask
from rig.processing.text.labelling import count_components, label_boxes, label_components

_SQUARE = np.ones((3, 3), np.uint8)
# Their equation 1, in millimetres.
_LENGTH, _WIDTH, _THICKNESS = (1.8, 8.4), (1.5, 7.0), (0.2, 2.0)
_EDGE_SPACING = 1.2
# Their equation 8: a sliver that is nearly empty or nearly full is a rule or a scratch.
_EMPTY, _FULL, _SLIVER = 1 / 4.5, 0.95, 1 / 5
_MIN_ERODED = 0.25
_MIN_CONTRAST = 30  # grey levels
_MAX_UNEVEN = 0.25  # the spread of the characters' grey levels over their contrast; the paper gives no limit
_MIN_SPECTRUM_PEAK = 0.5
_PAPER_RESOLUTION = 9  # pixels a millimetre, at which the paper's three-pixel elements hold


@dataclass(frozen=True)
class TextBlock:
    """A region that passed every test. Each mark is a character's outline: (n, 2) points, x and y."""

    marks: list[Floats]


def find_text_blocks(image: ColourImage | GreyImage, pixels_per_mm: float, min_characters: int = 6) -> list[TextBlock]:
    """The blocks of text with letters 1.8 to 8.4 mm high. The paper asks for six characters: two words."""
    intensity = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    smooth = smoothed(intensity)
    edges = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, _SQUARE)
    labels = label_components(_grouped(edges > gradient_weighted_level(edges), pixels_per_mm))
    blocks = []
    for (left, top), region in _regions(labels, pixels_per_mm):
        grey = intensity[top : top + region.shape[0], left : left + region.shape[1]]
        if marks := _text_in(grey, region, pixels_per_mm, min_characters):
            blocks.append(TextBlock([mark + np.array([left, top]) for mark in marks]))
    return blocks


def smoothed(intensity: GreyImage) -> GreyImage:
    """The mean of the open-close and the close-open filter (equation 3)."""
    orders = ((cv2.MORPH_OPEN, cv2.MORPH_CLOSE), (cv2.MORPH_CLOSE, cv2.MORPH_OPEN))
    one, other = (
        cv2.morphologyEx(cv2.morphologyEx(intensity, first, _SQUARE), second, _SQUARE) for first, second in orders
    )
    return cv2.addWeighted(one, 0.5, other, 0.5, 0)


def gradient_weighted_level(grey: GreyImage, within: Mask | None = None) -> float:
    """The mean level, each pixel weighted by how steeply the picture changes there (equations 5 and 6)."""
    padded = cv2.copyMakeBorder(grey, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
    steepness = cv2.max(
        cv2.absdiff(padded[1:-1, 2:], padded[1:-1, :-2]), cv2.absdiff(padded[2:, 1:-1], padded[:-2, 1:-1])
    )
    weight = cv2.mean(steepness, within)[0]
    return cv2.mean(cv2.multiply(grey, steepness, dtype=cv2.CV_16U), within)[0] / weight if weight else 255.0


def opening_spectrum(characters: Mask, step: int) -> Floats:
    """The share of the pixels that each larger opening removes. Text has one stroke width, so one peak."""
    areas = [cv2.countNonZero(characters)]
    padded = np.pad(characters, 1)
    while areas[-1]:
        side = 2 * step * len(areas) + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
        areas.append(min(cv2.countNonZero(cv2.morphologyEx(padded, cv2.MORPH_OPEN, disc)), areas[-1]))
    return -np.diff(areas) / max(areas[0], 1)


def _square(side: float) -> Mask:
    return np.ones((int(side) | 1,) * 2, np.uint8)


def _grouped(edges: Mask, pixels_per_mm: float) -> Mask:
    """Join close edges by dilation, then drop specks by a larger erosion (step 3)."""
    reach = _EDGE_SPACING * pixels_per_mm
    return cv2.erode(cv2.dilate(edges.astype(np.uint8), _square(reach)), _square(reach + 2))


def _regions(labels: Integers, pixels_per_mm: float) -> Iterator[tuple[tuple[int, int], Mask]]:
    """Each candidate large enough for a character, with its top left corner.

    It is widened to take in the middle of thick strokes, which have no edges, and a little of the ground.
    """
    margin = int(_THICKNESS[1] * pixels_per_mm / 2)
    for label, (left, top, right, bottom) in enumerate(label_boxes(labels).tolist(), 1):
        if max(right - left, bottom - top) < _LENGTH[0] * pixels_per_mm:
            continue
        left, top = max(left - margin, 0), max(top - margin, 0)
        own = labels[top : bottom + margin, left : right + margin] == label
        yield (left, top), cv2.erode(cv2.dilate(own.astype(np.uint8), _square(2 * margin)), _square(margin))


def _text_in(grey: GreyImage, region: Mask, pixels_per_mm: float, min_characters: int) -> list[Floats]:
    """The marks of a region if it is text (step 5). Letters may be the lighter or the darker side."""
    is_light = grey > gradient_weighted_level(grey, region)
    inside = region > 0
    best: list[Floats] = []
    for is_ink in (is_light, ~is_light):
        characters, marks = _characters(is_ink & inside, region, pixels_per_mm)
        if len(marks) <= len(best) or count_components(characters) < min_characters:
            continue
        if _has_strokes(characters, pixels_per_mm) and _stands_out(grey, characters, inside & ~is_ink):
            best = marks
    return best


def _characters(is_ink: Mask, region: Mask, pixels_per_mm: float) -> tuple[Mask, list[Floats]]:
    """The components that pass the size and ratio filters, and the outlines of those and of narrow letters."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(is_ink.astype(np.uint8), connectivity=4)
    is_character = np.zeros(count, np.uint8)
    marks = []
    # The ground between letters reaches the region's rim, and a letter does not.
    on_rim = np.bincount(labels[region > cv2.erode(region, _SQUARE)], minlength=count) > 0
    longest = boxes[:, 2:4].max(axis=1) / pixels_per_mm
    for label in np.flatnonzero(~on_rim & (longest > _LENGTH[0] * 0.7) & (longest < _LENGTH[1] * 1.5)):
        left, top, columns, rows, area = boxes[label]
        own = (labels[top : top + rows, left : left + columns] == label).astype(np.uint8)
        outlines = cv2.findContours(own, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
        points = np.concatenate(outlines)[:, 0].astype(np.float32)
        # The enclosing box turns with the character, so that no angle is favoured.
        width, length = sorted((side + 1) / pixels_per_mm for side in cv2.minAreaRect(points)[1])
        thickness = 2 * area / (sum(cv2.arcLength(each, True) for each in outlines) + 4) / pixels_per_mm
        if (
            label
            and _LENGTH[0] <= length <= _LENGTH[1]
            and width <= _WIDTH[1]
            and _THICKNESS[0] <= thickness <= _THICKNESS[1]
        ):
            marks.append(points + np.array([left, top]))
            fill = area / pixels_per_mm**2 / (width * length)
            is_rule = not _EMPTY < fill <= _FULL and width / length <= _SLIVER
            is_character[label] = width >= _WIDTH[0] and not is_rule
    return is_character.take(np.asarray(labels, np.int32)), marks


def _has_strokes(characters: Mask, pixels_per_mm: float) -> bool:
    """The erosion test and the opening spectrum."""
    left, top, columns, rows = cv2.boundingRect(characters)
    characters = np.pad(characters[top : top + rows, left : left + columns], 1)  # large openings are slow
    step = max(round(pixels_per_mm / _PAPER_RESOLUTION), 1)
    remaining = cv2.countNonZero(cv2.erode(characters, _SQUARE, iterations=3 * step))
    if remaining > (1 - _MIN_ERODED) * cv2.countNonZero(characters):
        return False
    # A stroke width that falls between two openings splits its peak, so neighbours are taken together.
    spectrum = np.convolve(opening_spectrum(characters, step), [1, 1])
    return bool(spectrum.max() >= _MIN_SPECTRUM_PEAK)


def _stands_out(grey: GreyImage, characters: Mask, is_ground: Mask) -> bool:
    """The homogeneity and contrast tests."""
    labels = cv2.connectedComponents(characters, connectivity=4)[1].ravel()
    levels = np.bincount(labels, grey.ravel())[1:] / np.bincount(labels)[1:]
    contrast = abs(levels.mean() - grey[is_ground].mean())
    return bool(contrast >= _MIN_CONTRAST and levels.std() <= _MAX_UNEVEN * contrast)

"""Text regions from run-length stroke widths, labels and spacing (Yang and Ozawa, section 2.6)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from rig.arrays import Integers, Mask
from rig.processing.jit import inlined, kernel
from rig.processing.text.region import TextRegion

_LONGEST_RUN = 96
_MIN_PEAK_SHARE = 0.03  # of the highest peak
_MIN_LETTER_SIDE = 5  # pixels
_LONGEST_LABEL = 14  # times its thickness: a joined word may be this long, a rule is longer
# Spacing, in letter heights: words lie closer than columns do, and the lines of a block closer than blocks.
_WIDEST_WORD_SPACE = 1.3
_WIDEST_LINE_SPACE = 1.2
_MIN_LINE_LENGTH = 2.5
_MIN_LABEL_COUNT = 4
_MAX_HEIGHT_RATIO = 2.6  # between neighbours, such as a capital and the small letter after it
_CLEAR_MARGIN = 0.35
_MIN_INK = 0.08  # of the line's box
_MAX_INK_BESIDE = 0.12  # in its margins, as a share of the line's own
_MAX_STROKE_SHARE = 0.4  # of a line's height


@dataclass(frozen=True)
class _Line:
    members: Integers  # rows of the label table
    box: tuple[int, int, int, int]  # left, top, right, bottom
    is_vertical: bool

    @classmethod
    def of(cls, boxes: Integers, members: Integers, is_vertical: bool) -> Self:
        (left, top), (right, bottom) = boxes[members, :2].min(axis=0), boxes[members, 2:].max(axis=0)
        return cls(members, (left, top, right, bottom), is_vertical)

    @property
    def height(self) -> int:
        left, top, right, bottom = self.box
        return right - left if self.is_vertical else bottom - top

    @property
    def length(self) -> int:
        left, top, right, bottom = self.box
        return bottom - top if self.is_vertical else right - left

    def region(self) -> TextRegion:
        left, top, right, bottom = self.box
        return TextRegion(np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float))


def find_text_regions(mask: Mask) -> list[TextRegion]:
    """The lines of text, across or down, in a mask of white strokes."""
    letters, boxes = _letter_labels(mask)
    global_widths = stroke_widths(run_length_histogram(letters))
    regions: list[TextRegion] = []
    for block in _blocks([line for line in _lines(boxes) if stands_clear(mask, line.region())]):
        if any(_has_stroke_width(letters, line, global_widths) for line in block):
            regions += [line.region() for line in block]
    return regions


def find_text_regions_in_any(masks: Iterable[Mask]) -> list[TextRegion]:
    """The lines in several masks of one cover, top first. Where they overlap, the longest stands for all."""
    found = [region for mask in masks for region in find_text_regions(mask)]
    kept: list[TextRegion] = []
    for region in sorted(found, key=lambda region: -np.ptp(region.corners, axis=0).max()):
        if not any(_overlaps(region, other) for other in kept):
            kept.append(region)
    return sorted(kept, key=lambda region: region.corners[0, 1])


def stands_clear(mask: Mask, region: TextRegion) -> bool:
    """Print has space above and below it, which a chance row in a speckled area or an ornament has not."""
    (left, top), (right, bottom) = region.corners[::2].astype(int)
    is_vertical = bottom - top > right - left
    rows, first, last = (mask[top:bottom].T, left, right) if is_vertical else (mask[:, left:right], top, bottom)
    if first == 0 or last == len(rows):
        return False
    margin = max(3, round(_CLEAR_MARGIN * (last - first)))
    ink = np.count_nonzero(rows[first:last]) / (last - first)
    beside = max(np.count_nonzero(rows[max(first - margin, 0) : first]), np.count_nonzero(rows[last : last + margin]))
    return ink >= _MIN_INK * rows.shape[1] and beside / margin <= _MAX_INK_BESIDE * ink


def stroke_widths(histogram: Integers) -> Integers:
    """The run lengths above one at which the histogram peaks."""
    counts = np.concatenate([[0, 0], histogram[2:], [0]])
    is_peak = (counts[1:-1] >= counts[:-2]) & (counts[1:-1] > counts[2:])
    return 1 + np.flatnonzero(is_peak & (counts[1:-1] >= _MIN_PEAK_SHARE * counts.max()))


@kernel
def run_length_histogram(mask: Mask) -> Integers:
    """How many white runs, along rows and along columns, have each length. Very long ones are not counted."""
    height, width = mask.shape
    histogram = np.zeros(_LONGEST_RUN + 1, np.int64)
    runs_down = np.zeros(width + 1, np.int64)
    for y in range(height + 1):
        run_across = 0
        for x in range(width + 1):
            if y < height and x < width and mask[y, x]:
                run_across += 1
                runs_down[x] += 1
            elif run_across or runs_down[x]:
                for run in (run_across, runs_down[x]):
                    if 0 < run <= _LONGEST_RUN:
                        histogram[run] += 1
                run_across = runs_down[x] = 0
    return histogram


def _overlaps(region: TextRegion, other: TextRegion) -> bool:
    (first, last), (other_first, other_last) = region.corners[::2], other.corners[::2]
    shared = np.maximum(np.minimum(last, other_last) - np.maximum(first, other_first), 0).prod()
    return bool(shared > 0.3 * min((last - first).prod(), (other_last - other_first).prod()))


def _letter_labels(mask: Mask) -> tuple[Mask, Integers]:
    """The labels that could be letters: as a mask, and as rows of left, top, right and bottom."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    longer, shorter = stats[:, 2:4].max(axis=1), stats[:, 2:4].min(axis=1)
    is_letter = (longer >= _MIN_LETTER_SIDE) & (longer <= _LONGEST_LABEL * np.maximum(shorter, 3))
    is_letter &= (shorter < min(mask.shape) / 2) | (longer < max(mask.shape) / 4)  # not a frame, nor the ground
    is_letter[0] = False
    boxes = np.hstack([stats[:, :2], stats[:, :2] + stats[:, 2:4]])[is_letter]
    return (is_letter * np.uint8(255)).take(labels), boxes.astype(np.int64)


def _lines(boxes: Integers) -> list[_Line]:
    """Chain labels both ways; a label then belongs to the longest chain that wants it."""
    candidates = []
    for is_vertical in (False, True):
        chains = chain_labels(boxes[:, [1, 0, 3, 2]] if is_vertical else boxes)
        order = np.argsort(chains, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(chains[order])) + 1):
            if len(members) > 1:
                candidates.append(_Line.of(boxes, members, is_vertical))
    lines, is_taken = [], np.zeros(len(boxes), bool)
    for line in sorted(candidates, key=lambda line: -line.length / line.height):
        if line.length > line.height > _MIN_LETTER_SIDE and not is_taken[line.members].any():
            lines.append(_with_fragments(line, boxes))
            is_taken[lines[-1].members] = True
    return lines


def _with_fragments(line: _Line, boxes: Integers) -> _Line:
    """Take in the labels that lie along the line but were too small to chain, as the pieces of worn letters are."""
    along, across = (1, 0) if line.is_vertical else (0, 1)
    slack = _CLEAR_MARGIN * line.height / 2
    in_band = (boxes[:, across] >= line.box[across] - slack) & (boxes[:, across + 2] <= line.box[across + 2] + slack)
    candidates, reach = np.flatnonzero(in_band), _WIDEST_WORD_SPACE * line.height
    while True:
        gaps = np.maximum(
            boxes[candidates, along] - line.box[along + 2], line.box[along] - boxes[candidates, along + 2]
        )
        members = candidates[gaps <= reach]
        if len(members) == len(line.members):
            return line
        line = _Line.of(boxes, members, line.is_vertical)


def chain_labels(boxes: Integers) -> Integers:
    """For each box, the least index among those joined to it by neighbours side by side and alike in height."""
    parents = np.arange(len(boxes))
    _join_neighbours(np.ascontiguousarray(boxes), np.argsort(boxes[:, 0]), parents)
    return parents


@kernel
def _join_neighbours(boxes: Integers, order: Integers, parents: Integers) -> None:
    for position in range(len(order)):
        first = order[position]
        top, right, bottom = boxes[first, 1], boxes[first, 2], boxes[first, 3]
        for second in order[position + 1 :]:
            gap = boxes[second, 0] - right
            if gap > _WIDEST_WORD_SPACE * _MAX_HEIGHT_RATIO * (bottom - top):
                break
            heights = bottom - top, boxes[second, 3] - boxes[second, 1]
            overlap = min(bottom, boxes[second, 3]) - max(top, boxes[second, 1])
            if (
                gap <= _WIDEST_WORD_SPACE * max(heights)
                and 2 * overlap >= min(heights)
                and max(heights) <= _MAX_HEIGHT_RATIO * min(heights)
            ):
                roots = _root(parents, first), _root(parents, second)
                parents[max(roots)] = min(roots)
    for index in range(len(boxes)):
        parents[index] = _root(parents, index)


@inlined
def _root(parents: Integers, index: int) -> int:
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index


def _blocks(lines: list[_Line]) -> list[list[_Line]]:
    blocks: list[list[_Line]] = []
    for line in sorted(lines, key=lambda line: line.box[0 if line.is_vertical else 1]):
        block = next((block for block in blocks if _follows(block[-1], line)), None)
        if block is None:
            blocks.append([line])
        else:
            block.append(line)
    return blocks


def _follows(earlier: _Line, later: _Line) -> bool:
    along, across = (1, 0) if later.is_vertical else (0, 1)
    heights = earlier.height, later.height
    return (
        earlier.is_vertical == later.is_vertical
        and max(heights) <= 1.5 * min(heights)
        and 0 <= later.box[across] - earlier.box[across + 2] <= _WIDEST_LINE_SPACE * min(heights)
        and max(earlier.box[along], later.box[along]) < min(earlier.box[along + 2], later.box[along + 2])
    )


def _has_stroke_width(letters: Mask, line: _Line, global_widths: Integers) -> bool:
    """Whether the line's commonest run is a stroke width of the whole picture, and thin enough for its letters."""
    if len(line.members) < _MIN_LABEL_COUNT or line.length < _MIN_LINE_LENGTH * line.height:
        return False
    left, top, right, bottom = line.box
    histogram = run_length_histogram(np.ascontiguousarray(letters[top:bottom, left:right]))
    width = 2 + histogram[2:].argmax()
    is_speckle = histogram[1] > 2 * histogram[width]
    is_global = (np.abs(global_widths - width) <= 1 + global_widths // 2).any()
    return bool(is_global and not is_speckle and width <= _MAX_STROKE_SHARE * line.height)

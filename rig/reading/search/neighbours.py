"""How two strips or lines stand to each other: the same text, two pieces of one line, or company."""

from collections.abc import Iterable

import numpy as np
from rapidfuzz import fuzz

from rig.arrays import Floats
from rig.reading.ocr.line_reader import TextLine
from rig.reading.ocr.strip import Strip

SAME_PLACE = 0.45  # of the smaller strip; the margins of close lines overlap by less
SHORT = 3  # letters; ornaments are mostly read as this many or fewer
_SAME_TEXT = 80  # out of 100
_NOTHING_NEW = 0.7  # of each of two strips
_LEGIBLE = 0.85


def are_alike(one: Strip, other: Strip) -> bool:
    return min(one.shared_area(other), other.shared_area(one)) > _NOTHING_NEW


def reaches_past(strip: Strip, other: Strip) -> bool:
    reach = _extent(strip, other.direction) - _extent(other, other.direction)
    return bool(max(-reach[0], reach[1]) > 0.3 * other.height)


def adds_nothing(strip: Strip, core: Strip, line: TextLine) -> bool:
    """Whether a strip lies within a line, or cuts across a legible one."""
    is_askew = abs(strip.direction @ line.strip.direction) < 0.9 or strip.height > 1.6 * line.strip.height
    if is_askew and line.legibility > _LEGIBLE and line.letter_count > SHORT:
        return max(strip.shared_area(line.letters), line.letters.shared_area(strip)) > 0.15
    is_within = core.shared_area(line.surroundings) > SAME_PLACE
    return is_within and not reaches_past(strip, line.strip)


def without_rivals(lines: Iterable[TextLine]) -> list[TextLine]:
    kept: list[TextLine] = []
    for line in sorted(lines, key=lambda line: -line.merit * (1.5 if line.is_settled else 1)):
        if not any(_are_rivals(line, other) for other in kept):
            kept.append(line)
    return kept


def is_in_step(one: TextLine, other: TextLine) -> bool:
    """Whether two lines run the same way, in like ink, and the first is not far smaller or larger."""
    is_parallel = one.strip.direction @ other.strip.direction > 0.9
    return bool(is_parallel and 0.25 < one.size / other.size < 2 and one.ink.could_be(other.ink))


def stands_by(short: TextLine, line: TextLine) -> bool:
    offset = short.strip.centre - line.strip.centre
    along = abs(offset @ line.strip.direction)
    across = abs(offset @ line.strip.downward)
    is_near = along < line.strip.length / 2 + line.size and across < 4 * line.size
    return bool(is_near and is_in_step(short, line))


def are_one_line(one: TextLine, other: TextLine) -> bool:
    """Two pieces of one row. A change of size or a wide gap marks two statements, as on a spine."""
    small, large = sorted((one.size, other.size))
    offset = (other.strip.centre - one.strip.centre) @ one.strip.downward
    if one.strip.direction @ other.strip.direction < 0.95 or abs(offset) > 0.5 * large or one.is_column:
        return False
    gap = _gap(one.letters, other.letters)
    if min(one.letter_count, other.letter_count) <= 2:
        return gap < 1.6 * large and large < 1.8 * small
    share_letters = any(first.text.endswith(second.text[:2]) for first, second in ((one, other), (other, one)))
    return gap < (0 if share_letters else -small) or (gap < 0.7 * large and large < 1.15 * small)


def doubled_merit(one: TextLine, other: TextLine) -> float:
    """What two overlapping pieces both count."""
    overlap = -_gap(one.strip, other.strip) - one.size
    return max(overlap, 0) * one.merit / one.strip.length


def spanning(one: TextLine, other: TextLine) -> Strip:
    ends = np.concatenate([one.strip.path[[0, -1]], other.strip.path[[0, -1]]])
    order = np.argsort(ends @ one.strip.direction)
    return Strip(ends[order[[0, -1]]], max(one.strip.height, other.strip.height))


def _are_rivals(one: TextLine, other: TextLine) -> bool:
    """Whether their letters lie in one place, or their strips do and they read alike."""
    if max(one.letters.shared_area(other.letters), other.letters.shared_area(one.letters)) > SAME_PLACE:
        return True
    overlap = max(one.strip.shared_area(other.strip), other.strip.shared_area(one.strip))
    return overlap > SAME_PLACE and fuzz.partial_ratio(one.text.lower(), other.text.lower()) > _SAME_TEXT


def _extent(strip: Strip, direction: Floats) -> Floats:
    return np.sort(strip.path[[0, -1]] @ direction)


def _gap(one: Strip, other: Strip) -> float:
    """The distance between two strips along the first; negative where they overlap."""
    (start, end), (other_start, other_end) = (_extent(strip, one.direction) for strip in (one, other))
    return float(max(start, other_start) - min(end, other_end))

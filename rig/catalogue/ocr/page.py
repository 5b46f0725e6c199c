"""Gathers the lines of one cover from rival proposals, so that each piece of text appears once."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from rig.arrays import Floats
from rig.catalogue import lexicon
from rig.catalogue.ocr.line import LineReader, TextLine
from rig.catalogue.ocr.scripts import has_ideographs
from rig.catalogue.ocr.strip import Strip

_SAME_PLACE = 0.45  # of the smaller strip; the margins of close lines overlap by less
_NOTHING_NEW = 0.7
_MOST_STRIPS = 60  # in one batch, the largest first; a page of small print is not a cover
_SHORT = 3  # letters; ornaments are mostly read as this many or fewer
_COMMON_WORD = 4.5
_NUMERAL = re.compile(r"\d+|[IVX]+")
_LINE_SHAPED = 2.5  # length over height


class Page:
    """The readings of one cover so far."""

    def __init__(self, reader: LineReader) -> None:
        self._reader = reader
        self._readings: list[TextLine] = []
        self._expected: list[Strip] = []

    def read(self, strips: Iterable[Strip], *, is_text: bool) -> None:
        """Read what is new among the strips. Where `is_text`, a failure counts as text left unread."""
        ordered = sorted(strips, key=lambda strip: -strip.length * strip.height)
        self._expected += ordered if is_text else []
        for strip in ordered[:_MOST_STRIPS]:
            if not any(_adds_nothing(strip, line) for line in self._readings):
                self._readings.append(self._read_any_way(strip, is_text))

    def join_pieces(self) -> None:
        """Read neighbours in one row as one line, and keep that where it loses nothing."""
        pieces = _without_rivals(line for line in self._readings if line.spelling.confidence > 0.5)
        tried = set()
        while pair := next(
            (p for p in combinations(pieces, 2) if p not in tried and _are_one_line(*p)), None
        ):
            tried.add(pair)
            whole = self._reader.read(_spanning(*pair))
            if whole.merit >= 0.9 * sum(line.merit for line in pair) - _doubled_merit(*pair):
                pieces = [whole, *(line for line in pieces if line not in pair)]
                self._readings = [whole, *(line for line in self._readings if line not in pair)]

    @property
    def lines(self) -> list[TextLine]:
        """The best reading of each place, without ornaments."""
        long = _without_rivals(filter(_is_long_text, self._readings))
        short = [line for line in self._readings if _is_short_text(line, long)]
        return _without_rivals([*long, *short])

    @property
    def unread(self) -> list[Strip]:
        """Places that look like lines of text, but gave none."""
        taken = [line.strip for line in self.lines]
        left: list[Strip] = []
        for strip in self._expected:
            is_free = sum(strip.shared_area(other) for other in taken + left) < _SAME_PLACE
            if is_free and strip.length > _LINE_SHAPED * strip.height:
                left.append(strip)
        return left

    def _read_any_way(self, strip: Strip, is_text: bool) -> TextLine:
        ways = (
            [(strip, False), (strip.reversed, False), (strip, True)]
            if strip.is_vertical
            else [(strip, False)]
        )
        glances = {way: self._reader.glance(*way) for way in ways}
        way = max(ways, key=lambda way: glances[way].merit)
        return self._reader.read(*way) if is_text or glances[way].spelling.confidence > 0.6 else glances[way]


def _adds_nothing(strip: Strip, line: TextLine) -> bool:
    """Whether a strip lies within a line that is sure, or repeats one that was read already."""
    inside = strip.shared_area(line.strip)
    reach = _extent(strip, line.strip.direction) - _extent(line.strip, line.strip.direction)
    is_longer = max(-reach[0], reach[1]) > 0.4 * line.strip.height
    if is_longer or inside < _SAME_PLACE:
        return False
    return line.is_sure or min(inside, line.strip.shared_area(strip)) > _NOTHING_NEW


def _without_rivals(lines: Iterable[TextLine]) -> list[TextLine]:
    kept: list[TextLine] = []
    for line in sorted(lines, key=lambda line: -line.merit):
        if not any(_are_rivals(line, other) for other in kept):
            kept.append(line)
    return kept


def _are_rivals(one: TextLine, other: TextLine) -> bool:
    """Whether the letters themselves, not only the strips' margins, lie in the same place."""
    first, second = (Strip(line.strip.grown(-0.3, 0).path, line.size) for line in (one, other))
    return max(first.shared_area(second), second.shared_area(first)) > _SAME_PLACE


def _is_long_text(line: TextLine) -> bool:
    if has_ideographs(line.text):
        # With thousands of characters to choose from, the model finds one in any ornament.
        return line.letter_count > 1 and line.spelling.confidence > 0.7 and len(set(line.text)) > 1
    is_varied = len(set(filter(str.isalnum, line.text.lower()))) > 2
    return line.letter_count > _SHORT and is_varied and line.spelling.confidence > 0.55


def _is_short_text(line: TextLine, long: list[TextLine]) -> bool:
    """A short reading is text if it is a real word, and either stands by other text or is beyond doubt."""
    if not 0 < line.letter_count <= _SHORT + 1 or line.spelling.confidence < 0.7:
        return False
    if has_ideographs(line.text):
        return line.is_sure and (any(has_ideographs(other.text) for other in long) or not long)
    word = "".join(line.spelling.words)
    is_word = lexicon.commonness(word) > _COMMON_WORD or _NUMERAL.fullmatch(word) is not None
    if len(word) == 1:
        is_word = word in "Aaày&" or (line.is_sure and word in "IVX123456789")
    has_company = any(_stands_by(line, other) for other in long)
    return (is_word and has_company) or (line.is_sure and len(set(word)) > (1 if is_word else 2))


def _stands_by(short: TextLine, line: TextLine) -> bool:
    offset = short.strip.centre - line.strip.centre
    along = abs(offset @ line.strip.direction)
    across = abs(offset @ line.strip.downward)
    is_near = along < line.strip.length / 2 + line.size and across < 4 * line.size
    return bool(is_near and short.size < 2 * line.size)


def _extent(strip: Strip, direction: Floats) -> Floats:
    return np.sort(strip.path[[0, -1]] @ direction)


def _gap(one: Strip, other: Strip) -> float:
    """The distance between two strips along the first; negative where they overlap."""
    (start, end), (other_start, other_end) = (_extent(strip, one.direction) for strip in (one, other))
    return float(max(start, other_start) - min(end, other_end))


def _are_one_line(one: TextLine, other: TextLine) -> bool:
    """Two pieces of one row. A change of size or a wide gap marks two statements, as on a spine."""
    small, large = sorted((one.size, other.size))
    offset = (other.strip.centre - one.strip.centre) @ one.strip.downward
    if one.strip.direction @ other.strip.direction < 0.95 or abs(offset) > 0.5 * large or one.is_column:
        return False
    is_fragment = min(one.letter_count, other.letter_count) <= 2 or not (one.is_sure and other.is_sure)
    gap = _gap(one.strip, other.strip)
    return (
        (gap < large and large < 1.8 * small) if is_fragment else (gap < 0.3 * large and large < 1.15 * small)
    )


def _doubled_merit(one: TextLine, other: TextLine) -> float:
    """What two overlapping pieces both count."""
    overlap = -_gap(one.strip, other.strip) - one.size
    return max(overlap, 0) * one.merit / one.strip.length


def _spanning(one: TextLine, other: TextLine) -> Strip:
    ends = np.concatenate([one.strip.path[[0, -1]], other.strip.path[[0, -1]]])
    order = np.argsort(ends @ one.strip.direction)
    return Strip(ends[order[[0, -1]]], max(one.strip.height, other.strip.height))

"""The cover's lines, with the spelling that people gave the fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import combinations
from typing import NamedTuple

from rapidfuzz import fuzz

from rig.exporting.book import ExportedBook
from rig.exporting.headings.text import IDEOGRAPHS, clean
from rig.record import Line
from rig.review.book import wording

_WORD = re.compile(rf"[{IDEOGRAPHS}]|[^\s{IDEOGRAPHS}]+")
# Out of 100. A field that is less like its lines was taken from the wrong ones, and says nothing of their spelling.
_MIN_SIMILARITY = 60


class TextBox(NamedTuple):
    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class PlacedLine:
    text: str
    confidence: float
    is_corrected: bool
    fields: tuple[str, ...]
    polygon: list[tuple[int, int]]  # within the cover

    @property
    def box(self) -> TextBox | None:
        if not self.polygon:
            return None
        columns, rows = zip(*self.polygon, strict=True)
        return TextBox(min(columns), min(rows), max(columns) - min(columns), max(rows) - min(rows))


class _Span(NamedTuple):
    line: int
    start: int
    end: int


def placed_lines(book: ExportedBook, size: tuple[int, int]) -> list[PlacedLine]:
    """Words that a person added or took out may or may not be printed there, so only respellings carry over."""
    lines, sources = book.record.lines, book.item.sources
    read = {number: clean(line.text) for number, line in enumerate(lines)}
    texts = dict(read)
    for name, wanted in wording(book.record).items():
        if wanted != wording(book.item.reading)[name]:
            own = {number: texts[number] for number in sources.get(name, []) if number in texts}
            texts |= _respelt(own, " ".join(wanted))
    return [
        PlacedLine(
            text=text,
            confidence=1.0 if text != read[number] else min(max(lines[number].confidence, 0), 1),
            is_corrected=text != read[number],
            fields=tuple(name for name, numbers in sources.items() if number in numbers),
            polygon=_within(lines[number], size),
        )
        for number, text in texts.items()
        if text
    ]


def _within(line: Line, size: tuple[int, int]) -> list[tuple[int, int]]:
    width, height = size
    return [(round(min(max(x, 0), width)), round(min(max(y, 0), height))) for x, y in line.polygon]


def _respelt(lines: dict[int, str], wanted: str) -> dict[int, str]:
    if fuzz.partial_ratio(" ".join(lines.values()).casefold(), wanted.casefold()) < _MIN_SIMILARITY:
        return lines
    respelt = dict(lines)
    for (number, start, end), text in reversed(list(_respellings(lines, wanted))):
        respelt[number] = respelt[number][:start] + text + respelt[number][end:]
    return respelt


def _respellings(lines: dict[int, str], wanted: str) -> Iterator[tuple[_Span, str]]:
    def printed(span: _Span) -> str:
        return lines[span.line][span.start : span.end].casefold()

    old = [_Span(number, *word.span()) for number, text in lines.items() for word in _WORD.finditer(text)]
    new = list(_WORD.finditer(wanted))
    matcher = SequenceMatcher(None, list(map(printed, old)), [word[0].casefold() for word in new], autojunk=False)
    for action, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        spans, words = old[old_start:old_end], new[new_start:new_end]
        if action == "replace" and len(spans) == len(words):
            yield from zip(spans, (word[0] for word in words), strict=True)
        elif action == "replace":  # words were split or joined, or stand beside a "by"
            text = wanted[words[0].start() : words[-1].end()]
            runs = [one._replace(end=last.end) for one, last in combinations(spans, 2) if one.line == last.line]
            similarity, span = max((fuzz.ratio(printed(span), text.casefold()), span) for span in spans + runs)
            if similarity >= _MIN_SIMILARITY:
                yield span, text

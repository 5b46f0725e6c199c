"""Gathers the lines of one cover from rival proposals, so that each piece of text appears once."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
from rapidfuzz import fuzz

from rig.arrays import Floats
from rig.catalogue import lexicon
from rig.catalogue.ocr.line import LineReader, TextLine
from rig.catalogue.ocr.scripts import has_ideographs
from rig.catalogue.ocr.strip import Strip

_SAME_PLACE = 0.45  # of the smaller strip; the margins of close lines overlap by less
_SAME_TEXT = 80  # out of 100
_NOTHING_NEW, _COVERED = 0.7, 0.97
_MOST_STRIPS = 60  # the largest; a page of small print is not a cover
_GUESS_BUDGET = 28.0  # for each source, in heights of strip; it bounds the time that a grainy cover takes
_LEGIBLE = 0.85
_CONVINCING, _CONVINCING_WORDS = 0.82, 0.6
_SHORT = 3  # letters; ornaments are mostly read as this many or fewer
_COMMON_WORD = 4.5
_NUMERAL = re.compile(r"\d+|[IVX]+")
_SMALLEST_PRINT = 0.3  # of the smallest line that was read; less is a scratch
_LINE_SHAPED = 2.5  # length over height


class Page:
    """The readings of one cover so far."""

    def __init__(self, reader: LineReader) -> None:
        self.lines: list[TextLine] = []  # the best reading of each place, without ornaments
        self._reader = reader
        self._readings: list[TextLine] = []
        self._expected: list[Strip] = []
        self._failures: list[Strip] = []

    def read(self, strips: Iterable[Strip]) -> None:
        """Read strips that are held to be text. One that fails counts as text left unread."""
        self._expected += sorted(strips, key=lambda strip: -strip.length * strip.height)
        for strip in self._expected[:_MOST_STRIPS]:
            if self._is_new(strip):
                self._keep([*self._readings, self._reader.read(*self._best_way(strip))])

    def try_out(self, strips: Iterable[Strip]) -> None:
        """Glance at strips that may be text, the likeliest first, and read on where they are."""
        known = [line.ink for line in self.lines]
        inks = {strip: self._reader.ink(strip) for strip in strips if self._is_new(strip)}
        likely = [strip for strip, ink in inks.items() if not known or any(map(ink.could_be, known))]
        likely.sort(key=lambda strip: -inks[strip].contrast * min(strip.length / strip.height, _LINE_SHAPED))
        budget = _GUESS_BUDGET
        for strip in likely:
            cost = strip.length / strip.height * (3 if strip.is_vertical else 1) + 1
            if budget <= 0 or not self._is_new(strip) or self._reader.is_pattern(strip):
                continue
            budget -= cost
            way = self._best_way(strip)
            line = self._reader.glance(*way)
            if _looks_like_text(line) or self._is_convincing(line):
                line = self._reader.read(*way)
            if self._is_convincing(line):
                self._keep([*self._readings, line])
            else:
                self._failures.append(strip)
                self._expected += [strip] * (
                    _looks_like_text(line) and any(_is_in_step(line, each) for each in self.lines)
                )

    def join_pieces(self) -> None:
        """Read neighbours in one row as one line, and keep that where it loses nothing."""
        pieces = _without_rivals(line for line in self._readings if line.legibility > 0.5)
        tried = set()
        while pair := next((p for p in combinations(pieces, 2) if p not in tried and _are_one_line(*p)), None):
            tried.add(pair)
            whole = self._reader.read(_spanning(*pair))
            if whole.merit >= 0.9 * sum(line.merit for line in pair) - _doubled_merit(*pair):
                pieces = [whole, *(line for line in pieces if line not in pair)]
                self._keep([whole, *(line for line in self._readings if line not in pair)])

    def _keep(self, readings: list[TextLine]) -> None:
        self._readings = readings
        long = _without_rivals(filter(_is_long_text, readings))
        lines = _without_rivals([*long, *(line for line in readings if _is_short_text(line, long))])
        self.lines = [line for line in lines if not _is_stray_ideograph(line, lines)]

    @property
    def unread(self) -> list[Strip]:
        """Places that look like lines of text, but gave none."""
        taken = [line.strip for line in self.lines]
        lowest = _SMALLEST_PRINT * min((strip.height for strip in taken), default=0)
        left: list[Strip] = []
        for strip in self._expected:
            is_free = sum(strip.shared_area(other) for other in taken + left) < _SAME_PLACE
            if is_free and lowest < strip.height < strip.length / _LINE_SHAPED and not self._reader.is_pattern(strip):
                left.append(strip)
        return left

    def _is_convincing(self, guess: TextLine) -> bool:
        """A guess must read better than a detected line, since most guesses are ornaments."""
        least = _CONVINCING_WORDS if guess.known_share == 1 and guess.letter_count > _SHORT + 1 else _CONVINCING
        return guess.legibility > least and (_is_long_text(guess) or _is_short_text(guess, self.lines))

    def _best_way(self, strip: Strip) -> tuple[Strip, bool]:
        """A line on a spine may read down, up, or as upright letters one below another."""
        if not strip.is_vertical or self._reader.glance(strip).is_settled:
            return strip, False
        return max(
            (strip, False), (strip.reversed, False), (strip, True), key=lambda way: self._reader.glance(*way).merit
        )

    def _is_new(self, strip: Strip) -> bool:
        tried = [*self._failures, *(line.strip for line in self._readings)]
        if any(_are_alike(strip, other) and not _reaches_past(strip, other) for other in tried):
            return False
        core = strip.grown(-0.15, -0.25)
        covered = sum(core.shared_area(line.surroundings) for line in self.lines)
        return covered < _COVERED and not any(_adds_nothing(strip, core, line) for line in self.lines)


def _are_alike(one: Strip, other: Strip) -> bool:
    return min(one.shared_area(other), other.shared_area(one)) > _NOTHING_NEW


def _reaches_past(strip: Strip, other: Strip) -> bool:
    reach = _extent(strip, other.direction) - _extent(other, other.direction)
    return bool(max(-reach[0], reach[1]) > 0.3 * other.height)


def _adds_nothing(strip: Strip, core: Strip, line: TextLine) -> bool:
    """Whether a strip lies within a line, or cuts across a legible one."""
    is_askew = abs(strip.direction @ line.strip.direction) < 0.9 or strip.height > 1.6 * line.strip.height
    if is_askew and line.legibility > _LEGIBLE and line.letter_count > _SHORT:
        return max(strip.shared_area(line.letters), line.letters.shared_area(strip)) > 0.15
    is_within = core.shared_area(line.surroundings) > _SAME_PLACE
    return is_within and not _reaches_past(strip, line.strip)


def _without_rivals(lines: Iterable[TextLine]) -> list[TextLine]:
    kept: list[TextLine] = []
    for line in sorted(lines, key=lambda line: -line.merit * (1.5 if line.is_settled else 1)):
        if not any(_are_rivals(line, other) for other in kept):
            kept.append(line)
    return kept


def _are_rivals(one: TextLine, other: TextLine) -> bool:
    """Whether their letters lie in one place, or their strips do and they read alike."""
    if max(one.letters.shared_area(other.letters), other.letters.shared_area(one.letters)) > _SAME_PLACE:
        return True
    overlap = max(one.strip.shared_area(other.strip), other.strip.shared_area(one.strip))
    return overlap > _SAME_PLACE and fuzz.partial_ratio(one.text.lower(), other.text.lower()) > _SAME_TEXT


def _is_long_text(line: TextLine) -> bool:
    if has_ideographs(line.text):
        # With thousands of characters to choose from, the model finds one in any ornament.
        return line.letter_count > 1 and line.legibility > 0.7 and len(set(line.text)) > 1
    is_varied = len(set(filter(str.isalnum, line.text.lower()))) > 2
    return line.letter_count > _SHORT and is_varied and line.legibility > 0.55


def _looks_like_text(line: TextLine) -> bool:
    """Whether a reading, however poor, is too like a line of letters to pass over in silence."""
    return line.legibility > 0.4 and len(set(line.text)) > _SHORT + 1


def _is_short_text(line: TextLine, long: list[TextLine]) -> bool:
    """A short reading is text if it is a real word, and either stands by other text or is beyond doubt."""
    if not 0 < line.letter_count <= _SHORT + 1 or line.legibility < 0.75:
        return False
    if has_ideographs(line.text):
        return line.is_sure and (any(has_ideographs(other.text) for other in long) or not long)
    word = "".join(line.spelling.words)
    is_word = lexicon.commonness(word) > _COMMON_WORD or _NUMERAL.fullmatch(word) is not None
    if len(word) == 1:
        is_word = word in "Aaày&" or (line.is_sure and word in "IVX123456789")
    has_company = any(_stands_by(line, other) for other in long)
    return (is_word and has_company) or (line.legibility > 0.97 and len(set(word)) > (1 if is_word and not long else 2))


def _is_stray_ideograph(line: TextLine, lines: list[TextLine]) -> bool:
    """Among letters, a few doubtful ideographs are an ornament."""
    return (
        has_ideographs(line.text)
        and line.legibility < 0.95
        and line.merit < 0.3 * sum(each.merit for each in lines if not has_ideographs(each.text))
    )


def _is_in_step(one: TextLine, other: TextLine) -> bool:
    """Whether two lines run the same way, in like ink, and the first is not far smaller or larger."""
    is_parallel = one.strip.direction @ other.strip.direction > 0.9
    return bool(is_parallel and 0.25 < one.size / other.size < 2 and one.ink.could_be(other.ink))


def _stands_by(short: TextLine, line: TextLine) -> bool:
    offset = short.strip.centre - line.strip.centre
    along = abs(offset @ line.strip.direction)
    across = abs(offset @ line.strip.downward)
    is_near = along < line.strip.length / 2 + line.size and across < 4 * line.size
    return bool(is_near and _is_in_step(short, line))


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
    gap = _gap(one.letters, other.letters)
    if min(one.letter_count, other.letter_count) <= 2:
        return gap < 1.6 * large and large < 1.8 * small
    return gap < -small or (gap < 0.7 * large and large < 1.15 * small)


def _doubled_merit(one: TextLine, other: TextLine) -> float:
    """What two overlapping pieces both count."""
    overlap = -_gap(one.strip, other.strip) - one.size
    return max(overlap, 0) * one.merit / one.strip.length


def _spanning(one: TextLine, other: TextLine) -> Strip:
    ends = np.concatenate([one.strip.path[[0, -1]], other.strip.path[[0, -1]]])
    order = np.argsort(ends @ one.strip.direction)
    return Strip(ends[order[[0, -1]]], max(one.strip.height, other.strip.height))

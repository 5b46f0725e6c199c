"""Gathers the lines of one cover from rival proposals, so that each piece of text appears once."""

from collections.abc import Iterable
from itertools import combinations

from rig.reading.ocr.line_reader import LineReader, TextLine
from rig.reading.ocr.strip import Strip
from rig.reading.search import neighbours, ornaments
from rig.reading.search.initials import with_initial

_MAX_STRIPS = 60  # the largest; a page of small print is not a cover
_GUESS_BUDGET = 28.0  # for each source, in heights of strip; it bounds the time that a grainy cover takes
_COVERED = 0.97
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
        for strip in self._expected[:_MAX_STRIPS]:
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
            if budget > 0 and self._is_new(strip) and not self._reader.is_pattern(strip):
                budget -= 1 + strip.length / strip.height * (3 if strip.is_vertical else 1)
                self._guess(strip)

    def join_pieces(self) -> None:
        """Read neighbours in one row as one line, and keep that where it loses nothing."""
        pieces = neighbours.without_rivals(line for line in self._readings if line.legibility > 0.5)
        tried: set[tuple[TextLine, TextLine]] = set()
        while pairs := [
            each for each in combinations(pieces, 2) if each not in tried and neighbours.are_one_line(*each)
        ]:
            tried.add(pair := pairs[0])
            whole = self._reader.read(neighbours.spanning(*pair))
            if whole.merit >= 0.9 * sum(line.merit for line in pair) - neighbours.doubled_merit(*pair):
                pieces = [whole, *(line for line in pieces if line not in pair)]
                self._keep([whole, *(line for line in self._readings if line not in pair)])

    def add_initials(self) -> None:
        """Give each line its enlarged first letter, where that was left out."""
        self.lines = [with_initial(line, self._reader) for line in self.lines]

    @property
    def unread(self) -> list[Strip]:
        """Places that look like lines of text, but gave none."""
        return self.unread_among(self._expected)

    def unread_among(self, strips: Iterable[Strip]) -> list[Strip]:
        taken = [line.strip for line in self.lines]
        lowest = _SMALLEST_PRINT * min((strip.height for strip in taken), default=0)
        left: list[Strip] = []
        for strip in strips:
            is_free = sum(strip.shared_area(other) for other in taken + left) < neighbours.SAME_PLACE
            if is_free and lowest < strip.height < strip.length / _LINE_SHAPED and not self._reader.is_pattern(strip):
                left.append(strip)
        return left

    def _guess(self, strip: Strip) -> None:
        way = self._best_way(strip)
        line = self._reader.glance(*way)
        if ornaments.looks_like_text(line) or ornaments.is_convincing(line, self.lines):
            line = self._reader.read(*way)
        if ornaments.is_convincing(line, self.lines):
            self._keep([*self._readings, line])
            return
        self._failures.append(strip)
        if ornaments.looks_like_text(line) and any(neighbours.is_in_step(line, each) for each in self.lines):
            self._expected.append(strip)

    def _keep(self, readings: list[TextLine]) -> None:
        self._readings = readings
        long = neighbours.without_rivals(filter(ornaments.is_long_text, readings))
        lines = neighbours.without_rivals([*long, *(line for line in readings if ornaments.is_short_text(line, long))])
        self.lines = [line for line in lines if not ornaments.is_stray_ideograph(line, lines)]

    def _best_way(self, strip: Strip) -> tuple[Strip, bool]:
        """A line on a spine may read down, up, or as upright letters one below another."""
        if not strip.is_vertical or self._reader.glance(strip).is_settled:
            return strip, False
        ways = (strip, False), (strip.reversed, False), (strip, True)
        return max(ways, key=lambda way: self._reader.glance(*way).merit)

    def _is_new(self, strip: Strip) -> bool:
        tried = [*self._failures, *(line.strip for line in self._readings)]
        if any(neighbours.are_alike(strip, other) and not neighbours.reaches_past(strip, other) for other in tried):
            return False
        core = strip.grown(-0.15, -0.25)
        covered = sum(core.shared_area(line.surroundings) for line in self.lines)
        return covered < _COVERED and not any(neighbours.adds_nothing(strip, core, line) for line in self.lines)

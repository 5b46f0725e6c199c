"""Reads one line from as many views as it takes to be sure, and votes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage
from rig.language.scripts import has_ideographs
from rig.language.word_probability import is_known
from rig.reading.ocr.ink import Ink, capital_band
from rig.reading.ocr.picture import Picture
from rig.reading.ocr.recogniser import LINE_ROWS, Recogniser, Slot
from rig.reading.ocr.spacing import ink_gaps, with_spaces
from rig.reading.ocr.spelling import Spelling, mended, spell
from rig.reading.ocr.strip import Strip
from rig.reading.ocr.voting import sureness, vote

_SURE_LETTER, _CERTAIN_LETTER = 0.95, 0.99
_HURRIED_LETTER = 0.98  # a few views may agree on a slip, so they cannot vouch for an unlisted word
_REPEATS = 0.62  # the correlation of a border with itself further on; text stays below
_SETTLED, _CERTAIN = 0.9, 0.98  # legibilities
_HOPELESS = 0.45  # a line read this badly in two views is an ornament, or a script that the model lacks
_CAPITAL_OVER_BODY = 1.45  # a usual ratio of capital height to the height of an x
_MIN_FILL = 0.4  # of a strip's height; a thinner band means that the ink was misjudged
_FITTED_HEIGHT = 1.6  # in capital heights
_DESCENDERS = 0.08  # how far they lower the middle of a line, in capital heights
_VIEW_OVERHEAD = 60  # cutting a view and voting take as long as reading this many columns
_SHORT_LETTERS = frozenset("acegmnopqrsuvwxyz .,-")
_WIDE, _NARROW = 1.5, 0.8  # widening parts crowded letters; narrowing gathers spaced ones


@dataclass(frozen=True, eq=False)
class TextLine:
    """A strip and what was read in it."""

    strip: Strip
    band: Strip  # from its baseline to the heads of its tall letters
    spelling: Spelling
    legibility: float  # how sure the recogniser was of its letters, before the lexicon had a say
    ink: Ink
    size: float  # the height of its capitals, in pixels
    is_column: bool  # upright letters, one below another
    slots: Sequence[Slot] = ()  # the vote that it was spelt from
    is_restored: bool = False  # its text rests on restored strokes

    @property
    def text(self) -> str:
        return self.spelling.text

    @cached_property
    def letters(self) -> Strip:
        """The strip without its margins."""
        margin = min(0.3 * self.strip.height, self.band.length / 4)
        return Strip(self.band.part(margin, self.band.length - margin).path, self.size)

    @cached_property
    def surroundings(self) -> Strip:
        """The letters with the little room round them that no other line can have."""
        return self.letters.grown(0.8, 0.1)

    @property
    def letter_count(self) -> int:
        return len(self.spelling.letter_confidences)

    @cached_property
    def known_share(self) -> float:
        """The part of its letters that stand in words of the lexicon."""
        known = sum(len(word) for word in self.spelling.words if is_known(word))
        return min(known / max(self.letter_count, 1), 1)

    @property
    def merit(self) -> float:
        """How much text it holds, for choosing between rival readings of one place."""
        weight = 2 if has_ideographs(self.text) and self.letter_count > 1 else 1
        return weight * self.letter_count * (self.legibility - 0.4) * (2 + self.known_share) / 3

    @property
    def is_sure(self) -> bool:
        return min(self.spelling.letter_confidences, default=0) >= _SURE_LETTER

    @property
    def is_settled(self) -> bool:
        """Whether another view is unlikely to change it."""
        return self.is_sure and self.known_share == 1 and self.legibility > _SETTLED

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether one view will do."""
        is_certain = min(self.spelling.letter_confidences, default=0) > _CERTAIN_LETTER and self.legibility > _CERTAIN
        return is_certain and self.is_settled

    def fitted(self, height: float) -> Strip:
        """A strip centred on the letters, whose height is given in theirs."""
        drop = _DESCENDERS * self.size * (not self.text.isupper())
        return self.band.displaced(np.full(len(self.band.path), drop), height * self.size)

    def spelt_from(self, slots: Sequence[Slot]) -> "TextLine":
        return replace(self, spelling=spell(slots), legibility=sureness(slots), slots=slots)


@dataclass(frozen=True)
class Effort:
    """How much work a cover's lines are worth. The recogniser's time goes by the width of what it is shown."""

    first_stretch: float = 1
    further_stretch: float = 1
    trusts_one_view: bool = False
    budget: float = math.inf  # columns; once it is spent, a line gets two views at most


class LineReader:
    """Reads strips of one cover. `pictures` are its layers, best first."""

    def __init__(self, recogniser: Recogniser, pictures: Sequence[Picture], effort: Effort | None = None) -> None:
        self._recogniser = recogniser
        self.pictures = pictures
        self._effort = effort or Effort()
        self._spent = 0
        self._inks: dict[Strip, Ink] = {}
        self._glances: dict[tuple[Strip, bool], tuple[TextLine, list[Slot]]] = {}

    @property
    def is_exhausted(self) -> bool:
        return self._spent > self._effort.budget

    def ink(self, strip: Strip) -> Ink:
        if strip not in self._inks:
            self._inks[strip] = Ink.of(strip, self.pictures[0])
        return self._inks[strip]

    def ink_share(self, strip: Strip, ink: Ink) -> float:
        """How much of a strip has the ink's colour, from 0 to 1."""
        return float((ink.share(self.pictures[0].cut(strip)) > 0.5).mean())

    def is_pattern(self, strip: Strip) -> bool:
        """Whether the strip holds a border, which repeats itself as text never does."""
        if strip.length < 2 * strip.height:
            return False
        band = cv2.cvtColor(self.pictures[0].cut(strip), cv2.COLOR_BGR2GRAY).astype(np.float32)
        # Taking away each row's running mean removes the stripe that every line of text makes.
        band = cv2.GaussianBlur(band, (0, 0), 1.5) - cv2.blur(band, (2 * LINE_ROWS, 1))
        width = min(4 * LINE_ROWS, band.shape[1] // 2)
        repeats = []
        for start in np.linspace(0, band.shape[1] - width, 5).astype(int):
            similarity = cv2.matchTemplate(band, band[:, start : start + width], cv2.TM_CCOEFF_NORMED)[0]
            similarity[max(start - LINE_ROWS // 3, 0) : start + LINE_ROWS // 3] = 0
            repeats.append(similarity.max())
        return bool(np.median(repeats) > _REPEATS)

    def glance(self, strip: Strip, is_stacked: bool = False) -> TextLine:
        """A reading from one view."""
        if (strip, is_stacked) not in self._glances:
            self._glances[strip, is_stacked] = self._first_reading(strip, is_stacked)
        return self._glances[strip, is_stacked][0]

    def read(self, strip: Strip, is_stacked: bool = False) -> TextLine:
        """The vote of as many views as it takes to settle the line."""
        line = self.glance(strip, is_stacked)
        if self._effort.trusts_one_view and line.is_beyond_doubt:
            return line
        readings, pooled, max_confidence = [self._glances[strip, is_stacked][1]], line.slots, 1.0
        for view in self._further_views(line, readings):
            readings.append(self._read_view(view, line.ink, is_stacked))
            legibility = sureness(pooled := vote(readings))
            if legibility < _HOPELESS:
                return line.spelt_from(pooled)
            if legibility > _SETTLED and (voted := line.spelt_from(pooled)).is_settled:
                return voted
            if self.is_exhausted:
                max_confidence = _HURRIED_LETTER
                break
        line = line.spelt_from(pooled)
        return replace(line, spelling=mended(line.spelling).capped(max_confidence))

    def _first_reading(self, strip: Strip, is_stacked: bool) -> tuple[TextLine, list[Slot]]:
        ink, best = self.ink(strip), self.pictures[0]
        view = best.cut(strip)
        band = capital_band(strip, ink.share(view) > 0.5)
        if not is_stacked:
            view = cv2.resize(view, None, fx=self._effort.first_stretch, fy=1, interpolation=cv2.INTER_AREA)
        reading = self._read_view(view, ink, is_stacked)
        spelling = spell(pooled := vote([reading]))
        size = band.height * (_CAPITAL_OVER_BODY if set(spelling.text) <= _SHORT_LETTERS else 1)
        size = min(max(size, _MIN_FILL * strip.height), strip.height)
        is_column = is_stacked or (strip.is_vertical and has_ideographs(spelling.text))
        return TextLine(strip, band, spelling, sureness(pooled), ink, size, is_column, pooled), reading

    def _further_views(self, line: TextLine, readings: list[list[Slot]]) -> Iterator[ColourImage]:
        """Each other picture, and then other cuts of the one that has read best so far."""
        first, *others = self.pictures
        fitted = line.strip if line.is_column else line.fitted(_FITTED_HEIGHT)
        stretch = 1 if line.is_column or has_ideographs(line.text) else self._effort.further_stretch
        if others:
            yield from (other.cut(fitted, stretch) for other in others)
        else:
            smooth = cv2.GaussianBlur(first.cut(fitted), (0, 0), 0.7)
            printed = cv2.cvtColor(line.ink.print(smooth), cv2.COLOR_GRAY2BGR)
            # The print rescues lettering that differs by hue alone, but is the worse view of a clear line.
            yield from (first.cut(fitted, 1.2), printed)[:: 1 if sureness(readings[0]) > _SETTLED else -1]
        best = self.pictures[int(np.argmax([sureness(reading) for reading in readings[: len(self.pictures)]]))]
        yield best.cut(line.strip.grown(0, 0.1), _WIDE * stretch)
        yield best.cut(fitted, _NARROW * stretch)

    def _read_view(self, view: ColourImage, ink: Ink, is_stacked: bool) -> list[Slot]:
        self._spent += view.shape[1] + _VIEW_OVERHEAD
        printed = ink.print(view)
        if is_stacked:
            return self._recogniser.read(_side_by_side(view, printed))
        return with_spaces(self._recogniser.read(view), printed)


def _side_by_side(column: ColourImage, printed: GreyImage) -> ColourImage:
    """Stand up each letter of a column that was cut as a line, and so lies on its side."""
    cells = [
        cv2.resize(np.rot90(column[:, max(start - 3, 0) : end + 3], -1), (LINE_ROWS, LINE_ROWS))
        for (_, start), (end, _) in pairwise(ink_gaps(printed))
        if end - start > LINE_ROWS // 5
    ]
    return np.hstack(cells) if cells else column

"""Finds and reads all the lettering of a cover, joining the text finders to the OCR."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Mask
from rig.processing.cover import Cover
from rig.processing.text.chains import find_morphological_lines
from rig.processing.text.morphology import find_text_blocks
from rig.processing.text.region import TextRegion
from rig.processing.text.stroke_width import find_text_regions
from rig.reading.ocr.barcodes import read_barcodes
from rig.reading.ocr.detector import Detection, Detector
from rig.reading.ocr.line_reader import Effort, LineReader, TextLine
from rig.reading.ocr.picture import CoverShape, Picture
from rig.reading.ocr.recogniser import Recogniser
from rig.reading.ocr.strip import Strip
from rig.reading.search.found_lines import Page
from rig.reading.search.missed_text import leftovers, print_by_contrast, print_in_known_inks, stray_marks
from rig.reading.search.orientation import quarter_turns
from rig.reading.worn.rereading import Rereader
from rig.record import Barcode
from rig.storage.reading_settings import Finder

# The pixels that the detector looks at. Two looks of unlike size find more than one large one, in less time.
_STILL_LOOK, _STILL_SECOND_LOOK = 600_000, 350_000
# A scan's layers are so clean that small looks do for a plain binding.
_SCAN_LOOK = 260_000
_MAX_PLAIN_MARKS = 25  # beside the lines; a rosette and a worn frame make up to about 15
# Clean letters read as well narrowed. The budget bounds the wait for the record.
_SCAN_EFFORT = Effort(first_stretch=0.7, further_stretch=0.8, trusts_one_view=True, budget=6000)
_REGION_MARGINS = (0.4, 0.2)  # the finders' boxes touch their letters; the recogniser wants room, in heights


@dataclass(frozen=True)
class Lettering:
    """What stands on a cover once it is turned upright."""

    lines: list[TextLine]
    unread: list[Strip]
    barcodes: list[Barcode]
    outline: CoverShape
    quarter_turns: int
    restored: Mask | None
    has_loose_ends: bool  # something like a line, which another picture showed, was not read

    @property
    def is_settled(self) -> bool:
        """Whether another picture is unlikely to show more."""
        is_whole = bool(self.lines) and not (self.unread or self.has_loose_ends)
        return is_whole and all(line.is_sure for line in self.lines)

    @property
    def worth(self) -> float:
        """For choosing between readings of one cover: how much sure text in real words it holds."""
        return sum(line.merit * line.legibility * (1 + line.known_share) for line in self.lines)


class _Survey(NamedTuple):
    """Where a cover's lines seem to be, before any is read."""

    reader: LineReader
    found: Detection
    found_elsewhere: Detection | None = None  # in another layer of a scan
    is_plain: bool = False
    is_ornate: bool = False  # too much so for a scan's layers


class LetteringSearch:
    """Detects lines once, reads them, and then looks again in the colours that it has learnt."""

    def __init__(self, detector: Detector, recogniser: Recogniser, finder: Finder, rereader: Rereader) -> None:
        self._detector = detector
        self._recogniser = recogniser
        self._finder = finder
        self._rereader = rereader

    def warm_up(self) -> None:
        """Reach every kernel that a cover can."""
        square = np.pad(np.zeros((20, 20), np.uint8), 20, constant_values=255)
        find_text_blocks(square, pixels_per_mm=9)
        find_text_regions(~square)
        self._rereader.warm_up()

    def find(self, cover: Cover) -> Lettering:
        """A scan's layers are made for stamped cloth. Any other binding reads better from its photographs."""
        covers = [cover]
        if cover.layers:
            covers += [Cover(picture, cover.gilt, spine=cover.spine) for picture in (cover.colour, _glare_free(cover))]
        readings: list[Lettering] = []
        for each in covers:
            if not (survey := self._survey(each)).is_ornate:
                readings = sorted([*readings, self._search(each, survey)], key=lambda reading: -reading.worth)
                if readings[0].is_settled:
                    break
        return readings[0]

    def _search(self, cover: Cover, survey: _Survey) -> Lettering:
        if turns := quarter_turns(survey.reader, survey.found.sure, _outline(cover).is_spine_alone, cover.spine):
            cover = _turned(cover, turns)
            survey = self._survey(cover)
        page = Page(survey.reader)
        page.read(survey.found.sure)
        self._look_again(page, cover, survey)
        page.join_pieces()
        page.add_initials()
        lines, restored = self._rereader.reread(page.lines, survey.reader.pictures[0], _outline(cover).shape)
        barcodes = read_barcodes(Picture(_glare_free(cover)))
        has_loose_ends = bool(page.unread_among(survey.found_elsewhere.sure if survey.found_elsewhere else []))
        return Lettering(lines, page.unread, barcodes, _outline(cover), turns, restored, has_loose_ends)

    def _survey(self, cover: Cover) -> _Survey:
        pictures = _pictures(cover)
        if not self._uses("ocr"):
            found = Detection(self._by_shape(cover, print_by_contrast(pictures[0])), [])
            return _Survey(LineReader(self._recogniser, pictures), found, Detection([], []))
        if cover.layers:
            return self._survey_scan(pictures, colour=pictures[len(cover.layers)])
        return _Survey(LineReader(self._recogniser, pictures), self._detector.find(pictures[0], _STILL_LOOK))

    def _survey_scan(self, pictures: list[Picture], colour: Picture) -> _Survey:
        """The best layer is a print of the marks. Unless the binding is plain, ornament drowns the letters in it."""
        printed = pictures[0]
        found = self._detector.find(printed, _SCAN_LOOK)
        marks, mark_count = stray_marks(printed, found.sure)
        reader = LineReader(self._recogniser, pictures, _SCAN_EFFORT)
        if not found.sure or mark_count > _MAX_PLAIN_MARKS:
            return _Survey(reader, found, is_ornate=True)
        # On a plain binding, a row of marks is a line too worn for the detector.
        worn = _strips(find_text_regions(marks), printed.scale) if self._uses("stroke-width") else []
        in_colour = self._detector.find(colour, _SCAN_LOOK)
        return _Survey(reader, Detection(found.sure + worn, found.faint), in_colour, is_plain=True)

    def _look_again(self, page: Page, cover: Cover, survey: _Survey) -> None:
        """Try the places that may hold more text, from the likeliest source to the least."""
        reader, best = survey.reader, survey.reader.pictures[0]
        printed = best if survey.is_plain else print_in_known_inks(best, page.lines) or print_by_contrast(best)
        again = survey.found_elsewhere or self._detector.find(printed, _STILL_SECOND_LOOK)
        page.try_out(again.sure)
        if not reader.is_exhausted:
            page.try_out(survey.found.faint + again.faint)
        if not reader.is_exhausted and not survey.is_plain:
            page.try_out(self._by_shape(cover, printed))
        page.try_out(leftovers(printed, page.lines))

    def _by_shape(self, cover: Cover, printed: Picture) -> list[Strip]:
        """The lines that the two papers' finders see in a black and white print, if they are wanted."""
        found = _strips(find_morphological_lines(printed.pixels), printed.scale) if self._uses("morphology") else []
        if self._uses("stroke-width"):
            strokes = cv2.threshold(printed.pixels, 127, 255, cv2.THRESH_BINARY_INV)[1]
            found += _strips(find_text_regions(strokes), printed.scale) + _strips(cover.text_regions)
        return found

    def _uses(self, finder: Finder) -> bool:
        return self._finder in ("combined", finder)


def _strips(regions: Iterable[TextRegion], scale: float = 1) -> list[Strip]:
    return [Strip.from_corners(region.corners / scale).grown(*_REGION_MARGINS) for region in regions]


def _glare_free(cover: Cover) -> ColourImage:
    """The cover as it was seen, at its own size, with no highlight."""
    return cv2.resize(cover.layers.get("dark", cover.colour), cover.colour.shape[1::-1], interpolation=cv2.INTER_AREA)


def _outline(cover: Cover) -> CoverShape:
    return CoverShape((cover.colour.shape[0], cover.colour.shape[1]), cover.spine)


def _pictures(cover: Cover) -> list[Picture]:
    """Everything that shows the cover's text, best first."""
    images = [*cover.layers.values(), cover.colour]
    # A still's mask is only a threshold of its colours, but a scan's knows where the light glinted.
    if cover.layers and cover.gilt.any():
        images.append(255 - cover.gilt)
    return [Picture(image, image.shape[1] / cover.colour.shape[1]) for image in images]


def _turned(cover: Cover, turns: int) -> Cover:
    def turn(image: ColourImage | GreyImage) -> ColourImage | GreyImage:
        return np.ascontiguousarray(np.rot90(image, -turns))

    height, width = cover.colour.shape[:2]
    corners = [region.corners for region in cover.text_regions]
    for step in range(turns):
        corners = [each[:, ::-1] * (-1, 1) + ((width if step % 2 else height) - 1, 0) for each in corners]
    spine = (width - 1 - cover.spine[1], width - 1 - cover.spine[0]) if cover.spine and turns == 2 else None
    layers = {name: turn(layer) for name, layer in cover.layers.items()}
    return Cover(turn(cover.colour), turn(cover.gilt), layers, tuple(map(TextRegion, corners)), spine)

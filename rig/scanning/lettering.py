"""Finds and reads all the lettering of a cover, joining the text finders to the OCR."""

from dataclasses import dataclass

import numpy as np

from rig.catalogue.description import Outline
from rig.catalogue.ocr.detector import Detector
from rig.catalogue.ocr.gleaning import leftovers, print_in_known_inks
from rig.catalogue.ocr.line import LineReader, TextLine
from rig.catalogue.ocr.orientation import quarter_turns
from rig.catalogue.ocr.page import Page
from rig.catalogue.ocr.picture import Picture
from rig.catalogue.ocr.recogniser import Recogniser
from rig.catalogue.ocr.strip import Strip
from rig.processing.cover import Cover
from rig.storage.reading_settings import Finder

_FIRST_LOOK, _SECOND_LOOK = 600_000, 400_000


@dataclass(frozen=True)
class Lettering:
    """What stands on a cover once it is turned upright."""

    lines: list[TextLine]
    unread: list[Strip]
    outline: Outline
    quarter_turns: int


class LetteringSearch:
    def __init__(self, detector: Detector, recogniser: Recogniser, finder: Finder) -> None:
        self._detector = detector
        self._recogniser = recogniser
        self._finder = finder

    def find(self, cover: Cover) -> Lettering:
        pictures = [
            Picture(layer, layer.shape[1] / cover.colour.shape[1])
            for layer in (*cover.layers.values(), cover.colour)
        ]
        outline = Outline(cover.colour.shape[:2], cover.spine)
        reader = LineReader(self._recogniser, pictures)
        strips = self._detector.find(pictures[0].at_cover_size(), _FIRST_LOOK)
        turns = quarter_turns(reader, strips, outline.is_spine_alone)
        if turns:
            pictures = [Picture(np.ascontiguousarray(np.rot90(p.pixels, -turns)), p.scale) for p in pictures]
            outline = Outline(pictures[-1].pixels.shape[:2])
            reader = LineReader(self._recogniser, pictures)
            strips = self._detector.find(pictures[0].at_cover_size(), _FIRST_LOOK)
        page = Page(reader)
        page.read(strips, is_text=True)
        printed = print_in_known_inks(pictures[0].at_cover_size(), page.lines)
        if printed is not None:
            page.read(self._detector.find(printed, _SECOND_LOOK), is_text=False)
            page.read(leftovers(printed, page.lines), is_text=False)
        page.join_pieces()
        return Lettering(page.lines, page.unread, outline, turns)

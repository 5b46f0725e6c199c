"""Finds and reads all the lettering of a cover, joining the text finders to the OCR."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Mask
from rig.catalogue.barcodes import read_barcodes
from rig.catalogue.description import Outline
from rig.catalogue.ocr.detector import Detection, Detector
from rig.catalogue.ocr.gleaning import leftovers, print_by_contrast, print_in_known_inks
from rig.catalogue.ocr.line import LineReader, TextLine
from rig.catalogue.ocr.orientation import quarter_turns
from rig.catalogue.ocr.page import Page
from rig.catalogue.ocr.picture import Picture
from rig.catalogue.ocr.recogniser import Recogniser
from rig.catalogue.ocr.strip import Strip
from rig.catalogue.record import Barcode
from rig.processing.cover import Cover
from rig.processing.text.chains import find_morphological_lines
from rig.processing.text.region import TextRegion
from rig.processing.text.stroke_width import find_text_regions
from rig.scanning.rereading import Rereader
from rig.storage.reading_settings import Finder

# The pixels that the detector looks at. Two looks of unlike size find more than one large one, in less time.
_FIRST_LOOK, _SECOND_LOOK = 600_000, 350_000
_REGION_MARGINS = (0.4, 0.2)  # the finders' boxes touch their letters; the recogniser wants room, in heights


@dataclass(frozen=True)
class Lettering:
    """What stands on a cover once it is turned upright."""

    lines: list[TextLine]
    unread: list[Strip]
    barcodes: list[Barcode]
    outline: Outline
    quarter_turns: int
    restored: Mask | None


class LetteringSearch:
    """Detects lines once, reads them, and then looks again in the colours that it has learnt."""

    def __init__(self, detector: Detector, recogniser: Recogniser, finder: Finder, rereader: Rereader) -> None:
        self._detector = detector
        self._recogniser = recogniser
        self._finder = finder
        self._rereader = rereader

    def find(self, cover: Cover) -> Lettering:
        pictures = _pictures(cover)
        reader, found = LineReader(self._recogniser, pictures), self._first_look(cover, pictures[0])
        if turns := quarter_turns(reader, found.sure, _outline(cover).is_spine_alone, cover.spine):
            cover = _turned(cover, turns)
            pictures = _pictures(cover)
            reader, found = LineReader(self._recogniser, pictures), self._first_look(cover, pictures[0])
        page = Page(reader)
        page.read(found.sure)
        printed = print_in_known_inks(pictures[0], page.lines) or print_by_contrast(pictures[0])
        # A scan's best layer is a print already, so its next best has more to add.
        again = self._second_look(pictures[1] if cover.layers else printed)
        page.try_out(again.sure)
        page.try_out(found.faint + again.faint)
        page.try_out(self._by_shape(cover, printed))
        page.try_out(leftovers(printed, page.lines))
        page.join_pieces()
        page.add_initials()
        lines, restored = self._rereader.reread(page.lines, pictures[0], _outline(cover).shape)
        return Lettering(lines, page.unread, read_barcodes(pictures), _outline(cover), turns, restored)

    def _first_look(self, cover: Cover, best: Picture) -> Detection:
        if self._finder in ("combined", "ocr"):
            return self._detector.find(best, _FIRST_LOOK)
        return Detection(self._by_shape(cover, print_by_contrast(best)), [])

    def _second_look(self, picture: Picture) -> Detection:
        return self._detector.find(picture, _SECOND_LOOK) if self._finder in ("combined", "ocr") else Detection([], [])

    def _by_shape(self, cover: Cover, printed: Picture) -> list[Strip]:
        """The lines that the two papers' finders see in a black and white print, if they are wanted."""
        found = []
        if self._finder in ("combined", "morphology"):
            found += find_morphological_lines(printed.pixels)
        if self._finder in ("combined", "stroke-width"):
            found += find_text_regions(cv2.threshold(printed.pixels, 127, 255, cv2.THRESH_BINARY_INV)[1])
            found += [TextRegion(region.corners * printed.scale) for region in cover.text_regions]
        return [Strip.from_corners(region.corners / printed.scale).grown(*_REGION_MARGINS) for region in found]


def _outline(cover: Cover) -> Outline:
    return Outline((cover.colour.shape[0], cover.colour.shape[1]), cover.spine)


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

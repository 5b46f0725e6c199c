"""From an upright cover to its record."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rig.catalogue import lexicon
from rig.catalogue.description import describe
from rig.catalogue.ocr.detector import Detector
from rig.catalogue.ocr.recogniser import Recogniser
from rig.catalogue.record import Record
from rig.processing.cover import Cover
from rig.processing.text.region import TextRegion
from rig.scanning.lettering import LetteringSearch
from rig.storage.reading_settings import ReadingSettings


@dataclass(frozen=True)
class Reading:
    """A record, and what the pictures need to agree with it."""

    record: Record
    # Clockwise turns that make the cover upright. Every position is in the turned cover's pixels.
    quarter_turns: int
    regions: tuple[TextRegion, ...]


class CoverReader:
    """Reads covers, one after another."""

    def __init__(self, settings: ReadingSettings, catalogue: Path | None = None) -> None:
        self._settings = settings

    @cached_property
    def _search(self) -> LetteringSearch:
        settings = self._settings
        recogniser = Recogniser(settings.recognition_model, settings.recognition_alphabet)
        return LetteringSearch(Detector(settings.detection_model), recogniser, settings.finder)

    def warm_up(self) -> None:
        """Load the models now, so that the first cover does not wait for them."""
        _ = self._search
        lexicon.load()

    def read(self, cover: Cover) -> Reading:
        """Read one cover, whichever way up it lies."""
        lettering = self._search.find(cover)
        record = describe(lettering.lines, lettering.unread, lettering.outline)
        regions = tuple(TextRegion(line.strip.box) for line in lettering.lines)
        return Reading(record, lettering.quarter_turns, regions)

"""From an upright cover to its record."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rig.arrays import Mask
from rig.catalogue.index import CatalogueIndex
from rig.catalogue.matching import with_match
from rig.errors import SettingsError
from rig.language import word_table
from rig.processing.cover import Cover
from rig.processing.text.region import TextRegion
from rig.reading.fields.assembly import assemble_record
from rig.reading.ocr.detector import Detector
from rig.reading.ocr.recogniser import Recogniser
from rig.reading.search.cover_search import LetteringSearch
from rig.reading.worn.model_file import load_models
from rig.reading.worn.rereading import Rereader
from rig.reading.worn.shape_check import SecondOpinion
from rig.record import Record
from rig.storage.reading_settings import ReadingSettings


@dataclass(frozen=True)
class Reading:
    """A record, and what the pictures need to agree with it."""

    record: Record
    # Clockwise turns that make the cover upright. Every position is in the turned cover's pixels.
    quarter_turns: int
    regions: tuple[TextRegion, ...]
    # The pixels that were added to the lines whose text rests on restored strokes. None if no line's does.
    restored: Mask | None = None


class CoverReader:
    """Reads covers, one after another."""

    def __init__(self, settings: ReadingSettings, catalogue: Path | None = None) -> None:
        """A catalogue is indexed here if it is new or has changed, so a bad one fails before any scan."""
        for path in (settings.detection_model, settings.recognition_model, settings.recognition_alphabet):
            if path and not path.is_file():
                raise SettingsError(f"There is no OCR model file at {path}.", "Correct the reading settings.")
        self._settings = settings
        self._opinion = SecondOpinion(load_models(settings.shape_models)) if settings.second_opinion else None
        self._catalogue = None if catalogue is None else CatalogueIndex(catalogue, settings.catalogue_columns)

    @property
    def catalogue_notes(self) -> list[str]:
        """What was skipped or assumed in reading the catalogue, as sentences for the user."""
        return self._catalogue.notes if self._catalogue else []

    @cached_property
    def _search(self) -> LetteringSearch:
        settings = self._settings
        recogniser = Recogniser(settings.recognition_model, settings.recognition_alphabet)
        rereader = Rereader(recogniser, settings.restoration, self._opinion)
        return LetteringSearch(Detector(settings.detection_model), recogniser, settings.finder, rereader)

    def warm_up(self) -> None:
        """Load the models and compile the kernels now, so that the first cover does not wait for them."""
        self._search.warm_up()
        word_table.load()

    def read(self, cover: Cover, item_id: str | None = None) -> Reading:
        """Read one cover, whichever way up it lies. `item_id` is what it was scanned under."""
        lettering = self._search.find(cover)
        record = assemble_record(lettering.lines, lettering.unread, lettering.outline, lettering.barcodes)
        if self._settings.finder in ("morphology", "stroke-width"):
            record = record.with_reasons([f"The {self._settings.finder} finder alone can miss whole lines."])
        if self._catalogue:
            record = with_match(record, self._catalogue, item_id)
        regions = tuple(TextRegion(line.strip.box) for line in lettering.lines)
        return Reading(record, lettering.quarter_turns, regions, lettering.restored)

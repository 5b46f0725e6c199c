"""From an upright cover to its record."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rig.catalogue.record import Line, Record
from rig.processing.cover import Cover
from rig.processing.text.region import TextRegion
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
    def _engine(self) -> Any:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        from rapidocr import RapidOCR

        return RapidOCR(params={"Global.log_level": "error"})

    def warm_up(self) -> None:
        """Load the models now, so that the first cover does not wait for them."""
        _ = self._engine

    def read(self, cover: Cover) -> Reading:
        """Read one cover."""
        found = self._engine(cover.colour)
        boxes = [] if found.boxes is None else list(found.boxes)
        lines = [
            Line(text=text, confidence=score, polygon=box.tolist())
            for text, score, box in zip(found.txts or (), found.scores or (), boxes, strict=True)
        ]
        record = Record(lines=lines, title=lines[0].text if lines else None)
        regions = tuple(TextRegion(np.array(box)) for box in boxes)
        return Reading(record.with_reasons(["The fields are a guess."]), 0, regions)

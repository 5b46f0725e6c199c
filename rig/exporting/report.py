"""What an export did, and what it left out."""

from dataclasses import dataclass, field
from pathlib import Path

from rig.exporting import FormatName
from rig.exporting.book import Reason
from rig.exporting.headings.text import clean
from rig.wording import listed

_MAX_FAULTS_TOLD = 10
_BECAUSE: dict[Reason, str] = {
    "review": "still to be reviewed",
    "interrupted": "not fully scanned",
    "replaced": "scanned again since",
    "no-catalogue-number": "without a catalogue number that Koha can use",
    "damaged": "damaged",
    "unfit": "unfit for this export",
}
# These differ from book to book, and somebody has to mend them.
_FAULTS = ("damaged", "unfit")


@dataclass(frozen=True, slots=True)
class LeftOut:
    name: str
    reason: Reason
    message: str


@dataclass
class Exported:
    """`path` is None if no book could go in, and so nothing was written."""

    format: FormatName
    path: Path | None = None
    count: int = 0
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # For TIFF, by the book's name: across and down, or None where it was not measured.
    pixels_per_inch: dict[str, tuple[float, float] | None] = field(default_factory=dict)

    @property
    def faults(self) -> list[LeftOut]:
        return [each for each in self.left_out if each.reason in _FAULTS]

    def remarks(self) -> list[str]:
        """Sentences for a person: a few, however large the collection."""
        sentences = []
        for reason, words in _BECAUSE.items():
            if names := [each.name for each in self.left_out if each.reason == reason]:
                sentences.append(f"Left out {books(len(names))} {words}: {listed(names)}.")
        sentences += [f"{each.name}: {each.message}" for each in self.faults[:_MAX_FAULTS_TOLD]]
        return [clean(sentence) for sentence in (*sentences, *self._resolutions(), *self.notes)]

    def _resolutions(self) -> list[str]:
        sentences = []
        if measured := [round(each) for pair in self.pixels_per_inch.values() for each in pair or ()]:
            extremes = " to ".join(map(str, sorted({min(measured), max(measured)})))
            sentences.append(f"Measured resolution: {extremes} pixels per inch.")
        if unknown := [name for name, pair in self.pixels_per_inch.items() if pair is None]:
            sentences.append(f"Only a scan measures resolution, so none is stated for {listed(unknown)}.")
        return sentences


def books(count: int) -> str:
    return f"{count} book{'s' * (count != 1)}"

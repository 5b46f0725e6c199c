"""One book as every format sees it: corrected, and with text that any of them can hold."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias, get_args

from PIL import Image

from rig.errors import InputError
from rig.exporting.headings.text import clean
from rig.record import Record
from rig.review.book import Book
from rig.review.shelf import is_of_a_scan
from rig.storage.corrections import TextField
from rig.storage.media.images import read_image
from rig.storage.provenance import Provenance, read_provenance, software
from rig.storage.results import COVER
from rig.storage.scan_folder import barcode_of

Reason: TypeAlias = Literal["review", "interrupted", "replaced", "damaged", "no-catalogue-number", "unfit"]

# What Windows or a bag's manifest cannot have in a file's name.
_UNPORTABLE = re.compile(r'[<>:"/\\|?*%]|^\.|\.$')
_WINDOWS_DEVICE = re.compile(r"^(?=(con|prn|aux|nul|com\d|lpt\d) *(\.|$))", re.IGNORECASE)
# A catalogue's entry that has no number is known by its place in the file.
_PLACE_IN_FILE = re.compile(r"(record|line) \d+")


class UnfitError(InputError):
    """The book is sound, but this format cannot take it."""

    def __init__(self, cause: str, next_step: str, reason: Reason = "unfit") -> None:
        super().__init__(cause, next_step)
        self.reason = reason


@dataclass(frozen=True)
class ExportedBook:
    item: Book
    provenance: Provenance | None

    @classmethod
    def open(cls, folder: Path) -> Self:
        return cls(Book.open(folder), read_provenance(folder))

    @property
    def name(self) -> str:
        return self.item.folder.name

    @cached_property
    def identifier(self) -> str:
        """The barcode that it was scanned under, or else its folder's name."""
        return clean(barcode_of(self.name) if is_of_a_scan(self.item.folder) else self.name) or "_"

    @property
    def file_stem(self) -> str:
        return portable(self.identifier)

    @cached_property
    def record(self) -> Record:
        record = self.item.record
        values: dict[str, Any] = {name: clean(getattr(record, name) or "") or None for name in get_args(TextField)}
        values["authors"] = [name for name in map(clean, record.authors) if _is_name(name)]
        people = (each.model_copy(update={"name": clean(each.name)}) for each in record.contributors)
        values["contributors"] = [each for each in people if _is_name(each.name)]
        if match := record.match:
            texts = {key: clean(getattr(match, key) or "") for key in ("id", "title", "author")}
            values["match"] = match.model_copy(update=texts)
        return record.model_copy(update=values)

    @property
    def catalogue_number(self) -> str | None:
        match = self.record.match
        return match.id if match and match.id and not _PLACE_IN_FILE.fullmatch(match.id) else None

    def codes(self, kind: Literal["isbn", "item"]) -> list[str]:
        """The barcodes of one kind, but for any whose check digit fails."""
        return [clean(code.text) for code in self.record.barcodes if code.kind == kind and code.valid is not False]

    @property
    def made(self) -> datetime:
        return self.provenance.made if self.provenance else datetime.now(UTC).replace(microsecond=0)

    @property
    def software(self) -> str:
        return clean(self.provenance.software) if self.provenance else software()

    @property
    def standing(self) -> str:
        """How far the text can be trusted, as a sentence."""
        verdicts = {
            "review": "; it still needs review",
            "sure": "; no person has checked it",
            "accepted": ", and accepted by a person",
        }
        return f"Read from the cover by {self.software}{verdicts[self.item.status]}."

    @property
    def derivation(self) -> str:
        """What the cover's picture is, in ASCII."""
        if self.provenance is None:
            return "Derivative, possibly fused from many frames; its source is not recorded."
        if self.provenance.method == "still":
            return "Derivative of one photograph, turned and cropped but not fused."
        source = self.provenance.source
        kind = {"frames": "folder of pictures"}.get(source.kind, source.kind)
        return (
            f"Fused derivative of {self.provenance.frame_count} frames of a {'simulated ' * source.simulated}{kind} "
            f"(method: {self.provenance.method}), with glare removed and gilt evened. It is no single exposure."
        )

    def file(self, name: str) -> Path:
        path = self.item.folder / name
        if path.is_symlink():
            raise InputError(f"{path} is a link.", "Put the file itself there.")
        return path

    def picture(self, name: str = COVER) -> Image.Image:
        return Image.fromarray(read_image(self.file(name))[..., ::-1])


def portable(name: str) -> str:
    """A file's name that every system can store."""
    return _WINDOWS_DEVICE.sub("_", _UNPORTABLE.sub("_", clean(name))) or "_"


def _is_name(text: str) -> bool:
    return any(map(str.isalnum, text))

"""What was read from one cover: the content of `record.json`."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from rig.errors import InputError

FORMAT_VERSION = 1
ISBN = re.compile(r"97[89]\d{10}")  # as a barcode has it

Confidence: TypeAlias = Annotated[float, AfterValidator(lambda value: round(value, 3))]
_Coordinate: TypeAlias = Annotated[float, AfterValidator(lambda value: round(value, 1))]
Polygon: TypeAlias = list[tuple[_Coordinate, _Coordinate]]
FieldName: TypeAlias = Literal[
    "title",
    "subtitle",
    "authors",
    "contributors",
    "publisher",
    "series",
    "volume",
    "place",
    "year",
    "spine_title",
]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class Line(_Part):
    """One line as printed. Its polygon runs clockwise from the top left of its first letter."""

    text: str
    confidence: Confidence
    polygon: Polygon
    character_confidences: list[Confidence] = []
    on_spine: bool = False
    restored: bool = False  # the text rests on restored strokes, and differs from what the picture alone gave


class Evidence(_Part):
    """How sure one field is, and the positions in `Record.lines` that it came from."""

    confidence: Confidence
    lines: list[int]


class Contributor(_Part):
    """Someone named on the cover who is not its author."""

    name: str
    role: Literal["editor", "illustrator", "translator", "introducer"]


class Barcode(_Part):
    """`valid` says whether the check digit holds; it is None for a label that has none."""

    kind: Literal["isbn", "item"]
    symbology: str
    text: str
    valid: bool | None
    polygon: Polygon


class Match(_Part):
    """An entry of the library's catalogue, in the catalogue's own words."""

    id: str
    score: Confidence
    title: str
    author: str | None = None


class Record(_Part):
    """Every text is as printed on the cover; a catalogue's wording stays in `match`."""

    format_version: int = FORMAT_VERSION
    title: str | None = None
    subtitle: str | None = None
    authors: list[str] = []
    contributors: list[Contributor] = []
    publisher: str | None = None
    series: str | None = None
    volume: str | None = None
    place: str | None = None
    year: str | None = None
    spine_title: str | None = None
    needs_review: bool = True
    review_reasons: list[str] = []
    match: Match | None = None
    # None when no catalogue was searched.
    candidates: list[Match] | None = None
    barcodes: list[Barcode] = []
    fields: dict[FieldName, Evidence] = {}
    lines: list[Line] = []
    unread: list[Polygon] = []

    def with_reasons(self, reasons: Iterable[str]) -> Self:
        """A copy that needs review for these further reasons, if there are any."""
        merged = list(dict.fromkeys([*self.review_reasons, *reasons]))
        return self.model_copy(update={"review_reasons": merged, "needs_review": self.needs_review or bool(merged)})

    def to_json(self) -> str:
        """The text of `record.json`."""
        absent = {"match", "candidates"} if self.candidates is None else None
        return self.model_dump_json(indent=2, exclude=absent) + "\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read the text of a `record.json`, refusing one that a later release wrote."""
        try:
            version = _Versioned.model_validate_json(text).format_version
            if version > FORMAT_VERSION:
                raise InputError(
                    f"The record has format version {version}; this release reads up to {FORMAT_VERSION}.",
                    "Update gilt-rig.",
                )
            return cls.model_validate_json(text)
        except ValidationError as error:
            problem = error.errors()[0]
            where = ".".join(map(str, problem["loc"])) or "the file"
            raise InputError(
                f"The record is damaged ({where}: {problem['msg']}).", "Process the book again."
            ) from error


class _Versioned(BaseModel):
    format_version: int

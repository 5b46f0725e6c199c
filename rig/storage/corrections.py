"""`corrections.json`: what people changed in a record, step by step. Reprocessing never touches it."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from rig.disk.durable import read_versioned, write_whole
from rig.errors import InputError, OutputError
from rig.storage.provenance import Source, read_provenance

CORRECTIONS = "corrections.json"

Text: TypeAlias = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]
TextField: TypeAlias = Literal["title", "subtitle", "publisher", "series", "volume", "place", "year", "spine_title"]
Role: TypeAlias = Literal["editor", "illustrator", "translator", "introducer"]
Names: TypeAlias = Annotated[list[Text], Field(max_length=50)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ChosenMatch(_Part):
    """A catalogue entry that a person chose, or with no `id`, their word that none is right."""

    id: Text | None = None
    title: Text = ""
    author: Text | None = None


class Change(_Part):
    """What one action sets. Whatever it leaves out stays as it was."""

    fields: dict[TextField, Text] = {}  # an empty text clears the field
    authors: Names | None = None
    contributors: dict[Role, Names] = {}
    # The printed lines that a field was taken from. Not their numbers, which reprocessing may change.
    sources: dict[TextField | Role | Literal["authors"], list[Text]] = {}
    match: ChosenMatch | None = None
    accepted: bool | None = None

    def then(self, later: "Change") -> "Change":
        return Change(
            fields=self.fields | later.fields,
            authors=self.authors if later.authors is None else later.authors,
            contributors=self.contributors | later.contributors,
            sources=self.sources | later.sources,
            match=later.match or self.match,
            accepted=self.accepted if later.accepted is None else later.accepted,
        )


class Step(_Part):
    at: datetime
    change: Change


class Corrections(_Part):
    format_version: int = 1
    revision: int = 0  # rises with every change and every undo
    steps: tuple[Step, ...] = ()

    @property
    def total(self) -> Change:
        total = Change()
        for step in self.steps:
            total = total.then(step.change)
        return total

    def with_change(self, change: Change) -> Self:
        return type(self)(revision=self.revision + 1, steps=(*self.steps, Step(at=datetime.now(UTC), change=change)))

    def undone(self) -> Self:
        return type(self)(revision=self.revision + 1, steps=self.steps[:-1])


def read_corrections(folder: Path) -> Corrections:
    path = folder / CORRECTIONS
    return (
        read_versioned(path, Corrections, "Restore it from a copy, or move it away.")
        if path.exists()
        else Corrections()
    )


def protect_corrections(folder: Path, source: Source) -> None:
    """Refuse to put a result from `source` under corrections that may be for another book."""
    if Path(source.path) == folder.resolve() or not (folder / CORRECTIONS).exists():
        return
    try:
        has_corrections = bool(read_corrections(folder).steps)
        earlier = read_provenance(folder)
    except InputError:
        has_corrections, earlier = True, None
    if has_corrections and not (earlier and earlier.source.shows_same_book(source)):
        origin = f"other content, then at {earlier.source.path}" if earlier else "an input that is not known"
        raise OutputError(
            f"{folder} holds corrections to a result that was made from {origin}.",
            f"For another book, choose another --out or rename the input. For the same book, move {CORRECTIONS} "
            "out of that folder, process it, and move the file back.",
        )


def write_corrections(folder: Path, corrections: Corrections) -> None:
    write_whole(folder / CORRECTIONS, corrections.model_dump_json(indent=2).encode())

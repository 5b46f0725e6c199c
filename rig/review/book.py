"""One book's result, with people's corrections laid over the machine's reading."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Literal, Self, get_args

from filelock import FileLock

from rig.catalogue.matching import may_be
from rig.disk.durable import explaining_write_errors
from rig.errors import InputError, OutputError
from rig.record import Contributor, Line, Match, Record
from rig.storage.corrections import (
    Change,
    ChosenMatch,
    Corrections,
    Role,
    TextField,
    read_corrections,
    write_corrections,
)
from rig.storage.results import RECORD

_LOCK_TIME_LIMIT = 5.0


class ConflictError(OutputError):
    """The item is no longer as the person who wants to change it last saw it."""


@dataclass(frozen=True)
class Book:
    folder: Path
    reading: Record
    corrections: Corrections
    # Changes whenever the reading or the corrections do.
    version: str

    @classmethod
    def open(cls, folder: Path) -> Self:
        try:
            text = (folder / RECORD).read_bytes()
        except OSError as error:
            raise InputError(
                f"{folder} has no {RECORD} that can be read.", "Scan or process the book first."
            ) from error
        corrections = read_corrections(folder)
        reading = Record.from_json(text.decode("utf-8-sig", errors="replace"))
        return cls(folder, reading, corrections, f"{corrections.revision}-{zlib.crc32(text):08x}")

    @cached_property
    def record(self) -> Record:
        """The reading as corrected. Once a person has changed it, it needs review until they accept it."""
        if not self.corrections.steps:
            return self.reading
        change = self.corrections.total
        values: dict[str, Any] = {name: text or None for name, text in change.fields.items()}
        if change.authors is not None:
            values["authors"] = [name for name in change.authors if name]
        if change.contributors:
            named = (_names_by_role(self.reading) | change.contributors).items()
            values["contributors"] = [
                Contributor(name=name, role=role) for role, names in named for name in names if name
            ]
        if "title" in values and self._spine_repeats_title:
            values.setdefault("spine_title", values["title"])
        if (chosen := change.match) is not None:
            values["match"] = chosen.id and Match(id=chosen.id, score=1, title=chosen.title, author=chosen.author)
        record = self.reading.model_copy(update={**values, "needs_review": not change.accepted})
        return self._with_unchosen_match(record, record.match) if chosen is None and record.match else record

    def _with_unchosen_match(self, record: Record, match: Match) -> Record:
        """The machine's match was made for its own reading, and an export may overlay that entry."""
        if record.title != self.reading.title and not may_be(match, record.title or "", record.authors):
            return record.model_copy(update={"match": None})
        if not record.needs_review:  # accepting would have stored the match, had there been a catalogue
            reasons = ["A catalogue match was found after this record was accepted."]
            return record.model_copy(update={"needs_review": True, "review_reasons": reasons})
        return record

    @property
    def _spine_repeats_title(self) -> bool:
        """Then the two were misread alike, and one correction mends both."""
        return bool(self.reading.title) and self.reading.spine_title == self.reading.title

    @cached_property
    def checked(self) -> frozenset[str]:
        """The keys of the record that a person has set, or has seen and accepted."""
        change = self.corrections.total
        is_checked = {
            "authors": change.authors is not None,
            "contributors": all(each.role in change.contributors for each in self.record.contributors),
            "barcodes": change.accepted,
        }
        return frozenset([*change.fields, *(name for name, is_so in is_checked.items() if is_so)])

    @property
    def status(self) -> Literal["review", "sure", "accepted"]:
        return "review" if self.record.needs_review else "accepted" if self.corrections.steps else "sure"

    @cached_property
    def sources(self) -> dict[str, list[int]]:
        """For each field, the numbers of the lines that it came from."""
        lines = self.reading.lines
        found: dict[str, list[int]] = {name: evidence.lines for name, evidence in self.reading.fields.items()}
        credit_numbers = found.pop("contributors", [])
        credits = [(number, line) for number, line in enumerate(lines) if number in credit_numbers]
        for role, names in _names_by_role(self.reading).items():
            found[role] = [number for number, line in credits if set(_words(names)) & set(line.text.split())]
        # The spine may repeat the front's words, and gives way to them.
        number_of = {
            line.text: number for number, line in sorted(enumerate(lines), key=lambda pair: not pair[1].on_spine)
        }
        for name, texts in self.corrections.total.sources.items():
            found[name] = [number_of[text] for text in texts if text in number_of]
        return found

    def corrected_lines(self) -> list[Line]:
        """The lines, spelt as their fields were corrected. Those whose field gained or lost words are left out."""
        lines = dict(enumerate(self.reading.lines))
        for name, numbers in self.sources.items():
            read, now = (_words(wording(record)[name]) for record in (self.reading, self.record))
            if read == now:
                continue
            counts = {number: len(self.reading.lines[number].text.split()) for number in numbers}
            words = iter(now)
            for number, count in counts.items():
                if (line := lines.pop(number, None)) and sum(counts.values()) == len(now):
                    lines[number] = line.model_copy(update={"text": " ".join(islice(words, count))})
        return [lines[number] for number in sorted(lines)]

    def corrected(self, version: str, change: Change) -> Self:
        """Save a change. Accepting also keeps every field as it then stands, so reprocessing cannot alter it."""
        if change.accepted:
            change = replace(self, corrections=self.corrections.with_change(change))._as_it_stands().then(change)
        elif change.accepted is None:
            change = change.then(Change(accepted=False))
        return self._saved(version, lambda corrections: corrections.with_change(change))

    def undone(self, version: str) -> Self:
        return self._saved(version, Corrections.undone)

    def _as_it_stands(self) -> Change:
        record = self.record
        match = record.match and ChosenMatch(id=record.match.id, title=record.match.title, author=record.match.author)
        return Change(
            fields={name: getattr(record, name) or "" for name in get_args(TextField)},
            authors=record.authors,
            contributors=_names_by_role(record),
            match=match or (None if record.candidates is None else ChosenMatch()),
        )

    def _saved(self, version: str, edit: Callable[[Corrections], Corrections]) -> Self:
        with explaining_write_errors(self.folder), FileLock(self.folder / ".review-lock", _LOCK_TIME_LIMIT):
            if not version == self.version == self.open(self.folder).version:
                raise ConflictError(
                    f"{self.folder.name} was changed elsewhere since you opened it, so your change was not saved.",
                    "Look at it as it is now, and make the change again.",
                )
            write_corrections(self.folder, edit(self.corrections))
            return self.open(self.folder)


def wording(record: Record) -> dict[str, list[str]]:
    """The texts of each field that a person can correct, under its name in `Item.sources`."""
    texts = {name: [text] if (text := getattr(record, name)) else [] for name in get_args(TextField)}
    return dict([*texts.items(), ("authors", record.authors), *_names_by_role(record).items()])


def _names_by_role(record: Record) -> dict[Role, list[str]]:
    return {role: [each.name for each in record.contributors if each.role == role] for role in get_args(Role)}


def _words(texts: list[str]) -> list[str]:
    return " ".join(texts).split()

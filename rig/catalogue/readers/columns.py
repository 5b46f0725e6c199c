"""Which column of a table holds what: told from the usual headers, or named by the user."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Self

from rig.language.folding import folded

# The usual names of each column, best first, without case, accents or spaces.
_USUAL_HEADERS = {
    "id": "id recordid biblionumber bibid mmsid controlnumber recordnumber identifier 001 bookid itemid "
    "accessionnumber accessionno number no nr nummer numero",
    "title": "title booktitle maintitle titleproper 245a 245 titel titre titulo titolo タイトル 書名",
    "subtitle": "subtitle 245b untertitel ondertitel soustitre subtitulo sottotitolo",
    "author": "author authors authorname mainauthor creator 100a 100 auteur autor autore verfasser 著者 著者名 "
    "authorlastname authorsurname",
    "isbn": "isbn isbn13 isbn10 isbns 020a 020",
    "barcode": "barcode itembarcode barcodes 952p",
}
_POSITION = re.compile(r"[1-9]\d?")  # three digits would be a MARC tag


@dataclass(frozen=True)
class Columns:
    """The user's own names for some parts. The other parts go by their usual headers."""

    named: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str | None) -> Self:
        """From the form `id=Shelf mark,title=Name` or, for a table without a header, `id=1,title=3`."""
        pairs = [pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", text)] if text else []
        columns = cls({part.strip().lower(): header.strip() for part, _, header in pairs})
        if not columns.named.keys() <= _USUAL_HEADERS.keys() or not all(columns.named.values()):
            raise ValueError(f"Write PART=HEADER,PART=HEADER, where the parts are {', '.join(_USUAL_HEADERS)}")
        if any(map(_POSITION.fullmatch, columns.named.values())) and "title" not in columns.positions:
            raise ValueError("For a table without a header, give every part as a number, the title among them")
        return columns

    @property
    def positions(self) -> dict[str, int]:
        """Empty unless every column was given by its number."""
        is_numbered = all(map(_POSITION.fullmatch, self.named.values()))
        return {part: int(number) - 1 for part, number in self.named.items()} if is_numbered else {}

    def among(self, row: list[str]) -> dict[str, int]:
        """Where each part stands, if this row is taken for the header."""
        headers = [_plain(cell) for cell in row]
        wanted = {part: usual.split() for part, usual in _USUAL_HEADERS.items()}
        wanted |= {part: [_plain(header)] for part, header in self.named.items()}
        found = {part: [headers.index(name) for name in names if name in headers] for part, names in wanted.items()}
        taken = {found[part][0] for part in self.named if found[part]}
        return {part: at[0] for part, at in found.items() if at and (part in self.named or at[0] not in taken)}

    def missing_from(self, row: list[str]) -> list[str]:
        """The headers that this row lacks to be the header."""
        found = self.among(row)
        return [header for part, header in ({"title": "title"} | self.named).items() if part not in found]


def _plain(header: str) -> str:
    return (
        re.sub(r"^\W*dc(terms)?[:._]|\(s\)|[\W_]", "", unicodedata.normalize("NFC", folded(header))) or header.strip()
    )

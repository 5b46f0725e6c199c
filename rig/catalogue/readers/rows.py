"""From the rows of a table, whether it is text or a workbook's sheet, to entries."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rig.catalogue.entry import Entry, Remarks, isbns_in, tidy
from rig.catalogue.readers.columns import Columns
from rig.errors import InputError

HEADER_WITHIN = 20  # lines; a report's name and date may stand above it
_QUOTED_CELLS = 8


@dataclass(frozen=True)
class Header:
    """A table's header. One whose columns were given by number has no cells, and stands on line 0."""

    line: int
    cells: list[str]
    positions: dict[str, int]


def find_header(rows: Iterable[tuple[int, list[str]]], columns: Columns, name: str) -> Header:
    """The row that has the title's column and most others; the earliest of equals."""
    if columns.positions:
        return Header(0, [], columns.positions)
    candidates = [Header(line, cells, columns.among(cells)) for line, cells in rows]
    if complete := [header for header in candidates if not columns.missing_from(header.cells)]:
        return max(complete, key=lambda header: len(header.positions))
    likeliest = max(candidates, key=lambda row: (len(row.positions), len(row.cells)), default=Header(1, [], {}))
    cells = " | ".join(tidy(cell)[:30] for cell in likeliest.cells[:_QUOTED_CELLS])
    raise InputError(
        f"The catalogue {name} is not MARC, and no column in its first {HEADER_WITHIN} lines is headed "
        f"{columns.missing_from(likeliest.cells)[0]}."
        + (f" Line {likeliest.line} has: {cells}." if cells and cells.isprintable() else ""),
        "Name its columns, as in --columns 'id=Shelf mark,title=Name', or by number if it has no header: id=1,title=2.",
    )


def entries_of(rows: Iterable[tuple[int, list[str]]], header: Header, name: str, remarks: Remarks) -> Iterator[Entry]:
    """The entries in the numbered rows below the header."""
    has_ids = "id" in header.positions
    if not has_ids:
        remarks.assumptions.append(f"{name} has no column headed id, so a match's id is its line number.")
    for line, row in rows:
        cells = {part: tidy(row[at]) for part, at in header.positions.items() if at < len(row)}
        if cells.get("title") and cells.setdefault("id", "" if has_ids else f"line {line}"):
            yield from [] if row == header.cells else [_entry(cells)]
        elif any(map(str.strip, row)):
            remarks.skip(f"line {line}", "no id" if cells.get("title") else "no title")


def _entry(cells: dict[str, str]) -> Entry:
    title = " : ".join(filter(None, (cells["title"], cells.get("subtitle"))))
    codes = (*isbns_in(cells.get("isbn", "")), *re.findall(r"[^\s;,|]+", _literal(cells.get("barcode", ""))))
    return Entry(_literal(cells["id"]), title, cells.get("author") or None, codes)


def _literal(cell: str) -> str:
    """Spreadsheets keep a number's leading zeros by writing it as a formula, or behind an apostrophe."""
    return re.sub(r"""^="(.*)"$|^'(\d+)$""", r"\1\2", cell)

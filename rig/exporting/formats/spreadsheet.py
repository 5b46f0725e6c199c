"""A CSV file that Excel opens properly and whose headers Omeka S maps by itself."""

import csv
import io
import re
from collections.abc import Callable

from rig.exporting.book import ExportedBook

# Where commas are decimal, Excel starts a cell at each semicolon too. In Japan it takes the wide signs as well.
_FORMULA_START = re.compile(r'(^|;\s*)(?=["\s]*[=+\-@＝＋－＠])')
_COLUMNS: dict[str, Callable[[ExportedBook], list[str] | str | None]] = {
    "dcterms:identifier": lambda book: book.identifier,
    "dcterms:title": lambda book: " : ".join(filter(None, (book.record.title, book.record.subtitle))),
    "dcterms:creator": lambda book: book.record.authors,
    "dcterms:contributor": lambda book: [f"{each.name} ({each.role})" for each in book.record.contributors],
    "dcterms:publisher": lambda book: book.record.publisher,
    "dcterms:isPartOf": lambda book: book.record.series,
    "bibo:volume": lambda book: book.record.volume,
    "dcterms:issued": lambda book: book.record.year,
    "dcterms:alternative": lambda book: book.record.spine_title,
    "bibo:isbn13": lambda book: book.codes("isbn"),
    "dcterms:description": lambda book: book.standing,
    "place": lambda book: book.record.place,
    "item_barcode": lambda book: book.codes("item"),
    "catalogue_id": lambda book: book.catalogue_number,
    "needs_review": lambda book: "yes" if book.record.needs_review else "no",
}
# Without the mark, Excel assumes a local code page. A quote after it would hide the first header from other readers.
HEADER = (",".join(_COLUMNS) + "\r\n").encode("utf-8-sig")


def to_row(book: ExportedBook) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(_cell(value_of(book)) for value_of in _COLUMNS.values())
    return text.getvalue().encode()


def _cell(value: list[str] | str | None) -> str:
    """Text from a cover must never run as a formula."""
    return _FORMULA_START.sub(r"\1'", "; ".join(value) if isinstance(value, list) else value or "")

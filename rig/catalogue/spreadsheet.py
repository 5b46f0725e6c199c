"""Records as a CSV file that Excel opens properly and whose headers Omeka S maps by itself."""

import csv
import io
from collections.abc import Iterable

from rig.catalogue.record import Record

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HEADERS = (
    "dcterms:identifier",
    "dcterms:title",
    "dcterms:creator",
    "dcterms:publisher",
    "dcterms:isPartOf",
    "bibo:volume",
    "dcterms:issued",
    "place",
    "catalogue_id",
    "needs_review",
)


def to_csv(records: Iterable[tuple[str, Record]]) -> bytes:
    """Each record comes with its item's identifier."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(_HEADERS)
    writer.writerows([_inert(cell or "") for cell in _cells(identifier, record)] for identifier, record in records)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a local code page


def _cells(identifier: str, record: Record) -> list[str | None]:
    return [
        identifier,
        " : ".join(part for part in (record.title, record.subtitle) if part),
        "; ".join(record.authors),
        record.publisher,
        record.series,
        record.volume,
        record.year,
        record.place,
        record.match.id if record.match else None,
        "yes" if record.needs_review else "no",
    ]


def _inert(cell: str) -> str:
    """Text from a cover must never run as a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS) else cell

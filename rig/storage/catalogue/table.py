"""Reads a catalogue that was saved from a spreadsheet or a database."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

from rig.errors import InputError
from rig.storage.catalogue.entry import Entry, Remarks, isbns_in, tidy

_DELIMITERS = ",\t;|"
_HEADER_WITHIN = 20  # lines; a report's name and date may stand above it
# The usual names of each column, best first, without case, accents or spaces.
_HEADERS = {
    "id": "id recordid biblionumber bibid mmsid controlnumber recordnumber identifier 001 number no nr nummer numero",
    "title": "title booktitle maintitle titleproper 245a 245 titel titre titulo titolo タイトル 書名",
    "subtitle": "subtitle 245b untertitel ondertitel soustitre subtitulo sottotitolo",
    "author": "author authors authorname mainauthor creator 100a 100 auteur autor autore verfasser 著者 著者名",
    "isbn": "isbn isbn13 isbn10 isbns 020a 020",
    "barcode": "barcode itembarcode barcodes 952p",
}


def read_table(stream: BinaryIO, name: str, remarks: Remarks) -> Iterator[Entry]:
    """The entries of a CSV or TSV file, whose encoding, delimiter and columns are worked out from it."""
    yield from _entries(
        io.TextIOWrapper(stream, _encoding(stream, name, remarks), "replace", newline=""), name, remarks
    )


def _encoding(stream: BinaryIO, name: str, remarks: Remarks) -> str:
    head = stream.read(256)
    stream.seek(0)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return _utf8_or_windows(stream, name, remarks)


def _utf8_or_windows(stream: BinaryIO, name: str, remarks: Remarks) -> str:
    """Whichever most of the bytes above ASCII speak for."""
    decoded_count = broken_count = broken_in_runs = 0
    for text in codecs.iterdecode(iter(lambda: stream.read(1 << 20), b""), "utf-8", "replace"):
        broken_count += text.count("\ufffd")
        broken_in_runs += sum(map(len, re.findall("\ufffd[^\x00-\x7f]{3,}", text)))
        decoded_count += len(text) - len(text.encode("ascii", "ignore"))
    stream.seek(0)
    # A Western word has an accent or two; whole words above ASCII are Cyrillic, Greek or East Asian.
    if 2 * broken_in_runs > broken_count:
        raise InputError(
            f"The catalogue {name} is not text in UTF-8, UTF-16 or Windows-1252.", "Save it as CSV in UTF-8."
        )
    if 2 * broken_count > decoded_count:
        remarks.assumptions.append(
            f"{name} is not UTF-8, so it was read as Windows-1252. If its accents look wrong, save it as UTF-8."
        )
        return "cp1252"
    if broken_count:
        remarks.assumptions.append(f"{name} has bytes that are not UTF-8; {broken_count} characters were lost.")
    return "utf-8-sig"


def _entries(text: io.TextIOWrapper, name: str, remarks: Remarks) -> Iterator[Entry]:
    header_line, delimiter, header = _find_header(text, name)
    columns = _columns(header)
    if "id" not in columns:
        remarks.assumptions.append(f"{name} has no column headed id, so a match's id is its line number.")
    rows = csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = header_line + 1
    try:
        for row in rows:
            cells = {column: tidy(row[at]) for column, at in columns.items() if at < len(row)}
            if header_line + rows.line_num > line and len(row) < len(header):
                raise csv.Error("a quotation mark is not closed")
            if any(map(str.strip, row[len(header) :])):
                remarks.skip(f"line {line}", "more cells than the header")
            elif cells.get("title") and cells.setdefault("id", "" if "id" in columns else str(line)):
                yield from [] if row == header else [_entry(cells)]
            elif any(map(str.strip, row)):
                remarks.skip(f"line {line}", "no id" if cells.get("title") else "no title")
            line = header_line + rows.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {line} of the catalogue {name} cannot be read: {error}.",
            "Check that line's quotation marks, or export the file again.",
        ) from error


def _entry(cells: dict[str, str]) -> Entry:
    title = " : ".join(filter(None, (cells["title"], cells.get("subtitle"))))
    codes = (*isbns_in(cells.get("isbn", "")), *re.findall(r"[^\s;,|]+", cells.get("barcode", "")))
    # Spreadsheets keep an id's leading zeros by writing it as a formula.
    return Entry(re.sub(r'^="(.*)"$', r"\1", cells["id"]), title, cells.get("author") or None, codes)


def _find_header(text: io.TextIOWrapper, name: str) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and cells. The text is left at the line after it."""
    for number, line in enumerate(islice(iter(lambda: text.readline(100_000), ""), _HEADER_WITHIN), 1):
        splits = [
            (mark, next(csv.reader([line], delimiter=mark, skipinitialspace=mark != "\t"), [])) for mark in _DELIMITERS
        ]
        delimiter, cells = max(splits, key=lambda split: len(_columns(split[1])))
        if "title" in _columns(cells):
            return number, delimiter, cells
    raise InputError(
        f"The catalogue {name} is not MARC, and no column in its first {_HEADER_WITHIN} lines is headed title.",
        "Give it a header row such as id,title,author.",
    )


def _columns(header: list[str]) -> dict[str, int]:
    names = [re.sub(r"^\W*dc(terms)?[:._]|\(s\)|[\W_]", "", _without_accents(cell.casefold())) for cell in header]
    found = {
        column: next((names.index(usual) for usual in usual_names.split() if usual in names), None)
        for column, usual_names in _HEADERS.items()
    }
    return {column: at for column, at in found.items() if at is not None}


def _without_accents(text: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))

"""Reads a catalogue that was saved from a spreadsheet or a database."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO

from rig.catalogue.entry import Entry, Remarks
from rig.catalogue.readers.columns import Columns
from rig.catalogue.readers.rows import HEADER_WITHIN, Header, entries_of, find_header
from rig.errors import InputError
from rig.limits import MAX_LINE_LENGTH

_DELIMITERS = ",\t;|"


def read_table(stream: BinaryIO, name: str, remarks: Remarks, columns: Columns) -> Iterator[Entry]:
    """The entries of a CSV or TSV file, whose encoding, delimiter and columns are worked out from it."""
    lines = _lines(io.TextIOWrapper(stream, _encoding(stream, name, remarks), "replace", newline=""), name)
    opening = list(islice(lines, HEADER_WITHIN))
    splits = [(number, _split(line, mark)) for number, line in enumerate(opening, 1) for mark in _DELIMITERS]
    header = find_header(splits, columns, name)
    delimiter = _delimiter(opening, header)
    rows = _rows(chain(opening[header.line :], lines), delimiter, header, name, remarks)
    return entries_of(rows, header, name, remarks)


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


def _lines(text: io.TextIOWrapper, name: str) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH), ""), 1):
        if len(line) == MAX_LINE_LENGTH:
            raise InputError(
                f"Line {number} of the catalogue {name} has over {MAX_LINE_LENGTH:,} characters.",
                "Check that it is a CSV file, or export it again.",
            )
        yield line


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=delimiter != "\t"))


def _delimiter(opening: list[str], header: Header) -> str:
    """The one that gave the header or, without a header, that parts the lines most regularly."""
    if header.cells:
        return next(mark for mark in _DELIMITERS if _split(opening[header.line - 1], mark) == header.cells)
    # Of equals the comma comes last, since names and titles hold it.
    return max(
        reversed(_DELIMITERS),
        key=lambda mark: min((len(_split(line, mark)) for line in opening if line.strip()), default=0),
    )


def _rows(
    lines: Iterator[str], delimiter: str, header: Header, name: str, remarks: Remarks
) -> Iterator[tuple[int, list[str]]]:
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = header.line + 1
    width = len(header.cells) or max(header.positions.values()) + 1
    try:
        for row in rows:
            if header.line + rows.line_num > line and len(row) < width:
                raise csv.Error("a quotation mark is not closed")
            if header.cells and any(map(str.strip, row[width:])):
                remarks.skip(f"line {line}", "more cells than the header")
            else:
                yield line, row
            line = header.line + rows.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {line} of the catalogue {name} cannot be read: {error}.",
            "Check that line's quotation marks, or export the file again.",
        ) from error

"""Reads a catalogue that is kept in an Excel workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import islice
from typing import Any, BinaryIO

from rig.catalogue.entry import Entry, Remarks
from rig.catalogue.readers.columns import Columns
from rig.catalogue.readers.rows import HEADER_WITHIN, Header, entries_of, find_header
from rig.errors import InputError
from rig.limits import MAX_WORKBOOK_BYTES, max_unpacked

_MAX_ROWS, _MAX_COLUMNS = 1 << 20, 512  # as many rows as Excel has
SAVE_AGAIN = "Save it as an Excel workbook (.xlsx) without a password, or as CSV in UTF-8."


def read_workbook(stream: BinaryIO, name: str, remarks: Remarks, columns: Columns) -> Iterator[Entry]:
    """The entries of the first visible sheet that has a header. A formula gives its last value."""
    import openpyxl  # slow to load, and seldom needed

    with _explaining_damage(name):
        _check_size(stream, name)
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as workbook:
            sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
            (sheet, header), *others = _sheets_with_headers(sheets, columns, name)
            if others:
                unread = ", ".join(other.title for other, _ in others)
                remarks.assumptions.append(f"Of {name}, only the sheet {sheet.title} was read, and not {unread}.")
            yield from entries_of(islice(_rows(sheet), header.line, None), header, name, remarks)


def _check_size(stream: BinaryIO, name: str) -> None:
    """The archive's own list can be trusted, since no part is ever unpacked past its stated size."""
    with zipfile.ZipFile(stream) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > (limit := min(MAX_WORKBOOK_BYTES, max_unpacked(stream.seek(0, 2)))):
        raise InputError(
            f"The workbook {name} would unpack to {unpacked // 10**6:,} MB, past its limit of {limit // 10**6:,} MB.",
            "Save its sheet as CSV in UTF-8.",
        )


def _sheets_with_headers(sheets: list[Any], columns: Columns, name: str) -> list[tuple[Any, Header]]:
    found, failures = [], []
    for sheet in sheets:
        try:
            found.append((sheet, find_header(islice(_rows(sheet), HEADER_WITHIN), columns, name)))
        except InputError as failure:
            failures.append(failure)
    if not found:
        raise failures[0] if failures else InputError(f"The workbook {name} has no visible sheet.", SAVE_AGAIN)
    return found


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, cells in enumerate(islice(sheet.iter_rows(), _MAX_ROWS), 1):
        yield number, [_as_shown(cell) for cell in cells[:_MAX_COLUMNS]]


def _as_shown(cell: Any) -> str:
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, datetime):
        return value.date().isoformat()
    if cell.data_type == "n" and float(value).is_integer():
        # An id such as 00042 is stored as 42, with a format that shows the zeros.
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return str(value)


@contextmanager
def _explaining_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that we do not use
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a malformed part
        cause = error.__cause__ or error
        why = "it defines XML entities" if type(cause).__name__ == "EntitiesForbidden" else str(cause).strip('"')
        raise InputError(f"The catalogue {name} is not a sound Excel workbook ({why}).", SAVE_AGAIN) from error

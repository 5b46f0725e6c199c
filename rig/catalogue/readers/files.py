"""Opens a catalogue file of any kind. The kind is told from the content, since suffixes often lie."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, cast

from rig.catalogue.entry import Entry, Remarks
from rig.catalogue.readers.columns import Columns
from rig.catalogue.readers.marc import read_marc, read_marcxml
from rig.catalogue.readers.table import read_table
from rig.catalogue.readers.workbook import SAVE_AGAIN, read_workbook
from rig.errors import InputError
from rig.limits import MAX_CATALOGUE_BYTES, max_unpacked

_GZIP, _ZIP, _OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPEN_DOCUMENT = b"mimetypeapplication/vnd.oasis"


def read_entries(path: Path, remarks: Remarks, columns: str | None = None) -> Iterator[Entry]:
    """The entries of a CSV, TSV, xlsx, MARC 21 or MARCXML file, gzipped or not."""
    try:
        if (size := path.stat().st_size) > MAX_CATALOGUE_BYTES:
            raise InputError(
                f"The catalogue {path} is larger than the limit of {MAX_CATALOGUE_BYTES // 10**9} GB.",
                "Export only the collection in hand.",
            )
        if size == 0:
            raise InputError(f"The catalogue {path} is empty.", "Export it again.")
        with ExitStack() as opened:
            stream: BinaryIO = opened.enter_context(path.open("rb"))
            if _head(stream).startswith(_GZIP):
                stream = cast(BinaryIO, opened.enter_context(_BoundedGzip(stream, max_unpacked(size))))
            yield from _entries(stream, path.name, remarks, Columns.parse(columns))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"The catalogue {path} cannot be read ({error}).", "Check the file, or export it again."
        ) from error


def _entries(stream: BinaryIO, name: str, remarks: Remarks, columns: Columns) -> Iterator[Entry]:
    head = _head(stream)
    if head.startswith(_OLD_OFFICE):
        raise InputError(f"The catalogue {name} is an old (.xls) workbook, or has a password.", SAVE_AGAIN)
    if head.startswith(_ZIP):
        if _OPEN_DOCUMENT in head:
            raise InputError(f"The catalogue {name} is an OpenDocument file.", SAVE_AGAIN)
        return read_workbook(stream, name, remarks, columns)
    if re.match(rb"\W{0,5}\d{5}[^\n]{19}\d{12}", head) and b"\x1e" in head:
        return read_marc(stream, remarks)
    if re.match(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*<", head):
        return read_marcxml(stream, name, remarks)
    return read_table(stream, name, remarks, columns)


def _head(stream: BinaryIO) -> bytes:
    head = stream.read(8192)
    stream.seek(0)
    return head


class _BoundedGzip(gzip.GzipFile):
    """Gzip does not state its full size, so the limit is checked as it is unpacked."""

    def __init__(self, stream: BinaryIO, limit: int) -> None:
        super().__init__(fileobj=stream)
        self._limit = limit

    def read(self, size: int | None = -1) -> bytes:
        if self.tell() > self._limit:
            raise OSError(f"it unpacks to more than its limit of {self._limit // 10**6:,} MB")
        return super().read(size)

    read1 = read

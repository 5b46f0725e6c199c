"""Opens a catalogue file of any kind. The kind is told from the content, since suffixes often lie."""

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, cast

from rig.errors import InputError
from rig.storage.catalogue.entry import Entry, Remarks
from rig.storage.catalogue.marc import read_marc, read_marcxml
from rig.storage.catalogue.table import read_table

_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_entries(path: Path, remarks: Remarks) -> Iterator[Entry]:
    """The entries of a CSV, TSV, MARC 21 or MARCXML file, gzipped or not."""
    try:
        with ExitStack() as opened:
            stream: BinaryIO = opened.enter_context(path.open("rb"))
            if _head(stream).startswith(_GZIP):
                stream = cast(BinaryIO, opened.enter_context(gzip.open(stream)))
            yield from _reader_for(_head(stream), path.name)(stream, path.name, remarks)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"The catalogue {path} cannot be read ({error}).", "Check the file, or export it again."
        ) from error


def _head(stream: BinaryIO) -> bytes:
    head = stream.read(8192)
    stream.seek(0)
    return head


def _reader_for(head: bytes, name: str) -> Callable[[BinaryIO, str, Remarks], Iterator[Entry]]:
    if head.startswith(_WORKBOOKS):
        raise InputError(f"The catalogue {name} is a workbook or an archive.", "Save its sheet as CSV in UTF-8.")
    if re.match(rb"\W{0,5}\d{5}[^\n]{19}\d{12}", head) and b"\x1e" in head:
        return read_marc
    return read_marcxml if re.match(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*<", head) else read_table

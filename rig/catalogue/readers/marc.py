"""Reads MARC 21 records, in their exchange format (ISO 2709) or as MARCXML."""

import xml.sax
from collections.abc import Iterator
from typing import BinaryIO
from xml.sax.handler import LexicalHandler, feature_namespaces, property_lexical_handler

import pymarc

from rig.catalogue.entry import Entry, Remarks, isbns_in, tidy
from rig.errors import InputError

_END_OF_RECORD, _END_OF_FIELD, _START_OF_SUBFIELD = b"\x1d", b"\x1e", b"\x1f"
_LEADER_SIZE, _DIRECTORY_ENTRY_SIZE = 24, 12
_CHUNK = 1 << 16
_LONGEST_RECORD = 1 << 20  # ten times what the format allows; some systems write more than they should
# The title proper; failing that, a manuscript's form, or a uniform or a variant title.
_TITLES = (("245", "abnp"), ("245", "k"), ("240", "a"), ("130", "a"), ("246", "a"), ("740", "a"))
_AUTHOR_TAGS = ("100", "110", "111", "700")
_ITEM_BARCODES = (("952", "p"), ("876", "p"), ("852", "p"))  # Koha's items, and MARC's own holdings fields
_USED_TAGS = {"020", "035", "880", "999", *_AUTHOR_TAGS, *(tag for tag, _ in _TITLES + _ITEM_BARCODES)}


def read_marc(stream: BinaryIO, remarks: Remarks) -> Iterator[Entry]:
    """The entries of a file of records. A damaged record is skipped and does not take the next with it."""
    for number, raw in enumerate(_raw_records(stream), 1):
        try:
            record = _parse(raw)
        except ValueError:
            remarks.skip(f"record {number}", "damaged")
        else:
            yield from _entry(record, number, remarks)


def read_marcxml(stream: BinaryIO, name: str, remarks: Remarks) -> Iterator[Entry]:
    """The entries of a MARCXML file, read piece by piece."""
    collector = pymarc.XmlHandler()
    parser = xml.sax.make_parser()
    parser.setFeature(feature_namespaces, True)
    parser.setContentHandler(collector)
    parser.setProperty(property_lexical_handler, _RefuseDoctype())
    assert isinstance(parser, xml.sax.xmlreader.IncrementalParser)
    number = 0
    try:
        while chunk := stream.read(_CHUNK):
            parser.feed(chunk)
            for record in collector.records:
                number += 1
                yield from _entry(record, number, remarks)
            collector.records.clear()
        parser.close()
    except (xml.sax.SAXException, pymarc.PymarcException, LookupError, ValueError) as error:
        where = f"line {parser.getLineNumber()}"  # type: ignore[attr-defined]
        why = error.getMessage() if isinstance(error, xml.sax.SAXException) else repr(error)
        raise InputError(f"The catalogue {name} is not sound MARCXML ({where}: {why}).", "Export it again.") from error


class _RefuseDoctype(LexicalHandler):
    """MARCXML has no document type, and one could define entities that swell or read other files."""

    def startDTD(self, name: str, public_id: str | None, system_id: str | None) -> None:  # noqa: N802
        raise xml.sax.SAXException("a DOCTYPE is not allowed")


def _raw_records(stream: BinaryIO) -> Iterator[bytes]:
    """Records by their end marks: the lengths in their leaders are often wrong."""
    rest = b""
    while chunk := stream.read(_CHUNK):
        *records, rest = (rest[-_LONGEST_RECORD:] + chunk).split(_END_OF_RECORD)
        yield from (record.lstrip(b"\r\n \xef\xbb\xbf") for record in records)
    if rest.strip(b"\r\n \x00\x1a"):
        yield rest


def _parse(raw: bytes) -> pymarc.Record:
    """The fields that we use, found by their end marks: a change of encoding leaves the offsets wrong."""
    directory, *contents, tail = raw[_LEADER_SIZE:].split(_END_OF_FIELD)
    if tail or len(directory) != _DIRECTORY_ENTRY_SIZE * len(contents):
        raise ValueError("the directory does not list the fields")
    listed = [directory[at : at + _DIRECTORY_ENTRY_SIZE] for at in range(0, len(directory), _DIRECTORY_ENTRY_SIZE)]
    tags = [entry[:3].decode("latin-1") for entry in sorted(listed, key=lambda entry: entry[7:])]
    # MARC-8 with accents is never valid UTF-8, so a record that is valid UTF-8 is that, whatever it claims.
    is_utf8 = raw[9:10] == b"a" if raw.isascii() else raw.decode("utf-8", "ignore").encode() == raw

    def text(data: bytes) -> str:
        return data.decode() if is_utf8 else pymarc.marc8_to_unicode(data, hide_utf8_warnings=True)

    record = pymarc.Record()
    for tag, content in zip(tags, contents, strict=True):
        if tag == "001":
            record.add_field(pymarc.Field(tag, data=text(content)))
        elif tag in _USED_TAGS:
            parts = filter(None, content.split(_START_OF_SUBFIELD)[1:])
            subfields = [pymarc.Subfield(chr(part[0]), text(part[1:])) for part in parts]
            record.add_field(pymarc.Field(tag, subfields=subfields))
    return record


def _entry(record: pymarc.Record, number: int, remarks: Remarks) -> Iterator[Entry]:
    def values(tag: str, codes: str) -> list[str]:
        return [tidy(value) for field in record.get_fields(tag) for value in field.get_subfields(*codes)]

    control_numbers = [tidy(field.data or "") for field in record.get_fields("001")]
    identifier = next(filter(None, [*control_numbers, *values("999", "c"), *values("035", "a")]), f"record {number}")
    parts = next(filter(None, (values(*place) for place in _TITLES)), [])
    if not (title := " : ".join(part.rstrip(" /:;,=") for part in parts).rstrip(" .")):
        remarks.skip(f"record {number}", "no title")
        return
    authors = [name.rstrip(" ,") for tag in _AUTHOR_TAGS for name in values(tag, "a") if name]
    codes = (*isbns_in(" ".join(values("020", "a"))), *(code for place in _ITEM_BARCODES for code in values(*place)))
    yield Entry(identifier, title, "; ".join(dict.fromkeys(authors)) or None, codes)
    # A book in another script is catalogued in Latin letters, with the title as printed in a linked field.
    linked = {field.get("6", "")[:3]: field for field in record.get_fields("880")}
    if "245" in linked and (printed := tidy(" ".join(linked["245"].get_subfields("a", "b"))).rstrip(" /.")):
        author = tidy(linked["100"].get("a", "")).rstrip(" ,") if "100" in linked else None
        yield Entry(identifier, printed, author)

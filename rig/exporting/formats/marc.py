"""MARC 21: a preliminary record with ISBD punctuation, as ISO 2709 or as MARCXML."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pymarc

from rig.exporting.book import ExportedBook, UnfitError
from rig.exporting.formats.markup import element, head_and_tail, namespace, serialised
from rig.exporting.headings.citation import AUTHOR, Agent, Citation, article_and_rest
from rig.exporting.headings.language import non_filing_count

# New, language material, monograph, Unicode, preliminary, ISBD punctuation.
_LEADER = "00000nam a22000005i 4500"
# Positions 18 to 34 of the 008: a cover says nothing of these, so no attempt is made to code them.
_UNCODED = "||||| |||||||| ||"
_LONGEST_FIELD, _LONGEST_RECORD = 9_999, 99_999  # bytes, in ISO 2709
_OWN_PREFIX = "(gilt-rig)"

XML_ENDS = head_and_tail(
    "collection",
    namespace("http://www.loc.gov/MARC21/slim", "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd"),
)


class _Field(NamedTuple):
    tag: str
    indicators: str
    subfields: list[tuple[str, str]]
    sources: tuple[str, ...] = ()  # the record's keys that it rests on


def to_iso2709(book: ExportedBook) -> bytes:
    record = _record(book)
    if not _fits_iso2709(record):
        raise UnfitError("Its record is longer than ISO 2709 allows.", "Shorten its fields, or export it as marcxml.")
    return bytes(record.as_marc())


def to_marcxml(book: ExportedBook) -> bytes:
    record = _record(book)
    leader = record.as_marc()[: len(_LEADER)].decode() if _fits_iso2709(record) else _LEADER
    fields = (
        element("controlfield", field.data, tag=field.tag)
        if field.control_field
        else element(
            "datafield",
            *(element("subfield", text, code=code) for code, text in field.subfields),
            tag=field.tag,
            ind1=field.indicator1,
            ind2=field.indicator2,
        )
        for field in record.fields
    )
    return serialised(element("record", element("leader", leader), *fields))


def _fits_iso2709(record: pymarc.Record) -> bool:
    longest = max(len(field.as_marc("utf-8")) for field in record.fields)
    return longest <= _LONGEST_FIELD and len(record.as_marc()) <= _LONGEST_RECORD


def _record(book: ExportedBook) -> pymarc.Record:
    citation = Citation(book.record)
    record = pymarc.Record(leader=_LEADER, force_utf8=True)
    # Systems overlay by the 001, so a bare barcode there could replace an unrelated record.
    record.add_field(pymarc.Field("001", data=book.catalogue_number or f"{_OWN_PREFIX}{book.identifier}"))
    record.add_field(pymarc.Field("008", data=_fixed_data(book, citation)))
    fields = sorted([*_numbers(book), *_description(citation), *_entries(citation)], key=lambda field: field.tag)
    for tag, indicators, subfields, _ in _with_provenance(fields, book):
        parts = [pymarc.Subfield(code, text) for code, text in subfields]
        record.add_field(pymarc.Field(tag, pymarc.Indicators(*indicators), parts))
    return record


def _fixed_data(book: ExportedBook, citation: Citation) -> str:
    dates = f"s{citation.year}    " if citation.year else "nuuuuuuuu"
    return f"{book.made:%y%m%d}{dates}xx {_UNCODED}{citation.language or 'und'} d"


def _numbers(book: ExportedBook) -> Iterator[_Field]:
    for isbn in (code for code in book.record.barcodes if code.kind == "isbn"):
        yield _Field("020", "  ", [("z" if isbn.valid is False else "a", isbn.text)], ("barcodes",))
    yield _Field("035", "  ", [("a", f"{_OWN_PREFIX}{book.identifier}")])
    yield _Field("040", "  ", [("b", "eng"), ("e", "rda")])
    for label in book.codes("item"):
        yield _Field("852", "  ", [("p", label)], ("barcodes",))


def _description(citation: Citation) -> Iterator[_Field]:
    yield _title_statement(citation)
    if citation.spine_title:
        article, rest = article_and_rest(citation.spine_title)
        title = re.sub(r"^\w+\W*", "", article) + rest[0].upper() + rest[1:]  # an opening quotation mark stays
        yield _Field("246", "18", [("a", title)], ("spine_title",))
    yield _publication(citation)
    yield _Field("336", "  ", [("a", "text"), ("b", "txt"), ("2", "rdacontent")])
    yield _Field("337", "  ", [("a", "unmediated"), ("b", "n"), ("2", "rdamedia")])
    yield _Field("338", "  ", [("a", "volume"), ("b", "nc"), ("2", "rdacarrier")])
    if series := citation.text("series"):
        yield _Field("490", "0 ", [("a", series)], ("series",))
    yield _Field("500", "  ", [("a", citation.title_note)])
    if citation.record.needs_review:
        yield _Field("500", "  ", [("a", "Read by machine from the cover, and still to be reviewed.")])


def _title_statement(citation: Citation) -> _Field:
    record = citation.record
    subfields = _punctuated(
        ("", "a", citation.title),
        (".", "n", citation.text("volume")),
        (" :", "b", citation.subtitle),
        (" /", "c", citation.responsibility),
    )
    sources = ("title", *(key for key in ("volume", "subtitle", "authors", "contributors") if getattr(record, key)))
    return _Field("245", f"{bool(record.authors):d}{non_filing_count(citation.title)}", subfields, sources)


def _publication(citation: Citation) -> _Field:
    date = citation.text("year") or "[date of publication not identified]"
    if citation.year and str(citation.year) not in date:
        date += f" [{citation.year}]"
    subfields = _punctuated(
        ("", "a", citation.text("place") or "[Place of publication not identified]"),
        (" :", "b", citation.text("publisher") or "[publisher not identified]"),
        (",", "c", date),
        end="" if date.endswith(("]", ")", "?", "-")) else ".",
    )
    keys = ("place", "publisher", "year")
    return _Field("264", " 1", subfields, tuple(filter(citation.text, keys)) or keys)


def _entries(citation: Citation) -> Iterator[_Field]:
    for position, agent in enumerate(citation.agents):
        yield _entry(agent, is_main=position == 0 and agent.role == AUTHOR)


def _entry(agent: Agent, is_main: bool) -> _Field:
    heading = agent.heading
    ending, indicator = {"surname": ("00", "1"), "direct": ("00", "0"), "body": ("10", "2")}[heading.kind]
    subfields = _punctuated(
        ("", "a", heading.name), *((",", "c", words) for words in heading.additions), (",", "e", agent.role.term)
    )
    source = "authors" if agent.role == AUTHOR else "contributors"
    return _Field(f"{1 if is_main else 7}{ending}", f"{indicator} ", subfields, (source,))


def _punctuated(*parts: tuple[str, str, str], end: str = ".") -> list[tuple[str, str]]:
    """Each part is ISBD's mark before it, its code and its text. In MARC that mark ends the subfield before."""
    present = [part for part in parts if part[2]]
    marks = [*(mark for mark, _, _ in present[1:]), end]
    return [(code, text.removesuffix(mark) + mark) for (_, code, text), mark in zip(present, marks, strict=True)]


def _with_provenance(fields: list[_Field], book: ExportedBook) -> list[_Field]:
    """The fields, with each that no person has checked linked to an 883 that says how it was made."""
    linked, notes = [], list[_Field]()
    for field in fields:
        unchecked = [key for key in field.sources if key not in book.item.checked]
        if not unchecked:
            linked.append(field)
            continue
        link = ("8", f"{len(notes) + 1}\\p")
        linked.append(field._replace(subfields=[link, *field.subfields]))
        probabilities = [evidence.confidence for key, evidence in book.record.fields.items() if key in unchecked]
        confidence = [("c", f"{min(probabilities):.2f}")] if probabilities else []
        subfields = [link, ("a", f"{book.software}, reading of the cover"), *confidence, ("d", f"{book.made:%Y%m%d}")]
        is_partly_checked = len(unchecked) < len(field.sources)
        notes.append(_Field("883", f"{is_partly_checked:d} ", subfields))
    return linked + notes

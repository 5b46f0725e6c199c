"""MODS 3.8, using nothing that 3.7 lacks."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from rig.exporting.book import ExportedBook
from rig.exporting.formats.markup import element, head_and_tail, namespace, optional, serialised
from rig.exporting.headings.citation import AUTHOR, Agent, Citation, article_and_rest

XML_ENDS = head_and_tail(
    "modsCollection", namespace("http://www.loc.gov/mods/v3", "http://www.loc.gov/standards/mods/v3/mods-3-8.xsd")
)


def to_mods(book: ExportedBook) -> bytes:
    citation = Citation(book.record)
    volume = optional("partNumber", citation.text("volume"))
    spine = _title(citation.spine_title)
    record = element(
        "mods",
        element("titleInfo", *_title(citation.title), optional("subTitle", citation.subtitle), volume),
        optional("titleInfo", *spine, type="alternative", displayLabel="Spine title"),
        *(_name(agent, is_main=not at and agent.role == AUTHOR) for at, agent in enumerate(citation.agents)),
        element("typeOfResource", "text"),
        _origin(citation),
        optional("language", optional("languageTerm", citation.language, type="code", authority="iso639-2b")),
        optional("note", citation.responsibility, type="statement of responsibility"),
        element("note", citation.title_note),
        optional("relatedItem", optional("titleInfo", *_title(citation.text("series"))), type="series"),
        *_identifiers(book),
        element(
            "recordInfo",
            element("recordCreationDate", f"{book.made:%Y-%m-%d}", encoding="w3cdtf"),
            optional("recordIdentifier", book.catalogue_number),
            element("recordOrigin", book.standing),
        ),
    )
    return serialised(record)


def _title(title: str) -> tuple[Element | None, Element | None]:
    article, rest = article_and_rest(title)
    return optional("nonSort", article, **{"xml:space": "preserve"}), optional("title", rest)


def _name(agent: Agent, is_main: bool) -> Element:
    heading = agent.heading
    return element(
        "name",
        element("namePart", heading.name),
        *(element("namePart", words, type="termsOfAddress") for words in heading.additions),
        element("displayForm", agent.printed),
        element(
            "role",
            element("roleTerm", agent.role.term, type="text", authority="marcrelator"),
            element("roleTerm", agent.role.code, type="code", authority="marcrelator"),
        ),
        type="corporate" if heading.kind == "body" else "personal",
        usage="primary" if is_main else None,
    )


def _origin(citation: Citation) -> Element:
    printed, year = citation.text("year"), str(citation.year or "")
    return element(
        "originInfo",
        optional("place", optional("placeTerm", citation.text("place"), type="text")),
        optional("publisher", citation.text("publisher")),
        optional("dateIssued", printed if printed != year else None),
        optional("dateIssued", year, encoding="w3cdtf", keyDate="yes"),
        element("issuance", "monographic"),
        eventType="publication",
    )


def _identifiers(book: ExportedBook) -> Iterator[Element]:
    yield element("identifier", book.identifier, type="local")
    yield from (element("identifier", code, type="isbn") for code in book.codes("isbn"))
    yield from (element("identifier", code, type="barcode") for code in book.codes("item"))

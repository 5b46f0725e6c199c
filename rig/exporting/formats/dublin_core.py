"""Simple Dublin Core, as OAI-PMH carries it. Its schema has no collection, so each book gets a file."""

from rig.exporting.book import ExportedBook
from rig.exporting.formats.markup import DECLARATION, element, namespace, optional, serialised
from rig.exporting.headings.citation import AUTHOR, Citation

_NAMESPACES = {
    **namespace(
        "http://www.openarchives.org/OAI/2.0/oai_dc/", "http://www.openarchives.org/OAI/2.0/oai_dc.xsd", "oai_dc"
    ),
    "xmlns:dc": "http://purl.org/dc/elements/1.1/",
}


def to_dublin_core(book: ExportedBook) -> bytes:
    citation = Citation(book.record)
    spine_title, volume = citation.spine_title, citation.text("volume")
    identifiers = [book.identifier, book.catalogue_number, *book.codes("item")]
    values = [
        ("title", ". ".join([citation.full_title.removesuffix("."), volume]) if volume else citation.full_title),
        *(("creator" if agent.role == AUTHOR else "contributor", str(agent.heading)) for agent in citation.agents),
        ("publisher", " : ".join(filter(None, map(citation.text, ("place", "publisher"))))),
        ("date", str(citation.year or citation.text("year"))),
        ("type", "Text"),
        ("language", citation.language),
        ("description", citation.title_note),
        ("description", spine_title and f"Spine title: {spine_title}"),
        ("description", book.standing),
        ("relation", citation.text("series")),
        *(("identifier", identifier) for identifier in dict.fromkeys(identifiers)),
        *(("identifier", f"urn:isbn:{isbn}") for isbn in book.codes("isbn")),
    ]
    children = (optional(f"dc:{name}", text) for name, text in values)
    return DECLARATION + serialised(element("oai_dc:dc", *children, **_NAMESPACES))

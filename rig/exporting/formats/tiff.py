"""The cover, and its dark and lit pictures, as uncompressed TIFFs that say what they are."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import ImageCms
from PIL.ExifTags import Base as Tag

from rig.exporting.book import ExportedBook
from rig.exporting.formats.markup import element, optional, serialised
from rig.exporting.formats.writer import AddBook, ExportJob, unused
from rig.exporting.headings.text import clean
from rig.storage.results import COVER, DARK, LIT

_NO_UNIT, _INCH = 1, 2
_XMP_NAMESPACES = {
    "xmlns:dc": "http://purl.org/dc/elements/1.1/",
    "xmlns:xmp": "http://ns.adobe.com/xap/1.0/",
}
_PICTURES = {
    COVER: "Book cover.",
    DARK: "Book cover out of the highlight: the mean of the darker views of each point.",
    LIT: "Book cover in the highlight: the mean of the brighter views of each point.",
}


@contextmanager
def tiff_writer(job: ExportJob) -> Iterator[AddBook]:
    """The dark and lit pictures get folders of their own, so that the top one holds one file for each book."""
    job.path.mkdir()

    def add(book: ExportedBook) -> None:
        tiffs = {name: _to_tiff(book, name) for name in _PICTURES if name == COVER or book.file(name).exists()}
        for name, tiff in tiffs.items():
            folder = job.path if name == COVER else job.path / Path(name).stem
            folder.mkdir(exist_ok=True)
            unused(folder / f"{book.file_stem}.tif").write_bytes(tiff)
        job.report.pixels_per_inch[book.name] = _resolution(book)

    yield add


def _resolution(book: ExportedBook) -> tuple[float, float] | None:
    return book.provenance.pixels_per_inch if book.provenance else None


def _to_tiff(book: ExportedBook, name: str) -> bytes:
    resolution = _resolution(book)
    across, down = resolution or (1, 1)
    tags = {
        Tag.ImageDescription: _description(book, name),
        Tag.Software: book.software,
        Tag.DateTime: f"{book.made:%Y:%m:%d %H:%M:%S}",
        Tag.Orientation: 1,
        Tag.XResolution: across,
        Tag.YResolution: down,
        Tag.ResolutionUnit: _INCH if resolution else _NO_UNIT,  # left out, it would mean inches
        Tag.XMLPacket: _xmp(book),
    }
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    encoded = io.BytesIO()
    book.picture(name).save(encoded, "TIFF", tiffinfo=tags, icc_profile=profile)
    return encoded.getvalue()


def _description(book: ExportedBook, name: str) -> str:
    source = book.provenance.source if book.provenance else None
    if resolution := _resolution(book):
        scale = "Measured resolution: {:.1f} by {:.1f} pixels per inch.".format(*resolution)
    elif source and source.claimed_ppi:
        scale = f"Resolution not measured; the source file claims {source.claimed_ppi:.0f} pixels per inch."
    else:
        scale = "Resolution not measured."
    checksum = f" Source SHA-256: {source.sha256}." if source else ""
    derivation = book.derivation if name == COVER else "It is no single exposure."
    return f"{_PICTURES[name]} {derivation} {scale} Colour is taken to be sRGB, and was not measured.{checksum}"


def _xmp(book: ExportedBook) -> bytes:
    """TIFF's own tags are ASCII, so titles and names go here."""
    title = optional("rdf:li", book.record.title, **{"xml:lang": "x-default"})
    about = element(
        "rdf:Description",
        optional("dc:title", optional("rdf:Alt", title)),
        element("dc:identifier", book.identifier),
        optional("dc:source", clean(Path(book.provenance.source.path).name) if book.provenance else None),
        element("xmp:CreatorTool", book.software),
        element("xmp:CreateDate", book.made.isoformat()),
        **{"rdf:about": "", **_XMP_NAMESPACES},
    )
    graph = element("rdf:RDF", about, **{"xmlns:rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#"})
    return serialised(element("x:xmpmeta", graph, **{"xmlns:x": "adobe:ns:meta/"}))

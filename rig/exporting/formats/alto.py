"""ALTO 4: the cover's lines, in the pixels of the exported picture."""

from xml.etree.ElementTree import Element

from rig.exporting.book import ExportedBook
from rig.exporting.formats.markup import DECLARATION, element, namespace, optional, serialised
from rig.exporting.lines import PlacedLine, TextBox, placed_lines
from rig.review.book import wording

_NAMESPACE = namespace("http://www.loc.gov/standards/alto/ns-v4#", "http://www.loc.gov/standards/alto/v4/alto-4-4.xsd")


def to_alto(book: ExportedBook) -> bytes:
    width, height = book.picture().size
    fields = {name: "; ".join(texts) for name, texts in wording(book.record).items() if texts}
    tags = (element("OtherTag", ID=name, TYPE="field", LABEL=name, DESCRIPTION=text) for name, text in fields.items())
    lines = placed_lines(book, (width, height))
    blocks = (_block(line, number, fields) for number, line in enumerate(lines, start=1))
    space = element("PrintSpace", *blocks, **_position(TextBox(0, 0, width, height)))
    page = element("Page", space, ID="cover", PHYSICAL_IMG_NR=1, WIDTH=width, HEIGHT=height)
    root = element("alto", _description(book), optional("Tags", *tags), element("Layout", page), **_NAMESPACE)
    return DECLARATION + serialised(root)


def _description(book: ExportedBook) -> Element:
    name, _, version = book.software.partition(" ")
    return element(
        "Description",
        element("MeasurementUnit", "pixel"),
        element("sourceImageInformation", element("fileName", f"{book.file_stem}.tif")),
        element(
            "Processing",
            element("processingDateTime", book.made.isoformat()),
            element("processingStepDescription", book.standing),
            element("processingSoftware", element("softwareName", name), element("softwareVersion", version)),
            ID="reading",
        ),
    )


def _block(line: PlacedLine, number: int, fields: dict[str, str]) -> Element:
    """Where each word lies is not known, so a line is one string. On a cover, each is a block of its own too."""
    position = _position(line.box)
    points = " ".join(f"{x},{y}" for x, y in line.polygon)
    text_line = element(
        "TextLine",
        element("Shape", element("Polygon", POINTS=points)) if points else None,
        element("String", CONTENT=line.text, WC=line.confidence, CS="true" if line.is_corrected else None, **position),
        ID=f"line{number}",
        TAGREFS=" ".join(name for name in line.fields if name in fields) or None,
        **position,
    )
    return element("TextBlock", text_line, ID=f"block{number}", **position)


def _position(box: TextBox | None) -> dict[str, int]:
    return dict(zip(("HPOS", "VPOS", "WIDTH", "HEIGHT"), box, strict=True)) if box else {}

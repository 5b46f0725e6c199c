"""Building XML. Namespaces are plain attributes here, so that records can be written one by one inside a root."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'


def element(tag: str, /, *content: Element | str | None, **attributes: object) -> Element:
    """Content and attributes that are None are left out."""
    node = Element(tag, {name: str(value) for name, value in attributes.items() if value is not None})
    node.text = "".join(part for part in content if isinstance(part, str))
    node.extend(part for part in content if isinstance(part, Element))
    return node


def optional(tag: str, /, *content: Element | str | None, **attributes: object) -> Element | None:
    """An element only if it would hold something."""
    node = element(tag, *content, **attributes)
    return node if node.text or len(node) else None


def namespace(address: str, schema: str, prefix: str = "") -> dict[str, str]:
    """The attributes by which a root names its namespace and schema."""
    return {
        f"xmlns:{prefix}".rstrip(":"): address,
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:schemaLocation": f"{address} {schema}",
    }


def serialised(node: Element) -> bytes:
    ElementTree.indent(node)
    return ElementTree.tostring(node, encoding="unicode").encode() + b"\n"


def head_and_tail(tag: str, attributes: dict[str, str]) -> tuple[bytes, bytes]:
    """What stands before and after the records of a collection."""
    head, tail = serialised(element(tag, "\n", **attributes)).splitlines(keepends=True)
    return DECLARATION + head, tail

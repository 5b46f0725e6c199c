"""Reads and checks the barcodes on a cover: its ISBN, and the library's own item label."""

import math
import re

import cv2
import numpy as np
import zxingcpp

from rig.reading.ocr.picture import Picture
from rig.reading.ocr.strip import Strip
from rig.record import ISBN, Barcode

_SYMBOLOGIES = {
    zxingcpp.BarcodeFormat.EAN13: "EAN-13",
    zxingcpp.BarcodeFormat.Codabar: "Codabar",
    zxingcpp.BarcodeFormat.Code39: "Code 39",
}
_LIBRARY_LABEL = re.compile(r"\d{14}")  # kind, institution, serial number and a Luhn check digit
_LABEL_MARGIN = 0.2  # how far a label reaches beyond its bars, in their length
# In a small picture, bars may be under two pixels wide, and the decoder needs them enlarged.
_MAX_ZOOM, _MAX_PIXELS = 3, 5_000_000
_LONGEST_SIDE = 65_535  # that the decoder takes
_SHORTEST_LABEL = 5  # rules and ribbed cloth can pass for a shorter one


def read_barcodes(picture: Picture) -> list[Barcode]:
    """The barcodes in a picture, each once."""
    grey = picture.pixels if picture.pixels.ndim == 2 else cv2.cvtColor(picture.pixels, cv2.COLOR_BGR2GRAY)
    zoom = min(max(math.isqrt(_MAX_PIXELS // grey.size), 1), _MAX_ZOOM, _LONGEST_SIDE // max(grey.shape))
    if not zoom:
        return []
    enlarged = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    symbols = zxingcpp.read_barcodes(enlarged, formats=list(_SYMBOLOGIES))
    barcodes = (_checked(symbol, picture.scale * zoom) for symbol in symbols)
    return list({barcode.text: barcode for barcode in barcodes if barcode}.values())


def is_part_of(strip: Strip, text: str, barcode: Barcode) -> bool:
    """Whether a line is a barcode's bars, its printed number, or the library's name on its label."""
    if barcode.text in re.sub(r"\W", "", text):
        return True
    bars = Strip.from_corners(np.array(barcode.polygon))
    margin = _LABEL_MARGIN * bars.length
    label = Strip(bars.part(-margin, bars.length + margin).path, bars.height + 2 * margin)
    return strip.shared_area(label) > 0.8


def _checked(symbol: zxingcpp.Barcode, scale: float) -> Barcode | None:
    symbology = _SYMBOLOGIES.get(symbol.format, _SYMBOLOGIES.get(symbol.symbology, "EAN-13"))
    place = symbol.position
    corners = (place.top_left, place.top_right, place.bottom_right, place.bottom_left)
    polygon = [(corner.x / scale, corner.y / scale) for corner in corners]
    if symbology == "EAN-13":
        # The decoder gives no EAN whose check digit fails.
        is_isbn = ISBN.match(symbol.text) is not None
        return (
            Barcode(kind="isbn", symbology=symbology, text=symbol.text, valid=True, polygon=polygon)
            if is_isbn
            else None
        )
    # Codabar's first and last letters only mark its ends.
    text = symbol.text[1:-1] if symbology == "Codabar" else symbol.text
    if len(text) < _SHORTEST_LABEL:
        return None
    valid = _passes_luhn(text) if _LIBRARY_LABEL.fullmatch(text) else None
    return Barcode(kind="item", symbology=symbology, text=text, valid=valid, polygon=polygon)


def _passes_luhn(digits: str) -> bool:
    weighted = (int(digit) * (1 + position % 2) for position, digit in enumerate(reversed(digits)))
    return sum(value // 10 + value % 10 for value in weighted) % 10 == 0

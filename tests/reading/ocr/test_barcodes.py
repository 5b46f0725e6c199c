import cv2
import numpy as np
import pytest
import zxingcpp

from rig.reading.ocr.barcodes import read_barcodes
from rig.reading.ocr.picture import Picture
from tests.reading.lettering import line, record_of


def labelled(text, symbology, turns=0):
    bars = np.array(zxingcpp.create_barcode(text, getattr(zxingcpp.BarcodeFormat, symbology)).to_image(scale=2))
    cover = np.full((1000, 700), 60, np.uint8)
    cover[780 : 800 + bars.shape[0] + 20, 80 : 120 + bars.shape[1]] = 255
    cover[800 : 800 + bars.shape[0], 100 : 100 + bars.shape[1]] = bars
    return Picture(np.ascontiguousarray(np.rot90(cover, turns)))


@pytest.mark.parametrize("turns", [0, 1])
@pytest.mark.parametrize(
    ("text", "symbology", "expected"),
    [
        ("9780306406157", "EAN13", [("isbn", "EAN-13", "9780306406157", True)]),
        ("A30234000517861B", "Codabar", [("item", "Codabar", "30234000517861", True)]),
        ("A30234000517862B", "Codabar", [("item", "Codabar", "30234000517862", False)]),
        ("LIB-0042", "Code39", [("item", "Code 39", "LIB-0042", None)]),
        ("4006381333931", "EAN13", []),
    ],
)
def test_barcodes_are_read_and_checked(text, symbology, expected, turns):
    found = read_barcodes(labelled(text, symbology, turns))
    assert [(code.kind, code.symbology, code.text, code.valid) for code in found] == expected


def test_bars_under_two_pixels_wide_are_read_where_they_are():
    sharp = labelled("9780306406157", "EAN13").pixels
    soft = cv2.resize(cv2.GaussianBlur(sharp, (0, 0), 0.6), None, fx=0.88, fy=0.88, interpolation=cv2.INTER_AREA)
    (found,) = read_barcodes(Picture(soft, 0.88))
    assert found.text == "9780306406157"
    assert np.sort(found.polygon, axis=0)[[0, -1], 0] == pytest.approx((122, 312), abs=6)


def test_a_label_is_kept_out_of_the_fields_and_a_bad_check_digit_needs_review():
    barcodes = read_barcodes(labelled("A30234000517862B", "Codabar"))
    record = record_of(
        line("POEMS", 200),
        line("Town Library", 785, 14, 260),
        line("3 0234 00051 7862", 920, 14, 260),
        barcodes=barcodes,
    )
    assert (record.title, record.publisher, record.series, len(record.lines)) == ("POEMS", None, None, 3)
    assert record.review_reasons == ["The check digit of the item label 30234000517862 is wrong."]


@pytest.mark.parametrize("width", [30_000, 70_000])
def test_a_picture_too_long_for_the_decoder_has_none(width):
    assert read_barcodes(Picture(np.zeros((3, width), np.uint8))) == []

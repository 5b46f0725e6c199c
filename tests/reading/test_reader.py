import socket
import sys

import cv2
import numpy as np
import pytest
import zxingcpp
from PIL import Image, ImageDraw, ImageFont

from rig.errors import SettingsError
from rig.processing.cover import Cover
from rig.reading.ocr.detector import Detection, Detector
from rig.reading.ocr.line_reader import Effort
from rig.reading.ocr.network import bundled_model
from rig.reading.ocr.recogniser import Recogniser
from rig.reading.reader import CoverReader
from rig.storage.reading_settings import ReadingSettings

NAVY, GOLD = (70, 35, 25), (80, 175, 215)
FRONT = (("WINTER HARBOURS", 170, 50), ("by", 300, 28), ("Mary Turner", 350, 34), ("HOLT & CO.", 720, 24))
FIELDS = ("WINTER HARBOURS", ["Mary Turner"], "HOLT & CO.")


@pytest.fixture(scope="module")
def reader():
    return CoverReader(ReadingSettings())


def stamped(lines=FRONT, width=560, height=800):
    page = Image.new("L", (width, height))
    for text, y, size in lines:
        ImageDraw.Draw(page).text(
            (width / 2, y), text, 255, ImageFont.load_default(size), anchor="mm", stroke_width=0.4
        )
    return np.array(page)


def bound(mask, cloth=NAVY, ink=GOLD):
    grain = np.random.default_rng(0).normal(0, 3, (*mask.shape, 1))
    return (cloth + mask[..., None] / 255 * np.subtract(ink, cloth) + grain).clip(0, 255).astype(np.uint8)


def still(colour, **more):
    return Cover(np.ascontiguousarray(colour), np.zeros(colour.shape[:2], np.uint8), **more)


def fields(record):
    return record.title, record.authors, record.publisher


def test_a_clean_cover_is_read_accepted_and_matched_with_no_network(tmp_path, mocker):
    connect = mocker.patch.object(socket.socket, "connect")
    (catalogue := tmp_path / "books.csv").write_text('id,title,author\n7,Winter harbours,"Turner, Mary"\n8,,\n')
    reader = CoverReader(ReadingSettings(), catalogue)
    reader.warm_up()
    reading = reader.read(still(bound(stamped())))
    record = reading.record
    assert (fields(record), record.review_reasons, record.match.id) == (FIELDS, [], "7")
    assert [line.text for line in record.lines] == [text for text, _, _ in FRONT]
    assert all(len(line.character_confidences) == len(line.text) for line in record.lines)
    assert (reading.quarter_turns, len(reading.regions), len(reader.catalogue_notes)) == (0, 4, 1)
    assert not connect.called
    assert "rapidocr" not in sys.modules  # its code is what could download


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_book_is_stood_up(reader, turns):
    reading = reader.read(still(np.rot90(bound(stamped()), turns)))
    assert (reading.quarter_turns, fields(reading.record)) == (turns, FIELDS)
    assert np.mean(reading.record.lines[0].polygon, axis=0) == pytest.approx((280, 170), abs=12)


@pytest.mark.parametrize("finder", ["ocr", "morphology", "stroke-width"])
def test_each_finder_serves_alone(finder):
    record = CoverReader(ReadingSettings(finder=finder)).read(still(bound(stamped()))).record
    assert (fields(record), record.needs_review) == (FIELDS, finder != "ocr")


def reversed_out_of_a_panel():
    mask = stamped()
    mask[120:220, 20:540] = 255 - mask[120:220, 20:540]
    return bound(mask)


def bent(rise):
    y, x = np.mgrid[:800, :560].astype(np.float32)
    return bound(cv2.remap(stamped(FRONT[:1]), x, y + rise((x - 280) / 280), cv2.INTER_LINEAR) | stamped(FRONT[1:]))


def with_a_rosette():
    mask = stamped()
    for angle in np.arange(8) * np.pi / 4:
        cv2.circle(mask, (round(280 + 30 * np.cos(angle)), round(520 + 30 * np.sin(angle))), 11, 255, 3)
    return bound(mask)


def with_a_large_initial():
    rest = stamped([("INTER HARBOURS", 170, 40), *FRONT[1:]])
    return bound(rest | np.roll(stamped([("W", 185, 96)]), -212, axis=1))


HARD_COVERS = {
    "with a large initial": with_a_large_initial,
    "gilt as bright as its cloth": lambda: bound(stamped(), cloth=(190, 180, 160)),
    "reversed out of a panel": reversed_out_of_a_panel,
    "arched": lambda: bent(lambda across: 50 - 110 * across**2),
    "slanted": lambda: bent(lambda across: 70 * across),
    "with a rosette": with_a_rosette,
}


@pytest.mark.parametrize("kind", HARD_COVERS)
def test_hard_lettering(reader, kind):
    record = reader.read(still(HARD_COVERS[kind]())).record
    assert (fields(record), len(record.lines)) == (FIELDS, 4)


def stacked(text):
    return stamped([(letter, 120 + 48 * at, 46) for at, letter in enumerate(text)], 110)


SPINES = {
    "down": lambda: np.rot90(stamped([("HARBOURS", 55, 46)], 800, 110), -1),
    "up": lambda: np.rot90(stamped([("HARBOURS", 55, 46)], 800, 110), 1),
    "across": lambda: stamped([("HARBOURS", 150, 18)], 110),
    "stacked": lambda: stacked("HARBOURS"),
}


@pytest.mark.parametrize("way", SPINES)
def test_a_spine_reads_any_way_without_turning_the_book(reader, way):
    reading = reader.read(still(bound(SPINES[way]())))
    assert (reading.record.title, reading.record.spine_title, reading.quarter_turns) == ("HARBOURS", "HARBOURS", 0)


def test_an_open_book_upside_down_keeps_its_spine_apart(reader):
    book = np.hstack([np.rot90(stamped([("WINTER HARBOURS", 55, 40)], 800, 110), -1), stamped()])
    record = reader.read(still(bound(book[::-1, ::-1]), spine=(560, 669))).record
    assert (fields(record), record.spine_title, record.needs_review) == (FIELDS, "WINTER HARBOURS", False)


def test_a_word_that_glare_hides_in_one_layer_is_read_from_the_others(reader):
    whole, glared = stamped(), stamped()
    glared[140:200, 330:400] = 0
    assert reader.read(still(bound(glared))).record.title != FIELDS[0]
    layers = {"distance": 255 - glared, "dark": cv2.resize(bound(whole, ink=(40, 20, 10)), None, fx=2, fy=2)}
    assert reader.read(still(bound(whole), layers=layers)).record.title == FIELDS[0]


def scanned(mask, marks=None):
    """As fusion gives it: a print of the marks that stood out, and the cover without glare."""
    return still(bound(mask), layers={"distance": 255 - (mask if marks is None else marks), "dark": bound(mask)})


def test_a_plain_scan_is_read_from_one_view_of_each_clear_line(reader, mocker):
    views = mocker.spy(Recogniser, "read")
    record = reader.read(scanned(stamped())).record
    assert (fields(record), record.review_reasons) == (FIELDS, [])
    assert views.call_count < 2 * len(FRONT)


def test_a_line_that_the_detector_misses_in_a_scan_is_still_read(reader, mocker):
    find = Detector.find

    def blind_at_the_foot(*arguments):
        return Detection(*([strip for strip in strips if strip.centre[1] < 600] for strips in find(*arguments)))

    mocker.patch.object(Detector, "find", blind_at_the_foot)
    assert fields(reader.read(scanned(stamped())).record) == FIELDS


def test_lettering_that_ornament_drowns_in_the_print_is_read_from_the_colours(reader):
    ornament = np.zeros((800, 560), np.uint8)
    for x, y in np.random.default_rng(0).integers((30, 430), (530, 660), (60, 2)).tolist():
        cv2.circle(ornament, (x, y), 6, 255, -1)
    record = reader.read(scanned(stamped() | ornament, marks=stamped(FRONT[:1]) | ornament)).record
    assert fields(record) == FIELDS


def test_a_scan_whose_layers_give_no_text_is_read_as_a_still(reader):
    blank = np.zeros((800, 560), np.uint8)
    cover = still(bound(blank), layers={"distance": 255 - blank, "dark": bound(stamped())})
    assert fields(reader.read(cover).record) == FIELDS


def test_an_unlisted_name_is_not_accepted_once_the_budget_is_spent(reader, mocker):
    cover = scanned(stamped([FRONT[0], ("by Mary Tarnowek", 350, 34)]))
    assert reader.read(cover).record.review_reasons == []
    mocker.patch("rig.reading.search.cover_search._SCAN_EFFORT", Effort(budget=0))
    assert reader.read(cover).record.review_reasons == ['Check the spelling of "Tarnowek" in the author.']


def written(*lines):
    """OpenCV's own typeface has the scripts that Pillow's lacks."""
    mask = np.zeros((800, 560), np.uint8)
    for text, y, size in lines:
        cv2.putText(mask, text, (70, y), 255, cv2.FontFace("uni"), size)
    return still(bound(mask))


def test_japanese_in_columns(reader):
    try:
        face = ImageFont.truetype("ipam.ttf")
    except OSError:
        pytest.skip("no Japanese typeface is installed (Debian: fonts-ipafont-mincho)")
    page = Image.new("L", (560, 800))
    for text, x, top, size in (("雪の山道", 380, 80, 80), ("山田太郎著", 240, 300, 44), ("青木書店", 80, 600, 34)):
        for at, sign in enumerate(text):
            ImageDraw.Draw(page).text((x, top + 1.1 * size * at), sign, 255, face.font_variant(size=size))
    reading = reader.read(still(bound(np.array(page))))
    assert (fields(reading.record), reading.quarter_turns) == (("雪の山道", ["山田太郎"], "青木書店"), 0)


@pytest.mark.parametrize("foreign", ["Зимние гавани", "שלום עולם ספר", "РОМАН"])
def test_a_script_that_the_model_lacks_needs_review(reader, foreign):
    assert reader.read(written((foreign, 200, 50))).record.needs_review
    assert reader.read(written(("POEMS", 200, 70), (foreign, 400, 44))).record.needs_review


@pytest.mark.parametrize("shape", [(800, 560), (1, 1), (3, 900)])
def test_a_blank_cover_gives_an_empty_record(reader, shape):
    record = reader.read(still(bound(np.zeros(shape, np.uint8)))).record
    assert (record.lines, fields(record), record.review_reasons) == ([], (None, [], None), ["No text was read."])


def test_a_library_label_is_read_and_is_no_field(reader):
    colour = bound(stamped(FRONT[:3]))
    bars = np.array(zxingcpp.create_barcode("A30234000517861B", zxingcpp.BarcodeFormat.Codabar).to_image(scale=2))[:70]
    colour[620:760, 70:490] = 255
    colour[640:710, 90 : 90 + bars.shape[1]] = bars[..., None]
    cv2.putText(colour, "3 0234 00051 7861", (170, 740), (0, 0, 0), cv2.FontFace("sans"), 22)
    record = reader.read(still(colour)).record
    assert [code.text for code in record.barcodes] == ["30234000517861"]
    assert (fields(record), record.review_reasons) == ((*FIELDS[:2], None), [])


def test_a_users_own_models_are_checked(tmp_path):
    (junk := tmp_path / "junk.onnx").write_text("a\nb\n")
    cases = [
        ({"detection_model": tmp_path / "missing.onnx"}, "no OCR model file"),
        ({"recognition_model": junk}, "cannot be loaded"),
        ({"recognition_model": bundled_model("PP-OCRv6_det_small.onnx")}, "not a recognition model"),
        ({"recognition_alphabet": junk}, "its alphabet lists 2"),
    ]
    for settings, cause in cases:
        with pytest.raises(SettingsError, match=cause):
            CoverReader(ReadingSettings(**settings)).warm_up()

import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from PIL import Image

import rig
from rig.errors import OutputError
from rig.pipeline.pipeline import Result
from rig.reading.reader import CoverReader, Reading
from rig.record import Record
from rig.review.book import Book
from rig.storage.calibration import Calibration
from rig.storage.corrections import Change
from rig.storage.provenance import Source, read_provenance
from rig.storage.results import ResultFiles
from rig.storage.scan_folder import Manifest, ScanFolder
from rig.storage.settings import Settings


@pytest.fixture(autouse=True)
def no_ocr(mocker):
    mocker.patch.object(CoverReader, "read", return_value=Reading(Record(title="POEMS"), 0, ()))
    mocker.patch.object(CoverReader, "warm_up")


def photograph(path, colour="navy", **options):
    path.parent.mkdir(exist_ok=True)
    Image.new("RGB", (60, 90), colour).save(path, **options)
    return path


def corrected(source, out):
    item = Book.open(rig.process(source, out)[0].folder)
    return item.corrected(item.version, Change(fields={"title": "ODES"})).folder


def test_a_scans_scale_gives_the_books_true_size(tmp_path):
    bench = Settings().changed("camera", frame_size=(320, 240))
    bench = bench.changed("simulator", enabled=True, real_time=False, size_mm=(90, 110))
    scanned = rig.scan(tmp_path, "book", size_mm=(90, 110), settings=bench)
    provenance = read_provenance(scanned.folder)
    size_mm = np.divide(Image.open(scanned.folder / "cover.png").size, provenance.pixels_per_mm)
    assert size_mm == pytest.approx((90, 110), rel=0.02)
    assert (provenance.method, provenance.frame_count) == ("fusion", scanned.frame_count)
    assert provenance.source == Source.at(scanned.folder)
    assert provenance.source.simulated


@pytest.mark.parametrize(("height_mm", "thickness_mm"), [(250, 30), (None, None)])
def test_the_size_comes_from_the_stage_and_the_thickness_needs_the_cameras_height(tmp_path, height_mm, thickness_mm):
    calibration = Calibration(frame_size=(640, 480), matrix=((4, 0), (0, -4)), height_mm=height_mm)
    scan = Manifest(started=datetime.now(UTC), settings={}, firmware="", calibration=calibration)
    files = ResultFiles(np.zeros((900, 600, 3), np.uint8), None)
    result = Result(Record(), files, stage_scale=1.25, relative_thickness=0.12)
    made = result.made_from(Source.at(photograph(tmp_path / "a.png")), scan).files.provenance
    assert (made.pixels_per_mm, made.size_mm, made.thickness_mm) == ((5, 5), (120, 180), thickness_mm)


@pytest.mark.parametrize(("tag", "claim"), [(400, 400), (72, None)])
def test_a_stills_resolution_is_only_a_claim(tmp_path, tag, claim):
    (outcome,) = rig.process(photograph(tmp_path / "a.jpg", dpi=(tag, tag)), tmp_path / "out")
    provenance = read_provenance(outcome.folder)
    assert (provenance.method, provenance.pixels_per_mm, provenance.source.claimed_ppi) == ("still", None, claim)


def test_a_source_is_known_by_its_content_alone(tmp_path):
    photograph(tmp_path / "frames/1.png")
    copy = shutil.copytree(tmp_path / "frames", tmp_path / "copy")
    for stray in ("Thumbs.db", "._1.png"):
        (copy / stray).write_text("stray")
    assert Source.at(copy).sha256 == Source.at(tmp_path / "frames").sha256
    photograph(copy / "1.png", "red")
    assert Source.at(copy).sha256 != Source.at(tmp_path / "frames").sha256


def test_a_resumed_scan_is_the_same_book_with_other_content(tmp_path):
    folder = ScanFolder.create(tmp_path, Manifest(started=datetime.now(UTC), settings={}, firmware=""))
    before = Source.at(tmp_path)
    folder.append(np.zeros((8, 8, 3), np.uint8), 0, (0, 0), 0, 0, lossless=True)
    assert Source.at(tmp_path).sha256 != before.sha256
    assert Source.at(tmp_path).shows_same_book(before)


def test_corrections_outlive_reprocessing_even_after_the_input_has_moved(tmp_path):
    folder = corrected(photograph(tmp_path / "card/IMG_1.png"), tmp_path / "out")
    moved = (tmp_path / "card").rename(tmp_path / "archive")
    assert rig.process(moved / "IMG_1.png", tmp_path / "out", overwrite=True)[0].error is None
    assert Book.open(folder).record.title == "ODES"


@pytest.mark.parametrize("provenance_is_lost", [False, True])
def test_another_book_of_the_same_name_never_takes_over_corrections(tmp_path, provenance_is_lost):
    folder = corrected(photograph(tmp_path / "IMG_1.png"), tmp_path / "out")
    if provenance_is_lost:
        (folder / "provenance.json").unlink()
    before = {file: file.read_bytes() for file in folder.iterdir()}
    (outcome,) = rig.process(photograph(tmp_path / "IMG_1.png", "red"), tmp_path / "out", overwrite=True)
    assert isinstance(outcome.error, OutputError)
    assert "holds corrections" in outcome.error.cause
    assert {file: file.read_bytes() for file in folder.iterdir()} == before

"""Whole scans with gaps, on the fault benchmark's small bench: every next step must lead to a result."""

import json
import shutil
import zlib

import cv2
import numpy as np
import pytest

import rig
from benchmarks.faults import Mishap, run_case
from benchmarks.small_bench import BOOK_SIZE, small_bench
from rig.batch import job
from rig.errors import OutputError, RegistrationError
from rig.reading.reader import CoverReader
from rig.scanning import scan as scanning
from rig.storage.scan_folder import JOURNAL_HEADER, ScanFolder
from rig.storage.settings import Settings

RESULT = ("record.json", "cover.png", "gilt.png", "motion.csv")


@pytest.fixture(scope="module")
def reader(module_mocker):
    reader = CoverReader(Settings().reading)
    for module in (scanning, job):
        module_mocker.patch.object(module, "CoverReader", return_value=reader)
    module_mocker.patch.object(reader, "warm_up")
    return reader


@pytest.fixture(scope="module")
def whole_scan(reader, tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    return rig.scan(out, "book", size_mm=BOOK_SIZE, settings=small_bench(0, out)).folder


@pytest.fixture
def book(whole_scan, tmp_path):
    """As the last release left a scan that it had captured and could not read."""
    path = shutil.copytree(whole_scan, tmp_path / "book")
    (path / "record.json").unlink()
    manifest = json.loads((path / "scan.json").read_text())
    manifest["format_version"] = manifest["calibration"]["format_version"] = 1
    manifest["calibration"]["highlight"]["follow"] = 0.78
    (path / "scan.json").write_text(json.dumps(manifest))
    return path


def spoil(path, spoilt):
    """Those frames show nothing that the others do."""
    frames, rows = ScanFolder(path).frames, []
    for number, frame in enumerate(frames):
        if number in range(len(frames))[spoilt]:
            noise = np.random.default_rng(number).integers(0, 256, (224, 160, 3), np.uint8)
            (path / "frames" / frame.file).write_bytes(cv2.imencode(".jpg", noise)[1])
        rows.append(f"{frame.row()[:-9]}{zlib.crc32((path / 'frames' / frame.file).read_bytes()):08x}\n")
    (path / "frames.csv").write_text("".join([JOURNAL_HEADER, *rows]))


def resume(path):
    return rig.scan(path.parent, path.name, resume=True)


def has_gap(record):
    return any("has no frames" in reason for reason in record.review_reasons)


def test_a_captured_scan_is_read_with_its_gap_and_mended_by_resuming(book, tmp_path):
    spoil(book, np.s_[20:70])
    assert has_gap(rig.process(book, tmp_path)[0].record)
    scanned = resume(book)
    assert (len(scanned.record.lines), scanned.record.review_reasons) == (3, [])
    assert scanned.size_mm == pytest.approx(BOOK_SIZE, abs=1.4)
    assert json.loads((book / "scan.json").read_text())["format_version"] == 2
    (again,) = rig.process(book, tmp_path / "again")
    assert all((again.folder / name).read_bytes() == (book / name).read_bytes() for name in RESULT)
    with pytest.raises(OutputError, match=r"already finished\. `rig process` reads it again\.$"):
        resume(book)


def test_a_gap_whose_book_has_gone_is_read_as_it_is(book):
    spoil(book, np.s_[40:60])
    manifest = json.loads((book / "scan.json").read_text())
    manifest["settings"]["simulator"]["image"] = None
    (book / "scan.json").write_text(json.dumps(manifest))
    scanned = resume(book)
    assert has_gap(scanned.record)
    assert "moved or changed" in scanned.notices[0]


def test_a_scan_with_no_usable_frame_is_begun_again(book, tmp_path):
    (book / "frames.csv").write_text("".join((book / "frames.csv").read_text().splitlines(keepends=True)[:12]))
    spoil(book, np.s_[:])
    error = rig.process(book, tmp_path / "again")[0].error
    assert isinstance(error, RegistrationError)
    assert "--resume" in error.next_step
    assert "another --id" in error.next_step
    assert resume(book).record.review_reasons == []
    assert len(ScanFolder(book).manifest.set_aside) == 11


def test_frames_that_resuming_cannot_mend_are_not_sent_there(book, tmp_path, mocker):
    mocker.patch("rig.processing.registration.fit_check._SMEARING_SCATTER", 0)
    with pytest.raises(RegistrationError) as refusal:
        resume(book)
    for error in (refusal.value, rig.process(book, tmp_path / "again")[0].error):
        assert "another --id" in error.next_step
        assert "rig " not in error.next_step


def test_a_cover_far_shorter_than_its_scan_goes_to_review(book, tmp_path):
    manifest = json.loads((book / "scan.json").read_text())
    manifest["plan"]["book"][1][1] += 100
    (book / "scan.json").write_text(json.dumps(manifest))
    assert "cut short" in rig.process(book, tmp_path / "again")[0].record.review_reasons[-1]


def test_a_folder_of_frames_that_is_no_scan_is_not_sent_to_be_resumed(book):
    (book / "scan.json").unlink()
    with pytest.raises(OutputError, match="Give another --id"):
        rig.scan(book.parent, book.name, simulate=True)


@pytest.mark.parametrize(
    "mishaps",
    [
        [Mishap("computer-sleep", "scanning", 0.2), Mishap("blocked-camera", "going back", 0.8)],
        [Mishap("blocked-camera", "preparing", 0.6), Mishap("blocked-camera", "scanning", 0.001)],
    ],
    ids=["in a pass and going back", "in the survey and the first frames"],
)
def test_a_gap_is_scanned_again_at_once(mishaps, reader, tmp_path):
    outcome = run_case(5011, reader, tmp_path, mishaps)
    assert (len(outcome.struck), outcome.errors, outcome.problems) == (2, [], [])
    assert ScanFolder(tmp_path / "book").manifest.warnings == ()

import os
import shutil
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rig
from rig.batch.folders import assign_folders
from rig.pipeline.pipeline import Result
from rig.record import Record
from rig.storage.provenance import Source
from rig.storage.results import ResultFiles
from rig.storage.scan_folder import Manifest, ScanFolder

pytestmark = pytest.mark.usefixtures("reads")

NAMES = ["a/book.png", "b/book.png", "c/Book.bmp", "book-2.png", "d/book-2.png", "other.png"]


def fates(outcomes):
    return [(outcome.folder.name, outcome.record.title, outcome.skipped) for outcome in outcomes]


def test_inputs_of_one_name_get_folders_of_their_own(tmp_path):
    names = ("a/book.jpg", "b/Book.mp4", "book-2.png", "a/../a/book.jpg", "\u00e9.png", "e\u0301.jpg", "...png")
    tasks = assign_folders([tmp_path / name for name in names], tmp_path)
    assert [task.folder.name for task in tasks] == ["book", "Book-3", "book-2", "\u00e9", "e\u0301-2", "...png"]


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.lists(st.sampled_from(NAMES), unique=True, min_size=2), st.booleans()), min_size=2, max_size=4
    )
)
def test_each_input_keeps_one_folder_through_any_series_of_runs(photograph, tmp_path, runs):
    widths = {photograph(name, width): width for width, name in enumerate(NAMES, start=40)}
    out, homes = Path(tempfile.mkdtemp(dir=tmp_path)), {}
    for names, overwrite in runs:
        for outcome in rig.process([tmp_path / name for name in names], out, overwrite=overwrite):
            assert outcome.skipped == (outcome.source in homes and not overwrite)
            assert outcome.folder == homes.setdefault(outcome.source, outcome.folder)
            assert outcome.record.title == str(widths[outcome.source])
    assert sorted(out.iterdir()) == sorted(homes.values())


def test_a_rerun_reads_no_input_that_is_unchanged(photograph, tmp_path, mocker):
    inputs = [photograph("a/book.png", 40), photograph("b/book.png", 41)]
    rig.process(inputs, tmp_path / "out")
    described = mocker.spy(Source, "at")
    assert fates(rig.process(inputs[::-1], tmp_path / "out")) == [("book-2", "41", True), ("book", "40", True)]
    assert not described.called


def test_an_archive_that_was_moved_is_known_by_its_content(photograph, tmp_path):
    rig.process([photograph("old/a/book.png", 40), photograph("old/b/book.png", 41)], tmp_path / "out")
    (tmp_path / "old").rename(tmp_path / "new")
    inputs = [photograph("new/0/book.png", 42), tmp_path / "new/b/book.png", tmp_path / "new/a/book.png"]
    expected = [("book-3", "42", False), ("book-2", "41", True), ("book", "40", True)]
    assert fates(rig.process(inputs, tmp_path / "out")) == expected


def test_copies_of_one_picture_keep_their_own_folders(photograph, tmp_path):
    inputs = [photograph(name) for name in ("a/book.png", "b/book.png", "shelf-2.png")]
    rig.process(inputs, tmp_path / "out")
    for each in inputs:
        os.utime(each, (0, 0))
    again = rig.process([inputs[1], inputs[0], photograph("shelf.png")], tmp_path / "out")
    assert fates(again) == [("book-2", "40", True), ("book", "40", True), ("shelf", "40", False)]


@pytest.mark.parametrize(("overwrite", "folder"), [(False, "IMG_1-2"), (True, "IMG_1")])
def test_another_picture_at_the_same_path_replaces_a_result_only_when_asked(photograph, tmp_path, overwrite, folder):
    rig.process(photograph("card/IMG_1.png", 40), tmp_path / "out")
    again = rig.process(photograph("card/IMG_1.png", 41), tmp_path / "out", overwrite=overwrite)
    assert fates(again) == [(folder, "41", False)]


def test_a_scan_keeps_its_own_folder_and_is_unfinished_once_resumed(photograph, tmp_path):
    scan = ScanFolder.create(tmp_path / "scans/0412", Manifest(started=datetime.now(UTC), settings={}, firmware=""))
    pictures = ResultFiles(np.zeros((4, 4, 3), np.uint8), np.zeros((4, 4), np.uint8))
    for folder in (scan.path, tmp_path / "results/0412"):
        Result(Record(), pictures).made_from(Source.at(scan.path)).save(folder)
    copy = shutil.copytree(scan.path, tmp_path / "backup/0412")

    def plan(inputs, out):
        return [(task.folder.name, task.is_skipped) for task in assign_folders(inputs, tmp_path / out)]

    assert plan([photograph("0412.png"), copy, scan.path], "scans") == [
        ("0412-2", False),
        ("0412-3", False),
        ("0412", True),
    ]
    assert plan([copy], "results") == [("0412", True)]
    scan.append(np.zeros((8, 8, 3), np.uint8), 0, (0, 0), 0, 0, lossless=True)
    assert plan([scan.path], "scans") == plan([scan.path], "results") == [("0412", False)]

"""What release 3aa7361 promised and stored must keep working. Never remake its samples to mend a test."""

import json
import runpy
import shutil
import tomllib
from pathlib import Path

import cv2
import numpy as np
import pytest

import rig
from rig.reading.worn.model_file import load_models
from rig.review.book import Book
from rig.storage.calibration import load_calibration
from rig.storage.corrections import read_corrections
from rig.storage.provenance import Source, read_provenance
from rig.storage.scan_folder import ScanFolder
from rig.storage.views import read_view, read_view_index

SAMPLES = Path(__file__).with_name("3aa7361")
FINISHED, INTERRUPTED = SAMPLES / "library" / "finished", SAMPLES / "library" / "interrupted"


def writable_copy(source, copy):
    shutil.copytree(source, copy, copy_function=shutil.copyfile)
    for folder in (copy, *copy.rglob("*")):
        if folder.is_dir():
            folder.chmod(0o755)
    return copy


def stored(path):
    return json.loads(path.read_bytes())


def assert_whole(opened, written, where=""):
    """Every value that was written is there. Later releases add keys, and raise the version."""
    if hasattr(opened, "model_dump"):
        opened = opened.model_dump(mode="json")
    if isinstance(written, dict):
        for key in written.keys() - {"format_version"}:
            assert_whole(opened[key], written[key], f"{where}.{key}")
    elif where.endswith(".follow"):  # one figure then, and one for each axis now
        assert opened == [written, written]
    else:
        assert opened == written, where


def test_a_users_program_still_passes(shared, tmp_path, monkeypatch, capsys):
    if not (release := shared / "releases" / "3aa7361").is_dir():
        pytest.skip("the reference data has no release 3aa7361")
    monkeypatch.chdir(writable_copy(release, tmp_path / "release"))
    runpy.run_path("program.py", run_name="__main__")
    assert capsys.readouterr().out == "passed\n"


def test_the_record_opens_whole():
    record = rig.Record.from_json((FINISHED / "record.json").read_text(encoding="utf-8"))
    assert_whole(record, stored(FINISHED / "record.json"))
    assert (record.title, record.authors, record.match.id) == ("POEMS", ["JOHN KEATS"], "7")


def test_the_provenance_opens_whole_and_still_knows_its_scan():
    provenance = read_provenance(FINISHED)
    assert_whole(provenance, stored(FINISHED / "provenance.json"))
    assert Source.at(FINISHED).sha256 == provenance.source.sha256


def test_the_corrections_open_whole_and_apply():
    assert_whole(read_corrections(FINISHED), stored(FINISHED / "corrections.json"))
    book = Book.open(FINISHED)
    assert (book.status, book.record.authors, book.record.year) == ("accepted", ["John Keats"], "1817")
    assert [(each.name, each.role) for each in book.record.contributors] == [("Anaïs Müller", "editor")]


@pytest.mark.parametrize(("path", "frame_count"), [(FINISHED, 53), (INTERRUPTED, 9)])
def test_a_scan_folder_opens_whole(path, frame_count):
    folder = ScanFolder(path)
    assert_whole(folder.manifest, stored(path / "scan.json"))
    assert (len(folder.frames), folder.damaged_count, folder.manifest.captured) == (frame_count, 0, path == FINISHED)
    assert [frame.row() for frame in folder.frames] == (path / "frames.csv").read_text().splitlines(True)[1:][
        :frame_count
    ]
    assert {folder.image(frame).shape for frame in folder.frames} == {(160, 200, 3)}


def test_the_settings_and_their_calibration_open_whole():
    settings = rig.load_settings(SAMPLES / "settings.toml")
    assert_whole(settings, tomllib.loads(settings.path.read_text(encoding="utf-8")))
    assert_whole(load_calibration(settings), stored(SAMPLES / "settings.simulated-calibration.json"))


def test_the_views_open_whole():
    index = read_view_index(FINISHED / "views.zip")
    assert len(index.to_cover) > 1
    for number in range(len(index.to_cover)):
        view = cv2.imdecode(np.frombuffer(read_view(FINISHED / "views.zip", number), np.uint8), cv2.IMREAD_COLOR)
        assert view.shape[1::-1] == index.frame_size == (200, 160)


def test_the_shape_models_open_whole():
    written = stored(SAMPLES / "shape_models.json")["models"]
    for model, values in zip(load_models(SAMPLES / "shape_models.json"), written, strict=True):
        assert (model.character, list(model.strokes), model.row) == (
            values["character"],
            values["strokes"],
            values["row"],
        )
        assert model.mean.ravel().tolist() == values["mean"]
        assert model.modes.reshape(len(model.modes), -1).tolist() == values["modes"]


def test_the_finished_scan_is_read_again_and_exported_with_its_corrections(tmp_path):
    library = writable_copy(SAMPLES / "library", tmp_path / "library")
    (again,) = rig.process(
        library / "finished", library, overwrite=True, settings=rig.load_settings(SAMPLES / "settings.toml")
    )
    assert (again.folder, again.skipped, again.record.title) == (library / "finished", False, "POEMS")
    exported = rig.export(library, "csv", tmp_path / "books.csv")
    assert [(book.name, book.reason) for book in exported.left_out] == [("interrupted", "interrupted")]
    assert "1817" in (tmp_path / "books.csv").read_text(encoding="utf-8-sig")

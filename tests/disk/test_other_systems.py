"""Writing, listing and exporting on disks as macOS and Windows treat them."""

import errno
import os
import zipfile
from collections import Counter
from pathlib import Path

import bagit
import pytest

from rig.batch.folders import assign_folders
from rig.disk import patience
from rig.disk.durable import explaining_write_errors, is_half_written, write_together, write_whole
from rig.disk.litter import files_under
from rig.errors import OutputError
from rig.exporting.book import portable
from rig.pipeline import stored_scan as replay
from rig.review import shelf
from tests.exporting.conftest import Library

FILES = {"seal": b"new", "cover": b"new", "steps/1": b"new"}


def companion(path):
    return Path(path).with_name(f"._{Path(path).name}")


@pytest.fixture(autouse=True)
def pauses(mocker):
    return mocker.patch.object(patience, "time").sleep


@pytest.fixture(params=["companions first", "companions last"])
def exfat_on_macos(request, monkeypatch):
    """Each new file gets a companion, which is renamed and removed with it."""
    real_open, real_replace, real_unlink, real_iterdir = Path.open, os.replace, os.unlink, Path.iterdir

    def open_with_companion(path, mode="r", *arguments, **options):
        if "r" not in mode and not path.name.startswith("._"):
            with real_open(companion(path), "wb") as file:
                file.write(b"\0\5\x16\7")
        return real_open(path, mode, *arguments, **options)

    def replace(source, target):
        real_replace(source, target)
        if companion(source).exists():
            real_replace(companion(source), companion(target))

    def unlink(path, **where):
        real_unlink(path, **where)
        if os.access(companion(path), os.F_OK, **where):
            real_unlink(companion(path), **where)

    monkeypatch.setattr(Path, "open", open_with_companion)
    monkeypatch.setattr(Path, "iterdir", lambda path: iter(sorted(real_iterdir(path), reverse="last" in request.param)))
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "unlink", unlink)


@pytest.fixture
def virus_scanner(monkeypatch):
    """It holds everything for the first three tries."""
    tries = Counter()

    def held_up(name, change):
        def changed(path, *arguments, **options):
            tries[name, Path(path).name] += 1
            if tries[name, Path(path).name] % 4:
                raise PermissionError(errno.EACCES, "Access is denied")
            return change(path, *arguments, **options)

        return changed

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, held_up(name, getattr(os, name)))


def assert_everything_can_be_written(folder):
    write_together(folder, {"seal": b"old", "extra": b"old"}, seal="seal")
    write_together(folder, FILES | {"extra": b""}, seal="seal")
    write_whole(folder / "cover", b"new")
    assert {file.relative_to(folder).as_posix(): file.read_bytes() for file in files_under(folder)} == FILES
    assert not is_half_written(folder)


def assert_everything_can_be_exported(library):
    (library.add("poems") / "Thumbs.db").write_bytes(b"thumbnails")
    (library.root / "bag").mkdir()
    (library.root / "bag" / ".DS_Store").touch()
    bag = library.export("bagit", out="bag")
    assert bagit.Bag(str(bag)).is_valid()
    with zipfile.ZipFile(library.export("bagit", out="bag.zip")) as archive:
        assert not [name for name in archive.namelist() if "/._" in name or "Thumbs" in name]
    assert library.export("tiff", "poems", out="poems.tif").read_bytes().startswith(b"II")
    assert not list(library.root.glob(".export-*"))


def test_companions_that_move_with_their_files(tmp_path, exfat_on_macos):
    assert_everything_can_be_written(tmp_path / "book")
    assert_everything_can_be_exported(Library(tmp_path))


def test_a_virus_scanner_only_delays_things(tmp_path, virus_scanner, mocker):
    mocker.patch.object(Path, "is_mount", side_effect=NotImplementedError)  # as on Windows before Python 3.12
    assert_everything_can_be_written(tmp_path / "book")
    assert_everything_can_be_exported(Library(tmp_path))


def test_a_file_that_stays_held_is_kept_and_explained(tmp_path, mocker, pauses):
    write_whole(tmp_path / "file", b"old")
    mocker.patch("os.replace", side_effect=PermissionError(errno.EACCES, "Access is denied"))
    with pytest.raises(OutputError, match="close any program"):
        write_whole(tmp_path / "file", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
    assert sum(call.args[0] for call in pauses.call_args_list) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        (errno.ENOSPC, "Make room"),
        (errno.EROFS, "read-only"),
        (errno.EFBIG, "FAT32"),
        (errno.ENOENT, "connected"),
        (errno.ENOTDIR, "Move it away"),
        (errno.ENAMETOOLONG, "shorter"),
        (errno.EIO, "Check the disk"),
    ],
)
def test_the_advice_fits_the_failure(code, advice):
    with pytest.raises(OutputError) as caught, explaining_write_errors(Path("book")):
        raise OSError(code, os.strerror(code))
    assert advice in caught.value.next_step


def test_litter_is_neither_a_book_nor_an_input(tmp_path):
    for name in ("poems", "System Volume Information", "$RECYCLE.BIN"):
        (tmp_path / name).mkdir()
    assert shelf.Shelf(tmp_path).names() == ["poems"]
    tasks = assign_folders([tmp_path / name for name in ("._a.mp4", "a.mp4", "desktop.ini")], tmp_path / "out")
    assert [task.source.name for task in tasks] == ["a.mp4"]


def test_a_correction_is_seen_though_windows_leaves_the_folders_time_alone(tmp_path, mocker):
    mocker.patch.object(shelf, "sys", platform="win32")
    library = Library(tmp_path)
    folder = library.add("poems")
    for path in (*folder.iterdir(), folder):
        os.utime(path, (1e9, 1e9))
    books = shelf.Shelf(library.folder)
    books.entries()
    library.correct("poems", fields={"title": "Odes"})
    os.utime(folder, (1e9, 1e9))
    assert books.entries()[0].title == "Odes"


def test_no_export_is_named_as_a_windows_device():
    assert [portable(name) for name in ("Aux", "com1.x", "Conrad")] == ["_Aux", "_com1.x", "Conrad"]


def test_a_command_is_quoted_for_windows_prompt(mocker):
    mocker.patch.object(replay, "sys", platform="win32")
    assert '--id 12 --out "My scans"`' in replay.resume_hint(Path("My scans", "12"))

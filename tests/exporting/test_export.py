import errno
import json
import subprocess
import sys
from typing import get_args

import bagit
import pytest

import rig
from rig.cli.main import main
from rig.errors import InputError, OutputError, SettingsError
from rig.exporting import FormatName
from rig.storage.scan_folder import ScanFolder

FORMATS = get_args(FormatName)


def reasons(report):
    return {each.name: each.reason for each in report.left_out}


@pytest.fixture
def command(mocker, capsys):
    def run(*arguments):
        mocker.patch("signal.signal")
        mocker.patch("sys.argv", ["rig", "export", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, capsys.readouterr().out

    return run


def test_whatever_is_left_out_is_named(library):
    for name in ("sure", "7", "7 (2)", "cut", "broken", "newer", "recordless"):
        library.add(name)
    library.add("doubtful", needs_review=True)
    ScanFolder(library.folder / "cut").update(captured=False)
    (library.folder / "broken/record.json").write_text("{")
    (library.folder / "newer/provenance.json").write_text('{"format_version": 99}')
    for name in ("record.json", "scan.json"):
        (library.folder / "recordless" / name).unlink()
    (library.folder / "link").symlink_to("sure")
    (library.folder / "no book").mkdir()
    left_out = {"7": "replaced", "cut": "interrupted", "link": "unfit"}
    left_out |= dict.fromkeys(("broken", "newer", "recordless"), "damaged")

    assert {path.name for path in library.export("dc").iterdir()} == {"7.xml", "sure.xml"}
    assert (library.report.count, reasons(library.report)) == (2, left_out | {"doubtful": "review"})
    library.export("dc", out="all", include_unreviewed=True)
    assert (library.report.count, reasons(library.report)) == (3, left_out)


@pytest.mark.parametrize("format", FORMATS)
def test_nothing_is_written_when_no_book_can_go_in(library, format):
    library.add("doubtful", needs_review=True)
    assert library.export(format, "doubtful") is None
    assert reasons(library.report) == {"doubtful": "review"}
    assert list(library.root.iterdir()) == [library.folder]


@pytest.mark.parametrize("format", ["alto", "tiff", "iiif", "bagit"])
def test_a_broken_picture_costs_only_its_own_book(library, format):
    library.add("sound")
    cover = library.add("broken") / "cover.png"
    cover.write_bytes(cover.read_bytes()[:500])
    out = library.export(format)
    assert (library.report.count, reasons(library.report)) == (1, {"broken": "damaged"})
    assert not list(out.rglob("broken*"))


def test_a_book_that_fails_half_way_into_a_bag_leaves_it_valid(library):
    library.add("sound")
    (library.add("linked") / "zz").symlink_to(library.folder / "sound")
    bagit.Bag(str(library.export("bagit"))).validate()
    assert reasons(library.report) == {"linked": "damaged"}


def test_two_books_never_share_a_file(library):
    for name in ("a?", "a*"):
        library.add(name)
    assert [path.name for path in library.export("dc").iterdir()] == ["a_.xml"]
    assert reasons(library.report) == {"a?": "unfit"}


@pytest.mark.parametrize("format", FORMATS)
def test_a_full_disk_leaves_nothing_behind(awkward, mocker, format):
    mocker.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OutputError, match="No space left"):
        awkward.export(format)
    assert list(awkward.root.iterdir()) == []


def test_an_interrupted_export_is_never_seen(awkward):
    def interrupt(done, total):
        assert not (awkward.root / "export").exists()
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        awkward.export("tiff", on_progress=interrupt)
    assert list(awkward.root.iterdir()) == []


@pytest.mark.parametrize(
    ("format", "out"), [("csv", "kept/mine"), ("dc", "kept/mine"), ("dc", "kept"), ("csv", "kept")]
)
def test_nothing_is_replaced(awkward, format, out):
    (awkward.root / "kept").mkdir()
    (awkward.root / "kept/mine").write_text("mine")
    with pytest.raises(OutputError, match="already exists"):
        awkward.export(format, out=out)
    assert (awkward.root / "kept/mine").read_text() == "mine"


def test_an_empty_folder_is_filled(awkward):
    (awkward.root / "export").mkdir()
    assert len(list(awkward.export("dc").iterdir())) == 6


def test_an_export_may_lie_beside_the_books_but_not_in_one(library):
    library.add("a")
    for out in ("results/bag", "results/second bag"):
        library.export("bagit", out=out)
        assert (library.report.count, library.report.left_out) == (1, [])
    with pytest.raises(OutputError, match="inside the book"):
        library.export("bagit", out="results/a/frames/bag")


def test_mistakes_are_explained(tmp_path):
    with pytest.raises(InputError, match="no folder"):
        rig.export(tmp_path / "missing", "csv", tmp_path / "a.csv")
    with pytest.raises(InputError, match="no results"):
        rig.export(tmp_path, "csv", tmp_path / "a.csv")
    with pytest.raises(SettingsError, match="marcxml"):
        rig.export(tmp_path, "pdf", tmp_path / "a.pdf")


def test_the_command_reports_in_words_or_json(library, command):
    library.add("sure")
    library.add("doubtful", needs_review=True)
    out = library.root / "a.mrc"
    assert command(library.folder, "--format", "marc", "--out", out) == (
        0,
        f"Exported 1 book to {out}\nLeft out 1 book still to be reviewed: doubtful.\n",
    )
    (library.add("broken") / "record.json").write_text("")
    code, printed = command(library.folder, "--format=csv", "--out", f"{out}.csv", "--include-unreviewed", "--json")
    report = json.loads(printed)
    assert (code, report["count"], report["left_out"][0]["name"]) == (InputError.exit_code, 2, "broken")


def test_help_loads_no_heavy_library():
    script = "import sys, rig.cli.app; print({'numba', 'cv2', 'onnxruntime', 'rapidocr'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_a_rescan_still_replaces_the_first_scan_after_both_were_processed_elsewhere(library):
    for name in ("7", "7 (2)"):
        library.add(name)
        (library.folder / name / "scan.json").unlink()
    assert [path.name for path in library.export("dc").iterdir()] == ["7.xml"]
    assert reasons(library.report) == {"7": "replaced"}


@pytest.mark.parametrize(
    ("format", "out", "is_misnamed"),
    [
        ("csv", "a.xlsx", True),
        ("marc", "a.zip", True),
        ("tiff", "a.tif", True),
        ("dc", "a.zip", False),
        ("marc", "a.dat", False),
    ],
)
def test_a_misleading_suffix_is_pointed_out(library, tmp_path, format, out, is_misnamed):
    library.add("7")
    notes = rig.export(library.folder, format, tmp_path / out).notes
    assert any("Despite its name" in note for note in notes) == is_misnamed

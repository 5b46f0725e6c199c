import pickle

import pytest

import rig
from rig.batch.folders import assign_folders
from rig.batch.job import BatchOptions, Processor
from rig.errors import OutputError, SettingsError
from rig.review.shelf import NoSuchBookError
from rig.storage.reading_settings import ReadingSettings

pytestmark = pytest.mark.usefixtures("reads")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_an_unexpected_exception_fails_one_book_and_is_logged(photograph, tmp_path, reads, caplog):
    read = reads.side_effect
    reads.side_effect = lambda cover, _: 1 / 0 if cover.gilt.shape[1] == 40 else read(cover, None)
    failed, done = rig.process([photograph("a.png", 40), photograph("b.png", 41)], tmp_path / "out")
    assert (failed.error.exit_code, done.record.title) == (1, "41")
    assert "ZeroDivisionError" in failed.error.cause
    assert "Traceback" in caplog.text
    assert [folder.name for folder in (tmp_path / "out").iterdir()] == ["b"]


def test_two_commands_that_chose_one_folder_do_not_replace_each_other(photograph, tmp_path, reads):
    mine, theirs = photograph("a/book.png", 40), photograph("b/book.png", 41)
    read = reads.side_effect

    def overtaken(cover, _):
        reads.side_effect = read
        rig.process(theirs, tmp_path / "out")
        return read(cover, None)

    reads.side_effect = overtaken
    assert "Another command" in rig.process(mine, tmp_path / "out", overwrite=True)[0].error.cause
    again = rig.process([mine, theirs], tmp_path / "out")
    assert [(each.folder.name, each.record.title) for each in again] == [("book-2", "40"), ("book", "41")]


def test_a_task_may_be_done_twice(photograph, tmp_path):
    (task,) = assign_folders([photograph("a.png")], tmp_path / "out")
    processor = Processor(BatchOptions(ReadingSettings()))
    assert processor(task).title == processor(task).title == "40"


@pytest.mark.parametrize("is_complete", [False, True])
def test_a_rerun_tidies_what_a_kill_left(photograph, tmp_path, is_complete):
    (first,) = rig.process(photograph("a.png"), tmp_path / "out")
    before = contents(first.folder)
    staged = first.folder / (".ready" if is_complete else ".draft")
    staged.mkdir()
    (first.folder / ".lock").touch()
    if is_complete:
        for name in ("record.json", "provenance.json"):
            (first.folder / name).rename(staged / name)
    else:
        (staged / "cover.png").write_bytes(b"half")
    assert rig.process(first.source, tmp_path / "out")[0].skipped
    assert contents(first.folder) == before


@pytest.mark.parametrize("lack", ["--explain", "--catalogue", "cannot be read"])
def test_a_result_that_will_not_do_is_neither_skipped_nor_replaced(photograph, tmp_path, lack):
    (first,) = rig.process(photograph("a.png"), tmp_path / "out")
    (tmp_path / "books.csv").write_text("id,title\n1,Poems\n")
    options = {"--explain": {"explain": True}, "--catalogue": {"catalogue": tmp_path / "books.csv"}}.get(lack, {})
    if not options:
        (first.folder / "record.json").write_text("{")
    before = contents(first.folder)
    (outcome,) = rig.process(first.source, tmp_path / "out", **options)
    assert isinstance(outcome.error, OutputError)
    assert lack in outcome.error.cause
    assert contents(first.folder) == before


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 2, "scheduler": "127.0.0.1:1"}, {"method": "best"}])
def test_wrong_options_are_refused_before_any_work(photograph, tmp_path, options):
    with pytest.raises(SettingsError):
        rig.process(photograph("a.png"), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_an_error_with_arguments_of_its_own_can_come_back_from_a_worker():
    error = NoSuchBookError("0412")
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.exit_code) == (NoSuchBookError, str(error), 3)


def test_a_librarys_own_cover_in_a_folder_of_that_name_is_not_replaced(photograph, tmp_path):
    own = tmp_path / "out" / "a" / "cover.png"
    own.parent.mkdir(parents=True)
    own.write_text("mine")
    (outcome,) = rig.process(photograph("a.png"), tmp_path / "out", overwrite=True)
    assert "cover.png" in outcome.error.cause
    assert contents(own.parent) == {"cover.png": b"mine"}

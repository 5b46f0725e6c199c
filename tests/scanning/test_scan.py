import pytest

from benchmarks.faults import run_case
from rig.errors import InputError, OutputError, SettingsError
from rig.scanning.reading.reader import CoverReader
from rig.scanning.scan import scan
from rig.storage.settings import Settings


@pytest.mark.parametrize("seed", [7, 32])
def test_a_sample_of_the_fault_benchmark(seed, tmp_path):
    assert run_case(seed, CoverReader(Settings().reading), tmp_path).problems == []


@pytest.mark.parametrize("item_id", ["", "..", "../book", "a/b", ".hidden", "x" * 300, "a\n"])
def test_an_id_cannot_leave_the_output_folder(item_id, tmp_path):
    with pytest.raises(SettingsError, match="folder's name"):
        scan(tmp_path, item_id, simulate=True)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "record.json").write_text("{}")
    with pytest.raises(OutputError, match="already exists"):
        scan(tmp_path, "book", simulate=True)


def test_nothing_is_simulated_unasked(tmp_path):
    with pytest.raises(SettingsError, match="No stage has been chosen"):
        scan(tmp_path, "book")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("item_id", [None, "book"])
def test_there_must_be_something_to_resume(item_id, tmp_path):
    with pytest.raises(InputError, match="There is no"):
        scan(tmp_path, item_id, resume=True)

from pathlib import Path

import pytest
from PIL import Image

from rig.reading.reader import CoverReader, Reading
from rig.record import Record


@pytest.fixture
def photograph(tmp_path):
    """Makes a tiny still, whose width tells it from the others."""

    def make(name, width=40):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (width, 60), "navy").save(path)
        return path

    return make


@pytest.fixture
def reads(mocker):
    """In this process, a cover's title is its width."""
    return mocker.patch.object(
        CoverReader, "read", side_effect=lambda cover, _: Reading(Record(title=str(cover.gilt.shape[1])), 0, ())
    )


@pytest.fixture
def helpers(monkeypatch):
    """Workers import from wherever their parent does."""
    monkeypatch.syspath_prepend(Path(__file__).parent)
    import errands

    return errands

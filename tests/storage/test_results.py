import errno

import numpy as np
import pytest

from rig.errors import OutputError
from rig.storage.results import ResultFiles, write_result

COVER, GILT = np.zeros((4, 4, 3), np.uint8), np.zeros((4, 4), np.uint8)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_disk_that_fills_leaves_the_earlier_result_whole(tmp_path, mocker):
    write_result(tmp_path, "first", ResultFiles(COVER, GILT, motion=[(0, 0.0, 0.0), (2, -0.5, 4.25)]))
    before = contents(tmp_path)
    assert before["motion.csv"] == b"frame,x,y\n0,0.000,0.000\n2,-0.500,4.250\n"

    mocker.patch("os.fsync", side_effect=[None, None, OSError(errno.ENOSPC, "No space left on device")])
    with pytest.raises(OutputError, match="No space left"):
        write_result(tmp_path, "second", ResultFiles(COVER + 1, GILT, GILT))
    assert contents(tmp_path) == before


def test_a_new_result_drops_the_old_ones_extras_and_keeps_other_files(tmp_path):
    write_result(tmp_path, "first", ResultFiles(COVER, GILT, GILT, [(0, 0.0, 0.0)]))
    (tmp_path / "notes.txt").write_text("mine")
    write_result(tmp_path, "second", ResultFiles(COVER, GILT))
    assert set(contents(tmp_path)) == {"record.json", "cover.png", "gilt.png", "notes.txt"}

from datetime import UTC, datetime

import numpy as np
import pytest

from rig.errors import InputError, OutputError
from rig.storage.scan_folder import Manifest, ScanFolder, sole_writer


@pytest.fixture
def folder(tmp_path):
    return ScanFolder.create(tmp_path, Manifest(started=datetime.now(UTC), settings={}, firmware="GRBL 1.1h"))


def add(folder, shape=(24, 32, 3), lossless=False):
    image = np.random.default_rng(len(folder.frames)).integers(0, 256, shape, np.uint8)
    folder.append(image, len(folder.frames) / 30, (1 / 3, 2.0), 1, 0, lossless=lossless)
    return image


def test_lossless_frames_come_back_exactly(folder):
    image = add(folder, lossless=True)
    reopened = ScanFolder(folder.path)
    assert reopened.frames == folder.frames
    assert np.array_equal(reopened.image(reopened.frames[0]), image)


def test_even_pure_noise_keeps_200_frames_under_40_mb(folder):
    add(folder, (480, 640, 3))
    assert 200 * (folder.path / "frames" / "000000.jpg").stat().st_size < 40e6


def test_a_journal_cut_at_any_byte_opens_and_carries_on(folder):
    for _ in range(2):
        add(folder)
    journal = folder.path / "frames.csv"
    whole = journal.read_bytes()
    for length in range(len(whole)):
        journal.write_bytes(whole[:length])
        crashed = ScanFolder(folder.path)
        assert crashed.frames == folder.frames[: max(0, whole[:length].count(b"\n") - 1)]
        add(crashed)
        reopened = ScanFolder(folder.path)
        assert (reopened.frames, reopened.damaged_count) == (crashed.frames, 0)


def test_a_damaged_or_missing_frame_is_counted_and_left_out(folder):
    for _ in range(3):
        add(folder)
    (folder.path / "frames" / "000000.jpg").write_bytes(b"")
    (folder.path / "frames" / "000002.jpg").unlink()
    reopened = ScanFolder(folder.path)
    assert (reopened.frames, reopened.damaged_count) == ([folder.frames[1]], 2)


def test_frames_that_are_set_aside_stay_on_the_disk(folder):
    for _ in range(2):
        add(folder)
    folder.set_aside(folder.frames[1:])
    assert len(ScanFolder(folder.path).frames) == 1
    assert (folder.path / "frames" / "000001.jpg").exists()


@pytest.mark.parametrize(("text", "message"), [('{"format_version": 3}', "newer"), ("{", "damaged"), ("[]", "damaged")])
def test_a_manifest_that_cannot_be_used(text, message, folder):
    (folder.path / "scan.json").write_text(text)
    with pytest.raises(InputError, match=message):
        ScanFolder(folder.path)


def test_two_programs_cannot_write_one_folder(folder):
    with sole_writer(folder.path), pytest.raises(OutputError, match="Another"), sole_writer(folder.path):
        pass

import cv2
import numpy as np
import pytest

from rig.errors import InputError
from rig.storage.sequences import FrameFolder, Video


def test_frames_come_in_natural_order_without_strays_and_a_bad_one_is_named(tmp_path):
    for number in (10, 2, 1):
        cv2.imwrite(str(tmp_path / f"frame{number}.png"), np.full((8, 8, 3), number, np.uint8))
    for stray in ("Thumbs.db", "._frame1.png", "frame3.png"):
        (tmp_path / stray).write_bytes(b"\0\5\26\7")
    folder = FrameFolder(tmp_path)
    assert [frame[0, 0, 0] for frame in folder.frames()] == [1, 2, 10]
    assert folder.warnings == ["Left out, could not be read: frame3.png."]


def test_a_folder_without_frames_is_refused(tmp_path):
    with pytest.raises(InputError, match="no pictures"):
        FrameFolder(tmp_path)


def test_a_video_that_is_cut_short_gives_what_it_holds_and_says_so(tmp_path):
    path = tmp_path / "scan.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (160, 120))
    for frame in np.random.default_rng(0).integers(0, 256, (30, 120, 160, 3), np.uint8):
        writer.write(frame)
    writer.release()
    whole = Video(path)
    assert (len(list(whole.frames())), whole.warnings) == (30, [])

    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    half = Video(path)
    assert 10 < len(list(half.frames())) < 20
    assert "cut short" in half.warnings[0]


@pytest.mark.parametrize("name", ["notes.txt", "scan.mp4"])
def test_text_is_no_video(tmp_path, name):
    (tmp_path / name).write_text("Shelf 4, second from the left.\n" * 400)
    with pytest.raises(InputError, match="neither a video nor a picture"):
        list(Video(tmp_path / name).frames())

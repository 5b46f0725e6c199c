import shutil

import numpy as np
import pytest

from rig.errors import InputError
from rig.storage.sequences import Video


def box(kind, content):
    return (8 + len(content)).to_bytes(4) + kind + content


def bits(text):
    digits = text.replace(" ", "")
    return int(digits + "0" * (-len(digits) % 8), 2).to_bytes(-(-len(digits) // 8))


# The least of H.264: pictures of one block of 16×16 pixels, stored as they are.
SEQUENCE_SET = b"\x67\x42\0\x0a" + bits("1 1 011 1 0 1 1 1 1 0 0 1")
PICTURE_SET = b"\x68" + bits("1 1 0 0 1 1 1 0 00 1 1 1 0 0 0 1")
GREYS = np.random.default_rng(0).integers(30, 220, (8, 16, 16), np.uint8)
HEADER = box(b"ftyp", b"isom\0\0\0\0")


def unit(number):
    header = bits(f"1 011 1 0000 {'010' if number % 2 else '1'} 0 0 1 000011010")
    content = b"\x65" + header + GREYS[number].tobytes() + b"\x80" * 129
    return len(content).to_bytes(4) + content


def write_whole_neighbour(folder):
    sets = b"\xe1" + len(SEQUENCE_SET).to_bytes(2) + SEQUENCE_SET + b"\1" + len(PICTURE_SET).to_bytes(2) + PICTURE_SET
    (folder / "IMG_1.MOV").write_bytes(HEADER + box(b"moov", box(b"avcC", b"\1\x42\0\x0a\xff" + sets)))


@pytest.fixture(params=["a copy", "a recording"])
def interrupted(request, tmp_path):
    sound = b"\x21\x10 \0\0\3\0\x41 passes for the start of a long unit"
    media = box(b"mdat", b"".join(unit(number) + sound for number in range(8)))[:-100]
    (tmp_path / "IMG_2.MOV").write_bytes(HEADER + (media if request.param == "a copy" else bytes(4) + media[4:]))
    return tmp_path / "IMG_2.MOV"


def test_alone_a_video_without_its_index_is_explained(interrupted):
    with pytest.raises(InputError, match=r"cut short before its index.*whole video from the same camera"):
        Video(interrupted)


def test_beside_a_whole_one_its_frames_are_salvaged(interrupted):
    write_whole_neighbour(interrupted.parent)
    (interrupted.parent / "IMG_3.MOV").touch()
    video = Video(interrupted)
    frames = np.array(list(video.frames()))
    assert frames[..., 1] == pytest.approx((GREYS[:7] - 16) * (255 / 219), abs=2)
    assert "7 frames were salvaged" in video.warnings[0]
    assert "IMG_1.MOV" in video.warnings[0]


def test_a_real_encoders_frames_are_salvaged_exactly_and_only_with_the_right_setup(shared, tmp_path):
    whole = shared / "data/scans/dev08.mp4"
    (tmp_path / "cut.mp4").write_bytes(whole.read_bytes()[:150_000])
    write_whole_neighbour(tmp_path)
    with pytest.raises(InputError, match="before its index"):
        Video(tmp_path / "cut.mp4")
    shutil.copy(whole.with_name("dev03.mp4"), tmp_path)
    salvaged = list(Video(tmp_path / "cut.mp4").frames())
    assert len(salvaged) > 30
    assert all(map(np.array_equal, salvaged[:30], Video(whole).frames()))

import shutil

import cv2
import numpy as np
import pytest

from rig.errors import InputError
from rig.storage.media.sequences import Video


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


@pytest.fixture
def encode(tool, tmp_path):
    """A camera's slide over a mottled surface, through a real encoder, with sound."""

    def run(name, options, size=(640, 120)):
        ground = np.random.default_rng(0).integers(0, 256, (size[1] // 8 + 12, size[0] // 8, 3), np.uint8)
        ground = cv2.resize(ground, None, fx=8, fy=8, interpolation=cv2.INTER_CUBIC)
        (source := tmp_path / "frames.raw").write_bytes(b"".join(ground[y : y + size[1]].tobytes() for y in range(96)))
        inputs = f"-f lavfi -i anoisesrc=d=4:seed=1 -f rawvideo -pix_fmt bgr24 -s {size[0]}x{size[1]} -i".split()
        (target := tmp_path / name).parent.mkdir(exist_ok=True)
        tool("ffmpeg", *inputs, source, "-pix_fmt", "yuv420p", *options.split(), target)
        return target

    return run


def cut_copy(whole, folder):
    content = whole.read_bytes()
    (folder / "cut.mp4").write_bytes(content[: len(content) * 3 // 4])
    return Video(folder / "cut.mp4")


def assert_same_frames(salvaged, whole):
    """The last few may lack the frames that they lean on, or that come between them."""
    pairs = list(zip(salvaged.frames(), Video(whole).frames(), strict=False))
    assert len(pairs) > 30
    assert all(np.array_equal(*pair) for pair in pairs[:-4])
    assert f"{len(pairs)} frames were salvaged" in salvaged.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        "-preset medium",
        "-preset ultrafast -crf 17.6",
        "-preset veryslow -b:v 1M",
        "-tune zerolatency -slices 2",
        "-qp 0",
        "-pix_fmt yuv422p",
        "-pix_fmt yuv420p10le",
        "-x264-params b-pyramid=strict:stitchable=1",
    ],
)
def test_what_x264_made_needs_no_neighbour(encode, tmp_path, options):
    whole = encode("elsewhere/whole.mp4", f"-c:v libx264 {options}")
    assert_same_frames(cut_copy(whole, tmp_path), whole)


@pytest.mark.parametrize("size", [(1080, 120), (200, 360)])
def test_the_size_is_found_and_the_encoders_padding_trimmed(encode, tmp_path, size):
    whole = encode("elsewhere/whole.mp4", "-c:v libx264 -preset veryfast", size)
    assert_same_frames(cut_copy(whole, tmp_path), whole)


def test_an_odd_size_loses_a_little_rather_than_keep_the_padding(encode, tmp_path):
    whole = encode("elsewhere/whole.mp4", "-c:v libx264 -preset veryfast", (640, 108))
    assert np.array_equal(next(cut_copy(whole, tmp_path).frames()), next(Video(whole).frames())[:100])


@pytest.mark.parametrize("options", ["-c:v libx265 -preset ultrafast", "-c:v libx264 -x264-params cqm=jvt"])
def test_other_videos_are_salvaged_only_with_the_right_neighbour(encode, tmp_path, options):
    whole = encode("elsewhere/whole.mp4", options)
    write_whole_neighbour(tmp_path)
    with pytest.raises(InputError, match="before its index"):
        cut_copy(whole, tmp_path)
    shutil.copy(whole, tmp_path)
    assert_same_frames(cut_copy(whole, tmp_path), whole)


def test_a_reference_scan_cut_short(shared, tmp_path):
    whole = shared / "data/scans/dev08.mp4"
    assert_same_frames(cut_copy(whole, tmp_path), whole)

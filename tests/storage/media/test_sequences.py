import socket
import struct
import threading

import cv2
import numpy as np
import pytest

from rig.errors import InputError
from rig.storage.media import sequences
from rig.storage.media.sequences import FrameFolder, Video


def write_frames(folder, sizes):
    for number, (width, height) in enumerate(sizes):
        cv2.imwrite(str(folder / f"{number}.png"), np.full((height, width, 3), number, np.uint8))


def write_video(path, codec="MJPG"):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), 30, (160, 120))
    for frame in np.random.default_rng(0).integers(0, 256, (30, 120, 160, 3), np.uint8):
        writer.write(frame)
    writer.release()
    return path


def test_frames_come_in_natural_order_without_strays_and_a_bad_one_is_named(tmp_path):
    for number in (10, 2, 1):
        cv2.imwrite(str(tmp_path / f"frame{number}.PNG"), np.full((8, 8, 3), number, np.uint8))
    for stray in ("Thumbs.db", "._frame1.png", "frame3.png"):
        (tmp_path / stray).write_bytes(b"\0\5\26\7")
    (tmp_path / "frame4.png").write_bytes((tmp_path / "frame1.PNG").read_bytes()[:45])
    folder = FrameFolder(tmp_path)
    for _ in range(2):
        assert [frame[0, 0, 0] for frame in folder.frames()] == [1, 2, 10]
        assert folder.warnings == ["Left out, could not be read: frame3.png, frame4.png."]
    assert folder.name_of(2) == "frame10.PNG"


@pytest.mark.parametrize(
    ("sizes", "kept"),
    [
        ([(16, 12), (64, 48), (64, 48), (64, 48), (400, 300)], [1, 2, 3]),
        ([(64, 48), (16, 12)] * 3, [0, 2, 4]),
        ([(64, 48), (48, 64), (60, 41), (16, 12)], [0, 1, 2]),
        ([(64, 48)] * 29 + [(48, 64), (60, 48)], list(range(30))),
    ],
    ids=["a thumbnail and a photograph", "a thumbnail of each", "turned and cropped photographs", "a film"],
)
def test_pictures_of_another_size_are_left_out_and_named(tmp_path, sizes, kept):
    write_frames(tmp_path, sizes)
    folder = FrameFolder(tmp_path)
    assert [frame[0, 0, 0] for frame in folder.frames()] == kept
    assert "{}.png ({}×{})".format(len(sizes) - 1, *sizes[-1]) in folder.warnings[0]


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [([], "no pictures"), ([(8, 8)], "only one"), ([(64, 48), (100, 75)] * 2, "2 of 64×48, 2 of 100×75")],
)
def test_a_folder_that_is_no_one_sequence_is_refused(tmp_path, sizes, cause):
    write_frames(tmp_path, sizes)
    with pytest.raises(InputError, match=cause):
        FrameFolder(tmp_path)


def test_heic_is_named(tmp_path):
    (tmp_path / "IMG_1.HEIC").write_bytes(b"\0\0\0\x10ftypheic\0\0\0\0")
    with pytest.raises(InputError, match="HEIC"):
        Video(tmp_path / "IMG_1.HEIC")
    with pytest.raises(InputError, match="HEIC"):
        FrameFolder(tmp_path)


@pytest.mark.parametrize("name", ["à la une.AVI", "scan.mkv"])
def test_a_video_that_is_cut_short_gives_what_it_holds_and_says_so(tmp_path, name):
    path = write_video(tmp_path / name)
    whole = Video(path)
    assert (len(list(whole.frames())), whole.warnings) == (30, [])

    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    half = Video(path)
    assert 10 < len(list(half.frames())) < 20
    assert "cut short" in half.warnings[0]


def test_a_phone_held_upright_gives_upright_frames(tmp_path):
    path = write_video(tmp_path / "phone.mp4", "mp4v")
    sideways = next(Video(path).frames())
    level, turned = (struct.pack(">5i", a << 16, b << 16, 0, -b << 16, a << 16) for a, b in ((1, 0), (0, 1)))
    before, track, after = path.read_bytes().partition(b"tkhd")
    path.write_bytes(before + track + after.replace(level, turned, 1))
    assert np.array_equal(next(Video(path).frames()), np.rot90(sideways, -1))


@pytest.mark.parametrize("name", ["notes.txt", "scan.mp4"])
def test_text_is_no_video(tmp_path, name):
    (tmp_path / name).write_text("Shelf 4, second from the left.\n" * 400)
    with pytest.raises(InputError, match="neither a video nor a picture"):
        list(Video(tmp_path / name).frames())


@pytest.mark.parametrize(("limit", "cause"), [("MAX_FRAMES", "more than 3 frames"), ("MAX_VIDEO_PIXELS", "160×120")])
def test_a_video_past_a_limit_is_refused_on_opening(tmp_path, mocker, limit, cause):
    mocker.patch.object(sequences, limit, 3)
    with pytest.raises(InputError, match=cause):
        Video(write_video(tmp_path / "scan.avi"))


def test_a_folder_past_the_limit_is_refused_unread(tmp_path, mocker):
    mocker.patch.object(sequences, "MAX_FRAMES", 3)
    for number in range(4):
        (tmp_path / f"{number}.png").touch()
    with pytest.raises(InputError, match="more than 3 frames"):
        FrameFolder(tmp_path)


@pytest.mark.parametrize(("core_count", "decoder_count"), [(1, 0), (2, 1)])
def test_decoding_runs_ahead_where_there_is_a_core_and_ends_with_its_reader(
    tmp_path, mocker, core_count, decoder_count
):
    def decoders():
        return [thread for thread in threading.enumerate() if thread.name.startswith("decoder")]

    mocker.patch("cv2.getNumThreads", return_value=core_count)
    frames = Video(write_video(tmp_path / "scan.avi")).frames()
    next(frames)
    assert len(decoders()) == decoder_count
    frames.close()
    assert decoders() == []


@pytest.mark.parametrize(
    ("name", "playlist"),
    [
        ("scan.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"),
        ("scan.mp4", "ffconcat version 1.0\nfile '{}'\n"),
    ],
)
def test_a_playlist_makes_no_network_request(tmp_path, name, playlist):
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / name).write_text(playlist.format(f"http://127.0.0.1:{server.getsockname()[1]}/part.ts"))
        with pytest.raises(InputError):
            list(Video(tmp_path / name).frames())
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("suffix", [".ts", ".m2ts"])
def test_a_transport_stream_is_known_to_be_cut_though_it_states_no_length(tool, tmp_path, suffix):
    tool("ffmpeg", "-i", write_video(tmp_path / "frames.avi"), path := tmp_path / f"film{suffix}")
    for length, warning_count in ((None, 0), (path.stat().st_size * 3 // 4 | 1, 1)):
        path.write_bytes(path.read_bytes()[:length])
        video = Video(path)
        assert len(list(video.frames())) > 5
        assert len(video.warnings) == warning_count

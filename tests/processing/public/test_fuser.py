import weakref
from dataclasses import replace
from itertools import combinations, repeat

import cv2
import numpy as np
import pytest

import rig
from benchmarks.rendered import RenderedScan
from rig.errors import InputError, RegistrationError
from rig.processing import Fuser, fuse
from rig.processing.registration.bundle import Scene
from rig.storage.settings import Settings

FRAME = np.random.default_rng(0).integers(0, 256, (96, 100, 3), np.uint8)


@pytest.fixture(scope="module")
def scan():
    book = {"size_mm": (90, 100), "text": ("POEMS", "JOHN KEATS"), "bed": "grey-card", "field_width_mm": 130}
    return RenderedScan.of(Settings().changed("camera", frame_size=(320, 240)).changed("simulator", **book), 8)


@pytest.fixture(scope="module")
def frames(scan):
    return list(scan.frames())


@pytest.fixture(scope="module")
def cover(frames):
    return fuse(frames)


def test_fusing_and_reading_give_what_rig_process_gives(frames, cover, tmp_path):
    (folder := tmp_path / "book").mkdir()
    for number, frame in enumerate(frames):
        cv2.imwrite(str(folder / f"{number}.bmp"), frame)
    (processed,) = rig.process(folder, tmp_path / "out", settings=Settings())
    pictures = {"cover": cover.colour, "gilt": cover.gilt, "dark": cover.layers["dark"], "lit": cover.layers["lit"]}
    for name, picture in pictures.items():
        assert np.array_equal(picture, cv2.imread(str(processed.folder / f"{name}.png"), cv2.IMREAD_UNCHANGED))
    motion = np.loadtxt(processed.folder / "motion.csv", delimiter=",", skiprows=1)
    assert cover.positions == pytest.approx(motion[:, 1:], abs=1e-3)
    assert processed.record.title == "POEMS"
    warned = replace(cover, warnings=(*cover.warnings, "Look."))
    assert rig.read(warned, settings=Settings()) == processed.record.with_reasons(["Look."])


def test_with_positions_the_path_and_the_size_are_true(scan, frames):
    rough = scan.truth.pixels_per_mm * scan.stage_positions * (1, -1)
    cover = fuse(iter(frames), iter(rough))
    assert np.abs(cover.positions - cover.positions[0] - scan.motion).max() < 0.03 * np.abs(scan.motion).max()
    assert cover.gilt.shape == pytest.approx(scan.gilt.shape, rel=0.03)


def test_live_use_may_reuse_its_buffer_and_survives_a_refused_frame(frames, cover):
    fuser, buffer = Fuser(), np.empty_like(frames[0], order="F")
    for frame in frames:
        buffer[:] = frame
        assert fuser.push(buffer) is not None
        assert np.array_equal(buffer, frame)
        with pytest.raises(InputError, match="`frame` is 100×96 pixels, but the first frame is 320×240"):
            fuser.push(FRAME)
    with pytest.raises(InputError, match="for some frames and not for others"):
        fuser.push(buffer, (0, 0))
    live = fuser.finish()
    assert np.array_equal(live.colour, cover.colour)
    arrays = [buffer, cover.colour, live.colour, live.gilt, live.positions, *live.layers.values()]
    assert all(array.flags.writeable for array in arrays)
    assert not any(np.shares_memory(*pair) for pair in combinations(arrays, 2))
    for late in (fuser.finish, lambda: fuser.push(buffer)):
        with pytest.raises(InputError, match="has finished"):
            late()


def test_frames_are_let_go_and_a_stray_one_has_no_position(photograph):
    taken = []

    def film():
        for number in range(8):
            assert sum(each() is not None for each in taken) <= 1
            frame = photograph(400, 400) if number == 5 else photograph(0, 5 * number)
            taken.append(weakref.ref(frame))
            yield frame

    assert np.isnan(fuse(film()).positions).all(axis=1).tolist() == [number == 5 for number in range(8)]


@pytest.mark.parametrize("glitch", [1, 3])
def test_one_wild_position_costs_only_its_frame(photograph, glitch):
    path = np.arange(5)[:, None] * (0.0, 10.0)
    frames = [photograph(*point)[:120, :120] for point in path]
    path[glitch] = 0, 400_000
    cover = fuse(frames, path)
    assert np.flatnonzero(np.isnan(cover.positions[:, 0])).tolist() == [glitch]
    assert cover.gilt.size < 1.5 * 160 * 120


def test_a_scene_that_ran_away_is_refused_before_it_is_drawn(photograph, mocker):
    mocker.patch.object(Scene, "footprint", return_value=np.array([(0, 0), (1e6, 1e6)]))
    with pytest.raises(RegistrationError, match="do not fit one camera"):
        fuse(photograph(0, 10 * number) for number in range(3))


def test_frames_that_do_not_fit_are_refused():
    with pytest.raises(RegistrationError):
        fuse([FRAME, ~FRAME, FRAME[::-1]])


@pytest.mark.parametrize(
    ("frames", "positions", "message"),
    [
        ([], None, "`frames` is empty"),
        ("book.mp4", None, "`frames` is one str.*`rig.process`"),
        (FRAME, None, r"`frames` has the shape \(96, 100, 3\)"),
        ([FRAME[:50]], None, r"`frames\[0\]` is 100×50 pixels, too small"),
        ([FRAME, FRAME.astype(int)], None, r"`frames\[1\]` holds int64"),
        ([FRAME] * 2, [(0, 0)], "`positions` has 1 items, but `frames` has 2"),
        (repeat(FRAME), [(0, 0)], "`positions` ends after 1 items"),
        ([FRAME] * 2, repeat((0, 0)), "`frames` ends after 2 items"),
        ([FRAME] * 2, [(0, 0), (np.inf, 0)], r"`positions\[1\]` is \[inf, 0.0\], not finite"),
        ([FRAME] * 2, [(0, 0), None], r"`positions\[1\]` is None"),
        ([FRAME], [(0, 0, 0)], r"`positions\[0\]` is \(0, 0, 0\)"),
    ],
)
def test_a_refusal_names_the_argument_and_the_cause(frames, positions, message):
    with pytest.raises(InputError, match=message):
        fuse(frames, positions)


def test_an_endless_film_is_refused(mocker):
    mocker.patch("rig.processing.public.arguments.MAX_FRAMES", 3)
    with pytest.raises(InputError, match=r"`frames\[3\]` is past the limit"):
        fuse(repeat(FRAME))

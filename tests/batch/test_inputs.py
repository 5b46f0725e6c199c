import cv2
import numpy as np
import pytest

from benchmarks.hand import Hand
from benchmarks.rendered import RenderedScan
from benchmarks.score import mask_f_measure
from rig.batch import footage
from rig.batch.inputs import read_input
from rig.errors import RegistrationError
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics
from rig.reading.reader import CoverReader, Reading
from rig.record import Record
from rig.storage.reading_settings import ReadingSettings


class NoReader:
    def read(self, cover, item_id):
        return Reading(Record(needs_review=False), 0, ())


def read(source, reader=None):
    options = {"method": "fusion", "explain": False, "on_frame": lambda *_: None, "explain_failure_in": None}
    return read_input(source, reader=reader or NoReader(), **options)


def saved(folder, pictures):
    folder.mkdir()
    for number, picture in enumerate(pictures):
        cv2.imwrite(str(folder / f"{number}.bmp"), picture)
    return folder


@pytest.fixture(scope="module")
def reader():
    return CoverReader(ReadingSettings())


@pytest.fixture(scope="module")
def scan():
    return RenderedScan(SimulatedBook(seed=4, size_mm=(90, 130)), Optics(frame_size=(480, 400), field_width_mm=150), 14)


@pytest.fixture(scope="module")
def frames(scan):
    return list(scan.frames())


@pytest.fixture(scope="module")
def cover():
    blots = np.random.default_rng(0).normal((110, 70, 50), 14, (90, 60, 3)).astype(np.float32)
    cover = cv2.resize(blots, (360, 540), interpolation=cv2.INTER_CUBIC).clip(0, 255).astype(np.uint8)
    cv2.putText(cover, "POEMS", (80, 150), (90, 190, 230), cv2.FontFace("sans"), 60)
    return cover


def test_hand_held_video_gives_the_books_record_and_gilt(scan, frames, reader, tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "hand.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 30, (420, 300))
    for frame in Hand(lean_degrees=6).film(frames, (420, 300)):
        writer.write(frame)
    writer.release()
    result = read(tmp_path / "hand.avi", reader)
    assert (result.record.title, *result.record.authors) == scan.book.wording[:2]
    cv2.imwrite(str(tmp_path / "found.png"), result.files.gilt)
    cv2.imwrite(str(tmp_path / "truth.png"), scan.gilt)
    assert mask_f_measure(tmp_path / "found.png", tmp_path / "truth.png") > 0.75


def test_stage_frames_are_not_steadied_and_a_thumbnail_changes_only_the_review(frames, tmp_path, mocker):
    survey = mocker.spy(footage, "LayoutFinder")
    clean = read(saved(tmp_path / "clean", frames))
    mixed = read(saved(tmp_path / "mixed", [frames[0][::4, ::4], *frames]))
    assert np.array_equal(mixed.files.cover, clean.files.cover)
    assert mixed.record.review_reasons == ["Left out, of another size than the rest: 0.bmp (120×100)."]
    assert survey.call_count == 0


def test_tiles_in_any_order_and_any_way_up_give_the_cover_without_a_stranger(cover, tmp_path, mocker):
    tiles = Hand(turn_degrees=4, zoom=0.04).tiles(cover, (2, 2), overlap=0.4)
    tiles[2] = np.rot90(tiles[2])
    tiles.insert(1, cv2.resize(cover[:200, ::-1], tiles[0].shape[1::-1]))
    reading = mocker.spy(NoReader, "read")
    result = read(saved(tmp_path / "tiles", tiles))
    assert reading.call_args.args[1].layers == {}, "nothing glints, so the cover is read as a still"
    assert result.record.review_reasons == ["Left out, could not be placed against the rest: 1.bmp."]
    assert [number for number, _, _ in result.files.motion] == [0, 2, 3, 4]
    assert result.files.cover.shape == pytest.approx(cover.shape, rel=0.04)
    found, real = (cv2.resize(each, (45, 68), interpolation=cv2.INTER_AREA) for each in (result.files.cover, cover))
    assert np.corrcoef(found[..., 2].ravel(), real[..., 2].ravel())[0, 1] > 0.9


def test_a_gap_between_tiles_is_not_passed_off_as_cloth(cover, tmp_path):
    scene = cv2.copyMakeBorder(cover, *[40] * 4, cv2.BORDER_CONSTANT, value=(200, 205, 205))
    around = [scene[:260], scene[90:530, :190], scene[90:530, -190:], scene[-260:]]
    result = read(saved(tmp_path / "tiles", around))
    assert "Part of the cover was in no picture, so it may be incomplete." in result.record.review_reasons


def test_a_few_views_are_joined_though_the_gilt_is_lit_in_one_and_dark_in_the_next(scan, frames, tmp_path):
    views = Hand(turn_degrees=3, zoom=0.02, tilt_degrees=2).film([frames[at] for at in (16, 28, 4)], (420, 340))
    result = read(saved(tmp_path / "views", views))
    assert len(result.files.motion) == 3
    assert result.files.cover.shape[:2] == pytest.approx(scan.gilt.shape, rel=0.04)


def test_a_knocked_camera_does_not_double_the_cover(frames, scan, tmp_path):
    turns = [cv2.getRotationMatrix2D((240, 200), np.clip(number - 10, 0, 9), 1) for number in range(len(frames))]
    knocked = [
        cv2.warpAffine(*each, (480, 400), borderMode=cv2.BORDER_REPLICATE) for each in zip(frames, turns, strict=True)
    ]
    cv2.imwrite(str(tmp_path / "found.png"), read(saved(tmp_path / "frames", knocked)).files.gilt)
    cv2.imwrite(str(tmp_path / "truth.png"), scan.gilt)
    assert mask_f_measure(tmp_path / "found.png", tmp_path / "truth.png") > 0.75


def test_a_folder_of_different_books_is_refused_with_the_way_to_read_them(tmp_path):
    blots = [np.random.default_rng(side).integers(0, 256, (side, side, 3), np.uint8) for side in (23, 31, 37)]
    with pytest.raises(RegistrationError, match=r"2 of 3 pictures .* name the files"):
        read(saved(tmp_path / "books", [cv2.resize(each, (200, 300)) for each in blots]))


def test_a_50_megapixel_photograph_keeps_its_size_and_its_positions(cover, reader, tmp_path):
    cv2.imwrite(str(tmp_path / "Bücher 1.JPG"), cv2.resize(cover, None, fx=16.1, fy=16.1))
    result = read(tmp_path / "Bücher 1.JPG", reader)
    assert result.record.title == "POEMS"
    assert result.files.cover.shape[:2] == result.files.gilt.shape == pytest.approx((8694, 5796), rel=0.02)
    left, top, width, height = cv2.boundingRect(cv2.inRange(result.files.cover, (0, 150, 200), (255, 255, 255)))
    assert np.mean(result.record.lines[0].polygon, axis=0) == pytest.approx(
        (left + width / 2, top + height / 2), abs=90
    )

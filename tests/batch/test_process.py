import json

import cv2
import numpy as np
import pytest

import rig
from benchmarks.rendered import RenderedScan
from benchmarks.score import mask_f_measure, motion_error, score_one
from rig.errors import OutputError, RegistrationError
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics
from rig.storage.media.sequences import Video
from rig.storage.views import read_view, read_view_index


@pytest.fixture(scope="module")
def scan():
    return RenderedScan(
        SimulatedBook(seed=4, with_spine=True, size_mm=(100, 150), skew_degrees=-3), Optics(lamp="carriage"), 9
    )


@pytest.fixture(scope="module")
def video(scan, tmp_path_factory):
    path = tmp_path_factory.mktemp("inputs") / "gaskell.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (640, 480))
    for frame in scan.frames():
        writer.write(frame)
    writer.release()
    return path


@pytest.fixture
def still(tmp_path):
    cover = np.full((420, 300, 3), (100, 55, 40), np.uint8)
    cv2.putText(cover, "POEMS", (65, 130), (90, 190, 230), cv2.FontFace("sans"), 52)
    cv2.imwrite(str(tmp_path / "poems.png"), cover)
    return tmp_path / "poems.png"


@pytest.fixture
def noise(tmp_path):
    (tmp_path / "noise").mkdir()
    for number, frame in enumerate(np.random.default_rng(0).integers(0, 256, (6, 120, 160, 3), np.uint8)):
        cv2.imwrite(str(tmp_path / f"noise/{number}.png"), frame)
    return tmp_path / "noise"


@pytest.mark.parametrize(("method", "max_error", "least_f"), [("fusion", 0.15, 0.88), ("tracks", 1.0, 0.75)])
def test_a_video_becomes_a_record_a_path_and_a_mask(scan, video, tmp_path, method, max_error, least_f):
    (outcome,) = rig.process(video, tmp_path, method=method, explain=True)
    record = outcome.record
    assert (record.title, *record.authors, record.publisher) == scan.book.wording
    assert record.spine_title == record.title
    assert rig.Record.from_json((tmp_path / "gaskell/record.json").read_text()) == record

    cv2.imwrite(str(tmp_path / "truth.png"), scan.gilt)
    assert motion_error(outcome.folder / "motion.csv", scan.motion) < max_error
    assert mask_f_measure(outcome.folder / "gilt.png", tmp_path / "truth.png") > least_f
    assert cv2.imread(str(outcome.folder / "cover.png")).shape[:2] == pytest.approx(scan.gilt.shape, abs=6)
    steps = {file.stem for file in (outcome.folder / "explain").iterdir()}
    assert steps > {"1-split", "2-tracks", "3-path", "4-or-images", "5-outline", "7-regions", "8-read"}


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_the_kept_views_lie_on_the_cover_whichever_way_it_was_turned(video, tmp_path, turns):
    (tmp_path / "frames").mkdir()
    for number, frame in enumerate(list(Video(video).frames())[::5]):
        cv2.imwrite(str(tmp_path / f"frames/{number}.bmp"), np.rot90(frame, turns))
    (outcome,) = rig.process(tmp_path / "frames", tmp_path / "out")
    gilt, views = cv2.imread(str(outcome.folder / "gilt.png"), 0), outcome.folder / "views.zip"
    placed = [
        cv2.warpAffine(
            cv2.imdecode(np.frombuffer(read_view(views, number), np.uint8), 0), np.array(affine), gilt.shape[::-1]
        )
        for number, affine in enumerate(read_view_index(views).to_cover)
    ]
    assert np.corrcoef(np.max(placed, axis=0).ravel(), gilt.ravel())[0, 1] > 0.7


def test_an_upside_down_still_is_saved_upright_with_no_motion(still, tmp_path):
    upright = cv2.imread(str(still))
    cv2.imwrite(str(still), upright[::-1, ::-1])
    (outcome,) = rig.process([still], tmp_path / "out")
    assert outcome.record.title == "POEMS"
    assert np.array_equal(cv2.imread(str(outcome.folder / "cover.png")), upright)
    assert not (outcome.folder / "motion.csv").exists()


@pytest.mark.parametrize("method", ["fusion", "tracks"])
def test_frames_that_cannot_be_registered_give_an_explanation_and_no_cover(noise, tmp_path, method):
    (outcome,) = rig.process([noise], tmp_path / "out", method=method, explain=True)
    assert isinstance(outcome.error, RegistrationError)
    assert [file.name for file in outcome.folder.iterdir()] == ["explain"]
    assert (outcome.folder / "explain/3-path.png").exists()


def test_a_result_is_replaced_only_when_asked(still, tmp_path):
    record = tmp_path / "out/poems/record.json"
    record.parent.mkdir(parents=True)
    record.write_text("earlier")
    assert isinstance(rig.process(still, tmp_path / "out")[0].error, OutputError)
    assert record.read_text() == "earlier"
    assert rig.process(still, tmp_path / "out", overwrite=True)[0].record.to_json() == record.read_text()


def test_a_result_never_lands_on_its_own_input(noise, tmp_path):
    assert isinstance(rig.process(noise, tmp_path, overwrite=True)[0].error, OutputError)


def test_a_scan_from_another_renderer_is_read(shared, tmp_path):
    data = shared / "data/scans"
    truth = json.loads((data / "truth.jsonl").read_text(encoding="utf-8").splitlines()[6])
    (outcome,) = rig.process(data / truth["file"], tmp_path)
    row = score_one(truth, outcome.folder, data)
    assert row["record"]
    assert row["motion_px"] < 0.15
    assert row["gilt_f"] > 0.75


@pytest.mark.parametrize("name", ["dev-built04", "dev-built07"])
def test_scans_that_the_first_release_stored_come_out_sharp(shared, tmp_path, name):
    (outcome,) = rig.process([shared / "releases/3aa7361/library" / name], tmp_path)
    assert mask_f_measure(outcome.folder / "gilt.png", shared / f"data/built/{name}.gilt.png") > 0.75
    assert {"dark.png", "lit.png"} < {file.name for file in outcome.folder.iterdir()}

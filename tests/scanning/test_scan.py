import cv2
import numpy as np
import pytest

import rig
from benchmarks.faults import run_case
from benchmarks.small_bench import COLOURS
from rig.errors import InputError, OutputError, SettingsError
from rig.hardware.simulated.renderer import Renderer
from rig.reading.reader import CoverReader
from rig.scanning.devices import simulated_bench
from rig.scanning.live import preparation
from rig.scanning.scan import scan
from rig.storage.settings import Settings


def test_a_sample_of_the_fault_benchmark(tmp_path):
    assert run_case(5103, CoverReader(Settings().reading), tmp_path).problems == []


def test_a_few_stray_landmarks_over_the_cover_are_not_taken_for_it(tmp_path):
    assert run_case(235, CoverReader(Settings().reading), tmp_path, colours=COLOURS).problems == []


@pytest.mark.parametrize("item_id", ["", "..", "../book", "a/b", ".hidden", "x" * 300, "a\n"])
def test_an_id_cannot_leave_the_output_folder(item_id, tmp_path):
    with pytest.raises(SettingsError, match="folder's name"):
        scan(tmp_path, item_id, simulate=True)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "record.json").write_text("{}")
    with pytest.raises(OutputError, match="already exists"):
        scan(tmp_path, "book", simulate=True)


def test_nothing_is_simulated_unasked(tmp_path):
    with pytest.raises(SettingsError, match="No stage has been chosen"):
        scan(tmp_path, "book")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("item_id", [None, "book"])
def test_there_must_be_something_to_resume(item_id, tmp_path):
    with pytest.raises(InputError, match="There is no"):
        scan(tmp_path, item_id, resume=True)


def test_the_id_is_looked_up_in_the_catalogue_and_again_in_reprocessing(tmp_path):
    (catalogue := tmp_path / "books.csv").write_text("id,title,barcode\n5,Three sunsets,39002002\n")
    bench = Settings().changed("simulator", enabled=True, real_time=False, size_mm=(100, 110))
    scanned = scan(tmp_path, "39002002", catalogue=catalogue, settings=bench)
    assert (scanned.record.match.id, scanned.record.needs_review) == ("5", True)
    assert rig.process(scanned.folder, tmp_path / "again", catalogue=catalogue)[0].record == scanned.record
    rig.export(scanned.folder, "marcxml", tmp_path / "book.xml", include_unreviewed=True)
    assert '<subfield code="p">39002002</subfield>' in (tmp_path / "book.xml").read_text()


def test_a_cover_that_the_highlight_cannot_cross_goes_to_review(tmp_path, mocker):
    note = "About 20% of the cover cannot catch the highlight; moving the lamp would help."
    plan_scan = preparation.plan_scan
    mocker.patch.object(
        preparation, "plan_scan", lambda *given: plan_scan(*given).model_copy(update={"notes": (note,)})
    )
    settings = Settings().changed("simulator", enabled=True, real_time=False, size_mm=(80, 90))
    scanned = rig.scan(tmp_path, size_mm=(80, 90), settings=settings.changed("camera", frame_size=(320, 240)))
    assert note in scanned.record.review_reasons


def test_the_gilt_of_a_book_wider_than_the_view_comes_out_whole_on_a_moving_bed(tmp_path):
    settings = Settings().changed("camera", frame_size=(213, 160)).changed("stage", moving_bed=True)
    bench = {"size_mm": (110, 120), "field_width_mm": 120, "lamp_height_mm": 450, "lamp_size_mm": (250, 30)}
    settings = settings.changed("simulator", enabled=True, real_time=False, moving_bed=True, **bench)
    gilt = cv2.imread(str(scan(tmp_path, size_mm=(110, 120), settings=settings).folder / "gilt.png"), 0)
    truth = Renderer(*simulated_bench(settings)).truth.gilt()
    assert (cv2.dilate(cv2.resize(gilt, truth.shape[::-1]), np.ones((5, 5)))[truth > 0] > 0).mean() > 0.9

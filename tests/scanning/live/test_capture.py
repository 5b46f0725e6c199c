"""Capture on the simulated bench, with small frames and a stand-in for the image pipeline."""

import errno
import re
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rig.errors import CalibrationError, CameraError, InputError, OutputError, StageError, TravelError
from rig.hardware.simulated.stage import MISSED_MM
from rig.pipeline.pipeline import Pipeline
from rig.pipeline.stored_scan import StoredScan
from rig.processing.view import Placement
from rig.scanning.book_scan import begin_scan
from rig.scanning.devices import make_simulator, open_rig
from rig.scanning.live import recorder
from rig.scanning.live.capture import FRUITLESS_ROUNDS, BookCapture
from rig.storage.calibration import Calibration, save_calibration
from rig.storage.scan_folder import ScanFolder, is_scan_folder
from rig.storage.settings import load_settings

BOOK = (90.0, 110.0)
MID_SCAN = 6.0  # seconds of movement, when the book's size is given


class TrustsTheStage:
    def __init__(self):
        self.views = []

    def push(self, view):
        self.views.append(view)
        return Placement(*np.subtract(view.stage_hint, self.views[0].stage_hint), matched=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book"


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "settings.toml").write_text("[camera]\nframe_size = [320, 240]\n[stage]\nlamp = 'coolant'")
    settings = load_settings(tmp_path / "settings.toml")
    return lambda **changes: settings.changed(
        "simulator", **{"enabled": True, "real_time": False, "size_mm": BOOK, **changes}
    )


def capture(settings, path, size=BOOK, pipeline=None, simulator=None, on_progress=lambda rig, progress: None):
    pipeline = pipeline or TrustsTheStage()
    with open_rig(settings, simulator) as rig:
        if not is_scan_folder(path):
            with begin_scan(path, rig):
                pass
        with BookCapture(ScanFolder(path), pipeline, lambda progress: on_progress(rig, progress)) as book:
            book.run(rig, size)
            book.complete()
    return pipeline


def largest_gap(folder):
    return np.diff(np.sort([frame.position[1] for frame in folder.frames])).max()


@pytest.mark.parametrize("firmware", ["grbl", "marlin"])
def test_each_frame_is_stored_with_where_it_was_really_taken(firmware, bench, path):
    settings = bench(firmware=firmware, delay_ms=40)
    with make_simulator(settings) as simulator:
        capture(settings, path, simulator=simulator)
        assert not simulator.firmware.lamp_on
        frames = ScanFolder(path).frames
        # Line the two clocks up by the moment when the carriage passed the middle frame's position.
        home = 1.0 if firmware == "grbl" else 0.0
        moments = np.arange(simulator.clock.now() - 5, simulator.clock.now(), 0.001)
        middle = frames[len(frames) // 2]
        passed = min(moments[::-1], key=lambda t: abs(simulator.actual_position_at(t)[1] - home - middle.position[1]))
        truth = [simulator.actual_position_at(passed + frame.time - middle.time) for frame in frames]
    assert len(frames) > 80
    assert np.abs(np.array(truth) - home - [frame.position for frame in frames]).max() < 0.25
    assert not any(frame.dropped_before for frame in frames)


def test_the_stored_scan_gives_exactly_the_live_views(bench, path):
    live = capture(bench(flipped=True, turn_degrees=90), path).views
    stored = StoredScan(ScanFolder(path))
    assert (stored.frame_count, stored.warnings) == (len(live), [])
    for again, view in zip(stored.views(), live, strict=True):
        assert (again.stage_hint, again.lens) == (view.stage_hint, view.lens)
        assert np.array_equal(again.image, view.image)


def test_a_book_too_large_is_refused_before_anything_moves(bench, path):
    with make_simulator(bench()) as simulator:
        with pytest.raises(TravelError):
            capture(bench(), path, size=(900, 100), simulator=simulator)
        assert simulator.carriage.actual == (20, 20)


def test_it_goes_back_over_a_gap(bench, path):
    capture(bench(faults=[f"dropped-frames@{MID_SCAN}"]), path)
    folder = ScanFolder(path)
    assert sum(frame.dropped_before for frame in folder.frames) == pytest.approx(30, abs=1)
    assert largest_gap(folder) < 10
    assert StoredScan(ScanFolder(path)).warnings == []


def test_it_goes_back_for_as_long_as_that_helps_and_no_longer(bench, path):
    class SeesLittleEachTime(TrustsTheStage):
        """Each round of going back adds one frame, until there have been five."""

        rounds = shown = 0

        def push(self, view):
            placement = super().push(view)
            is_shown = self.shown < min(self.rounds, 5) and abs(abs(placement.y) - 35 - 13 * self.shown) < 2
            self.shown += is_shown
            return replace(placement, matched=is_shown or not 20 < abs(placement.y) < 110)

    def count_rounds(book, *arguments):
        pipeline.rounds += arguments[-1] == "going back"
        drive(book, *arguments)

    pipeline, drive = SeesLittleEachTime(), BookCapture._drive
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BookCapture, "_drive", count_rounds)
        capture(bench().changed("camera", frame_size=(213, 160)), path, pipeline=pipeline)
    assert (pipeline.shown, pipeline.rounds) == (5, 5 + FRUITLESS_ROUNDS)


def test_a_gap_just_outside_the_travel_is_gone_back_to_as_nearly_as_can_be(bench, path):
    class SlipsAndLosesItsWay(TrustsTheStage):
        def push(self, view):
            placement, count = super().push(view), len(self.views)
            slip = np.sign(placement.y) * 25 * (count > 60)
            return replace(placement, y=placement.y + slip, matched=not 1 < count < 20)

    settings = bench().changed("stage", travel_mm=(150, 150))
    with make_simulator(settings) as simulator:
        capture(settings, path, pipeline=SlipsAndLosesItsWay(), simulator=simulator)
        assert simulator.carriage.overtravel == 0
    folder = ScanFolder(path)
    assert folder.frames[-1].leg == len(folder.manifest.plan.waypoints)
    assert max(abs(frame.position[1] - 75) for frame in folder.frames) == pytest.approx(69.5, abs=0.5)


def test_a_stalled_disk_leaves_no_gap(bench, path, mocker):
    append = ScanFolder.append

    def stall(folder, *arguments, **options):
        simulator.clock.sleep(8 * (len(folder.frames) == 10))
        return append(folder, *arguments, **options)

    mocker.patch.object(ScanFolder, "append", stall)
    with make_simulator(bench()) as simulator:
        capture(bench(), path, simulator=simulator)
    folder = ScanFolder(path)
    assert folder.frames[-1].leg == len(folder.manifest.plan.waypoints)
    assert largest_gap(folder) < 10


def test_it_goes_back_over_frames_that_could_not_be_placed(bench, path):
    class LosesItsWay(TrustsTheStage):
        def push(self, view):
            return replace(super().push(view), matched=not 40 < len(self.views) < 70)

    capture(bench(), path, pipeline=LosesItsWay())
    folder = ScanFolder(path)
    again = [frame.position[1] for frame in folder.frames if frame.leg == len(folder.manifest.plan.waypoints)]
    assert min(again) < folder.frames[55].position[1] < max(again)
    assert folder.manifest.warnings == ()


@pytest.mark.parametrize(("fault", "error"), [("reset", StageError), ("frozen-frames", CameraError)])
def test_an_interrupted_scan_is_resumed_where_it_stopped(fault, error, bench, path):
    with pytest.raises(error):
        capture(bench(faults=[f"{fault}@{MID_SCAN}"]), path)
    before = ScanFolder(path).frames
    assert len(before) > 10
    assert "interrupted" in StoredScan(ScanFolder(path)).warnings[0]
    views = capture(bench(), path).views
    after = ScanFolder(path)
    assert after.frames[: len(before)] == before
    assert len(views) == len(after.frames)
    assert largest_gap(after) < 1.5
    assert StoredScan(ScanFolder(path)).warnings == []


def test_resuming_makes_up_for_a_shifted_home_and_refuses_another_book(bench, path):
    with pytest.raises(StageError):
        capture(bench(faults=[f"unplug@{MID_SCAN}"]), path)
    for other_book in ({"seed": 1}, {"text": ["THE ORIGIN OF SPECIES", "CHARLES DARWIN", "JOHN MURRAY"]}):
        with pytest.raises(InputError, match="moved or changed"):
            capture(bench(**other_book), path)
    with make_simulator(bench()) as simulator:
        simulator.firmware._settings[27] = 5.0  # home is now 4 mm farther from each switch
        capture(bench(), path, simulator=simulator)
        end = ScanFolder(path).manifest.plan.waypoints[-1]
        assert simulator.carriage.actual == pytest.approx(np.add(end, 1), abs=0.5)


def test_a_full_disk_stops_the_stage_and_leaves_a_resumable_folder(bench, path, mocker):
    write_bytes = Path.write_bytes

    def fill_up(file, data):
        if file.name < "000030":
            return write_bytes(file, data)
        write_bytes(file, data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    mocker.patch.object(Path, "write_bytes", fill_up)
    with make_simulator(bench()) as simulator:
        with pytest.raises(OutputError, match="No space left"):
            capture(bench(), path, simulator=simulator)
        assert not simulator.carriage.blocks
    mocker.stopall()
    assert len(ScanFolder(path).frames) == 30
    capture(bench(), path)
    assert largest_gap(ScanFolder(path)) < 1.5


def test_capture_does_not_wait_for_processing(bench, path):
    all_stored = threading.Event()

    class Stuck(TrustsTheStage):
        def push(self, view):
            assert all_stored.wait(60)
            return super().push(view)

    def release_at_the_end(rig, progress):
        plan = ScanFolder(path).manifest.plan if progress.phase == "scanning" else None
        if plan and np.allclose(rig.stage.position, plan.waypoints[-1], atol=0.1):
            all_stored.set()

    capture(bench(), path, pipeline=Stuck(), on_progress=release_at_the_end)
    assert not any(frame.dropped_before for frame in ScanFolder(path).frames)


def test_frames_that_find_the_queue_full_are_dropped_and_counted(bench, path, mocker):
    mocker.patch.multiple(recorder, QUEUE_SECONDS=0.06, WRITE_INTERVAL=0.1)
    capture(bench(), path)
    frames = ScanFolder(path).frames
    dropped = sum(frame.dropped_before for frame in frames[1:])
    assert dropped > 20
    assert "frames were dropped" in ScanFolder(path).manifest.warnings[0]
    assert len(frames) + dropped == round((frames[-1].time - frames[0].time) * 30) + 1


def test_missed_steps_are_reported_and_the_position_is_forgotten(bench, path):
    rigs, pipeline = [], Pipeline(reader=None)
    settings = bench(faults=[f"missed-steps@{MID_SCAN}"])
    capture(settings, path, pipeline=pipeline, on_progress=lambda rig, progress: rigs.append(rig))
    (warning,) = StoredScan(ScanFolder(path)).warnings
    assert float(re.search(r"are (.*) mm out", warning)[1]) == pytest.approx(MISSED_MM, abs=0.3)
    assert rigs[0].stage.position is None


def test_parallax_is_not_taken_for_missed_steps(bench, path):
    capture(bench(bed="mat", thickness_mm=45), path, pipeline=Pipeline(reader=None))
    assert StoredScan(ScanFolder(path)).warnings == []


def test_motors_without_power_are_noticed(bench, path):
    def cut_power(rig, progress):
        rig.stage.home()
        rig.stage.move_to(rig.middle)
        simulator.carriage.steps_to_miss_mm = np.inf

    with make_simulator(bench()) as simulator, pytest.raises(StageError, match="motors' power"):
        capture(bench(), path, simulator=simulator, on_progress=cut_power)


def test_a_calibration_is_rescaled_for_a_thicker_book_but_not_for_a_turned_camera(bench, path):
    save_calibration(bench(), Calibration(frame_size=(320, 240), matrix=((1.8, 0), (0, -1.8))))
    with pytest.raises(CalibrationError, match="turned since"):
        capture(bench(turn_degrees=5), path)
    capture(bench(), path)
    assert ScanFolder(path).manifest.calibration.matrix[0][0] == pytest.approx(2, rel=0.005)

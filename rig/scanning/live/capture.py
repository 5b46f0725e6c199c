"""One book under the camera: drive the plan, keep every frame, and go back over what was missed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from rig.arrays import Floats, Point
from rig.pipeline.coverage import NEAR_MM, Coverage
from rig.pipeline.tally import Tally
from rig.processing.mosaic.relay import TRIAL_LENGTH
from rig.scanning.devices import Rig
from rig.scanning.live.feeder import Feeder, TakesViews
from rig.scanning.live.preparation import PAUSE_SECONDS, prepare, refuse_if_too_large
from rig.scanning.live.recorder import Recorder
from rig.scanning.live.rejoining import rejoin
from rig.scanning.planning import edge_margin
from rig.storage.calibration import load_calibration
from rig.storage.scan_folder import Plan, ScanFolder, StoredFrame

Phase = Literal["preparing", "scanning", "going back", "reading"]

FRUITLESS_ROUNDS = 3  # of going back, in a row
MAX_DROPPED_SHARE = 0.05
MAX_SLIP_MM = 2.0


@dataclass(frozen=True)
class Progress:
    phase: Phase
    share_done: float = 0.0
    seconds_left: float | None = None
    coverage: Coverage | None = None


class BookCapture:
    """Fills a scan folder, new or interrupted, and feeds the pipeline. `notices` are for the operator.

    The rig is free again when `run` returns; `complete` then needs no hardware.
    """

    def __init__(
        self, folder: ScanFolder, pipeline: TakesViews, on_progress: Callable[[Progress], None] = lambda progress: None
    ) -> None:
        self.notices: list[str] = []
        self._folder = folder
        self._pipeline = pipeline
        self._on_progress = on_progress
        self._feeder: Feeder | None = None
        self._shift: Floats = np.zeros(2)  # from the stage's positions to the stored ones

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._feeder:
            self._feeder.close()

    def needs_rig(self) -> bool:
        """Whether there is anything to scan. A scan that ran to its end is processed first, to look for gaps."""
        folder = self._folder
        return not (folder.manifest.captured and folder.frames) or self.complete().has_gap

    def run(self, rig: Rig, size: Point | None = None, waypoints: Sequence[Point] | None = None) -> None:
        """`rig.stage.stop()` from any thread ends it with `StoppedError`, leaving the folder resumable."""
        folder, stored = self._folder, load_calibration(rig.settings)
        self._on_progress(Progress("preparing"))
        if size and not waypoints:
            refuse_if_too_large(rig, stored, size)
        with rig.at_work():
            if folder.frames and (tally := self._catch_up(rig.stage.check_stop)).placed:
                to_plan, notices = rejoin(rig, folder, tally.placed)
                self._shift = to_plan - tally.slip
                folder.update(captured=False)
            else:
                prepared = prepare(rig, stored, size, waypoints)
                self._set_all_aside()
                measured = {"calibration": prepared.calibration, "exposure_s": prepared.exposure}
                folder.update(**measured, plan=prepared.plan, captured=False)
                notices = prepared.notices
            self.notices += notices
            assert folder.manifest.calibration
            x, y = self._shift.tolist()
            recorder = Recorder(rig, folder, folder.manifest.calibration.delay_s, (x, y), self._feeding.add)
            self._follow_plan(rig, recorder)
            self._go_back(rig, recorder)
            warnings = self._review(rig)
        folder.flush_to_disk()
        folder.update(captured=True, warnings=tuple(warnings))

    def complete(self) -> Tally:
        """Wait until the pipeline has had every frame."""
        return self._catch_up(lambda: self._on_progress(Progress("reading", 1.0, None, self._tally.coverage)))

    @property
    def _feeding(self) -> Feeder:
        self._feeder = self._feeder or Feeder(self._folder, self._pipeline)
        return self._feeder

    @property
    def _tally(self) -> Tally:
        return self._feeding.tally

    @property
    def _plan(self) -> Plan:
        assert self._folder.manifest.plan
        return self._folder.manifest.plan

    def _catch_up(self, on_wait: Callable[[], None]) -> Tally:
        self._feeding.catch_up(on_wait)
        if self._feeding.failure:
            raise self._feeding.failure
        return self._tally

    def _set_all_aside(self) -> None:
        """Frames of which none could be placed cannot show that the book is the same, and add nothing to it."""
        if self._feeder:
            self._feeder.close()
            self._feeder = None
            self._pipeline.start_afresh()
            self._folder.set_aside(self._folder.frames)
            self.notices.append("None of the earlier frames could be placed, so the book was scanned from the start.")

    def _follow_plan(self, rig: Rig, recorder: Recorder) -> None:
        placed, waypoints = self._tally.placed, self._plan.waypoints
        start, leg = (placed[-1].camera, placed[-1].frame.leg) if placed else (np.array(waypoints[0]), 1)
        path = self._on_stage(rig, np.array([start, *waypoints[leg:]]))
        rig.stage.move_to(path[0], on_poll=rig.camera.check)
        rig.stage.clock.sleep(0.2)  # let the carriage stop shaking
        self._drive(rig, recorder, path[1:], leg, "scanning")

    def _go_back(self, rig: Rig, recorder: Recorder) -> None:
        """For as long as that fills any of the gaps."""
        feeder, tally, fruitless_count = self._feeding, self._tally, 0
        feeder.catch_up(rig.stage.check_stop)
        while tally.has_gap and not feeder.failure and fruitless_count < FRUITLESS_ROUNDS:
            rig.stage.clock.sleep(PAUSE_SECONDS * fruitless_count)
            share, ends = tally.coverage.share_of_path, np.reshape(tally.coverage.missed_stretches(), (-1, 2))
            if not tally.is_following:  # the frames in which the camera finds its way again are lost, so it runs up
                way = (ends[1] - ends[0]) / (np.linalg.norm(ends[1] - ends[0]) + 1e-9)
                ends = np.vstack([ends[0] + 1.5 * TRIAL_LENGTH * min(tally.footprint) * way, ends])
            self._drive(rig, recorder, self._on_stage(rig, ends), len(self._plan.waypoints), "going back")
            feeder.catch_up(rig.stage.check_stop)
            fruitless_count = 0 if tally.coverage.share_of_path > share else fruitless_count + 1

    def _drive(self, rig: Rig, recorder: Recorder, path: list[Point], first_leg: int, phase: Phase) -> None:
        """Recording never pauses between waypoints, so that each frame overlaps the one before."""

        def on_poll() -> None:
            recorder.check()
            share = coverage.share_of_path
            self._on_progress(Progress(phase, share, (1 - share) * self._plan.duration_s, coverage))

        recorder.leg, coverage = first_leg, self._tally.coverage
        with recorder.recording():
            for leg, target in enumerate(path, first_leg):
                recorder.leg = min(leg, len(self._plan.waypoints))
                rig.stage.move_to(target, self._plan.speed_mm_s, on_poll)

    def _on_stage(self, rig: Rig, points: Floats) -> list[Point]:
        """A slip or a new home can put the plan's ends just outside the travel. The camera goes as near as is safe."""
        stage = rig.stage
        margin = edge_margin(self._plan.speed_mm_s, stage.machine.acceleration, stage.travel) / 2
        planned = np.clip(self._plan.waypoints, 0, stage.travel)  # a user's own path may go nearer
        low, high = np.minimum(margin, planned.min(0)), np.maximum(np.subtract(stage.travel, margin), planned.max(0))
        within = np.clip(points - self._tally.slip - self._shift, low, high)
        return [(x, y) for x, y in within.tolist()]

    def _review(self, rig: Rig) -> list[str]:
        """Reasons for a person to look at the result."""
        frames, warnings = self._folder.frames, list(self._plan.notes)  # unlit gilt can be missed altogether
        dropped = _dropped_for_good(frames)
        if dropped > MAX_DROPPED_SHARE * (dropped + len(frames)):
            warnings.append(f"{dropped} of {dropped + len(frames)} frames were dropped.")
        slip = float(np.linalg.norm(self._tally.slip))
        if slip > MAX_SLIP_MM:
            rig.stage.forget_position()
            warnings.append(f"The pictures are {slip:.1f} mm out from the stage: it missed steps, or the book moved.")
        return warnings


def _dropped_for_good(frames: list[StoredFrame]) -> int:
    """A long gap is scanned again, and one with the stage at rest is no loss."""
    positions = np.reshape([frame.position for frame in frames], (-1, 2))
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    dropped = np.array([frame.dropped_before for frame in frames[1:]])
    usual = np.median(steps / (1 + dropped)) if len(steps) else 0.0
    return round(np.minimum(dropped, steps / max(usual, 1e-3))[steps < 3 * NEAR_MM].sum())

"""One book under the camera: drive the plan, keep every frame, and go back over what was missed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from rig.arrays import Point
from rig.scanning.correction import ViewMaker, footprint_of
from rig.scanning.devices import Rig
from rig.scanning.live.coverage import Coverage
from rig.scanning.live.feeder import Feeder, TakesViews
from rig.scanning.live.preparation import prepare, refuse_if_too_large
from rig.scanning.live.recorder import Recorder
from rig.scanning.live.rejoining import rejoin
from rig.storage.calibration import load_calibration
from rig.storage.scan_folder import Plan, ScanFolder

Phase = Literal["preparing", "scanning", "going back", "reading"]

ROUNDS_OF_GOING_BACK = 2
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
        self._shift: Point = (0.0, 0.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._feeder:
            self._feeder.close()

    def run(self, rig: Rig, size: Point | None = None) -> None:
        """`rig.stage.stop()` from any thread ends it with `StoppedError`, leaving the folder resumable."""
        folder, stored = self._folder, load_calibration(rig.settings)
        self._on_progress(Progress("preparing"))
        if size:
            refuse_if_too_large(rig, stored, size)
        with rig.at_work():
            if not folder.frames:
                prepared = prepare(rig, stored, size)
                folder.update(calibration=prepared.calibration, plan=prepared.plan, exposure_s=prepared.exposure)
                self.notices += prepared.notices
            feeder = self._start_feeding()
            if folder.frames:
                self._shift, notices = rejoin(rig, folder)
                self.notices += notices
            recorder = Recorder(rig, folder, self._calibration.delay_s, self._shift, feeder.add)
            self._follow_plan(rig, recorder)
            self._go_back(rig, recorder, feeder)
            warnings = self._review(rig, feeder)
        folder.flush_to_disk()
        folder.update(captured=True, warnings=tuple(warnings))

    def complete(self) -> None:
        """Wait until the pipeline has had every frame."""
        feeder = self._feeder or self._start_feeding()
        feeder.catch_up(lambda: self._on_progress(Progress("reading", 1.0, None, self._coverage)))
        if feeder.failure:
            raise feeder.failure

    def _start_feeding(self) -> Feeder:
        manifest = self._folder.manifest
        assert manifest.plan
        assert manifest.calibration
        self._plan: Plan = manifest.plan
        self._calibration = calibration = manifest.calibration
        footprint = footprint_of(np.array(calibration.matrix), calibration.frame_size)
        self._coverage = Coverage(self._plan, footprint, calibration.highlight)
        views = ViewMaker(calibration, manifest.reversed_axes)
        self._feeder = Feeder(self._folder, views, self._pipeline, self._coverage)
        for frame in self._folder.frames:
            self._feeder.add(frame)
        return self._feeder

    def _follow_plan(self, rig: Rig, recorder: Recorder) -> None:
        frames, waypoints = self._folder.frames, self._plan.waypoints
        start, leg = (frames[-1].position, frames[-1].leg) if frames else (waypoints[0], 1)
        path = [self._on_stage(point) for point in (start, *waypoints[leg:])]
        rig.stage.check_path(path)
        rig.stage.move_to(path[0], on_poll=rig.camera.check)
        rig.stage.clock.sleep(0.2)  # let the carriage stop shaking
        self._drive(rig, recorder, path[1:], leg, "scanning")

    def _go_back(self, rig: Rig, recorder: Recorder, feeder: Feeder) -> None:
        for _ in range(ROUNDS_OF_GOING_BACK):
            feeder.catch_up(rig.stage.check_stop)
            stretches = self._coverage.missed_stretches()
            if feeder.failure or not stretches:
                return
            path = [self._on_stage(np.subtract(end, feeder.slip).tolist()) for ends in stretches for end in ends]
            if not all(0 <= point[axis] <= rig.stage.travel[axis] for point in path for axis in (0, 1)):
                return
            self._drive(rig, recorder, path, len(self._plan.waypoints), "going back")
        feeder.catch_up(rig.stage.check_stop)

    def _drive(self, rig: Rig, recorder: Recorder, path: list[Point], first_leg: int, phase: Phase) -> None:
        """Recording never pauses between waypoints, so that each frame overlaps the one before."""

        def on_poll() -> None:
            recorder.check()
            share = self._coverage.share_of_path
            self._on_progress(Progress(phase, share, (1 - share) * self._plan.duration_s, self._coverage))

        recorder.leg = first_leg
        with recorder.recording():
            for leg, target in enumerate(path, first_leg):
                recorder.leg = min(leg, len(self._plan.waypoints))
                rig.stage.move_to(target, self._plan.speed_mm_s, on_poll)

    def _on_stage(self, point: Point) -> Point:
        return point[0] - self._shift[0], point[1] - self._shift[1]

    def _review(self, rig: Rig, feeder: Feeder) -> list[str]:
        """Reasons for a person to look at the result."""
        frames, warnings = self._folder.frames, list(self._plan.notes)  # unlit gilt can be missed altogether
        dropped = sum(frame.dropped_before for frame in frames)
        if dropped > MAX_DROPPED_SHARE * (dropped + len(frames)):
            warnings.append(f"{dropped} of {dropped + len(frames)} frames were dropped.")
        if feeder.failure:
            return warnings
        if self._coverage.missed_stretches():
            warnings.append(f"{1 - self._coverage.share_of_path:.0%} of the planned path has no frames.")
        if (unseen := 1 - self._coverage.seen.mean()) > 0.01:
            warnings.append(f"{unseen:.0%} of the cover was never in view.")
        slip = float(np.linalg.norm(feeder.slip))
        if slip > MAX_SLIP_MM:
            rig.stage.forget_position()
            warnings.append(f"The pictures are {slip:.1f} mm out from the stage: it missed steps, or the book moved.")
        return warnings

"""Quick sweeps whose frames are not kept, but mapped: they show the rig's geometry, and where the book lies."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile
from typing import TypeVar

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.errors import CalibrationError, StageError
from rig.hardware.camera import STALL_LIMIT, Frame
from rig.pipeline.frame_correction import footprint_of, nearest_similarity, readout_in_frames, residual_turn_degrees
from rig.processing.fusion.mapping import Mapper, Outline
from rig.processing.mosaic.path import Fix
from rig.processing.registration.lens import Lens, LensEstimate, middle_and_radius
from rig.processing.view import View
from rig.scanning.devices import Rig
from rig.scanning.planning import edge_margin
from rig.scanning.setup.motion_fit import MotionFit, StageLog, fit_motion
from rig.storage.calibration import Calibration

PROBE_STEP_MM = 10.0
PROBE_SPEED = 36.0  # slow enough for the narrowest view, since the scale is not known yet
MAX_TURN_DEGREES = 15.0
MAX_UNEVENNESS = 0.04
TYPICAL_THICKNESS_MM = 25.0
PUT_BOOK = "Lay the book under the middle of the stage's travel, and check the focus with `rig doctor`."

# Frames are reduced to about the size at which they are matched. Pixels below are those.
_WORKING_AREA = 320 * 240
_MAX_STEP_PIXELS = 10.0
_MAX_BLUR_PIXELS = 1.5
_MIN_PROBE_PIXELS = 2.0
_MIN_KEY_COUNT = 8
_MAX_LOST_SHARE = 0.1
_MAX_GAP = 0.25  # of the frame's shorter side
_TRIES_WITH_GAPS = 4
_LOG_INTERVAL = 0.004
_LOGGED_SECONDS = 120.0  # no move takes longer, though the computer may sleep all night
# Wide enough for a lean of 10 degrees, and for a shutter that rolls either way.
_UNKNOWN_LENS = LensEstimate(Lens(readout_y=0.45), Lens(0.05, 0.06, 0.06, 0.01, 0.6))

Found = TypeVar("Found")


class _GapError(CalibrationError):
    """Part of a sweep was not seen."""


def despite_gaps(surveying: Callable[[], Found]) -> Found:
    """An edge of the book may lie in a gap, so a survey that has one is made again."""
    for _ in range(_TRIES_WITH_GAPS - 1):
        with suppress(_GapError):
            return surveying()
    return surveying()


@dataclass(frozen=True)
class Chart:
    """What a survey has shown so far. Pixels are reduced ones, and pictures lie as the camera gave them."""

    mapper: Mapper
    motion: MotionFit

    @cached_property
    def outline(self) -> Outline:
        return self.mapper.outline()

    @cached_property
    def cameras(self) -> Floats:
        """The stage's position for each key frame."""
        return self.motion.to_stage(self.mapper.reconstruction.scene.cameras)

    @property
    def footprint(self) -> Floats:
        return np.array(footprint_of(self.motion.matrix, self.mapper.reconstruction.scene.frame_size))


class Survey:
    """`begin` it, and then `sweep` and `chart` as often as need be."""

    def __init__(self, rig: Rig, exposure: float | None, max_delay: float) -> None:
        """`max_delay` is how long the camera is given to show the end of a move."""
        self._rig = rig
        self._exposure = exposure or 0.25 / rig.camera.frame_rate
        self._max_delay = max_delay
        width, height = rig.camera.frame_size
        reduction = max(1, round((width * height / _WORKING_AREA) ** 0.5))
        self._size = width // reduction, height // reduction
        self._log = StageLog(np.array([rig.stage.clock.now()]), np.array([rig.stage.position]))

    def begin(self) -> None:
        """Two short moves from the middle of the travel show roughly how the camera sits."""
        middle = np.array(self._rig.middle)
        self._rig.stage.move_to(self._rig.middle, on_poll=self._rig.camera.check)
        frames = self._drive(middle + PROBE_STEP_MM * np.array([(1, 0), (1, -1)]), PROBE_SPEED)
        mapper = Mapper(*self._size)
        for _, image in frames:
            mapper.push(View(image))
        path, times = mapper.path, np.array([time for time, _ in frames])
        no_detail = CalibrationError("The camera sees no detail that it can follow.", PUT_BOOK)
        measured_count = path.fixes.count(Fix.MEASURED)
        if measured_count + path.fixes.count(Fix.GUESSED) < max(_MIN_KEY_COUNT, len(frames) / 2):
            raise no_detail
        rough = fit_motion(path.positions(), times, self._log)
        if np.linalg.svd(rough.matrix, compute_uv=False)[-1] * PROBE_STEP_MM < _MIN_PROBE_PIXELS:
            if measured_count < len(frames) / 2:  # along a lone straight edge, a move does not show
                raise no_detail
            self._rig.stage.forget_position()
            raise StageError(
                "The controller reports moves, but the picture does not follow them.",
                "Switch the motors' power on, and check that this camera is the one on the stage.",
            )
        self._matrix, self._delay = nearest_similarity(rough.matrix), rough.delay
        self.start_afresh(_UNKNOWN_LENS)
        self._map(frames)

    def start_afresh(self, lens: LensEstimate) -> None:
        """Forget the frames so far."""
        self._mapper, self._lens = Mapper(*self._size), lens
        self._times: list[float] = []

    @property
    def footprint(self) -> Floats:
        """Roughly: on a bed with detail it may be a fifth too large."""
        return np.array(footprint_of(self._matrix, self._size))

    @property
    def top_speed(self) -> float:
        pixels_a_second = min(_MAX_STEP_PIXELS * self._rig.camera.frame_rate, _MAX_BLUR_PIXELS / self._exposure)
        return min(self._rig.stage.top_speed, pixels_a_second / float(np.linalg.norm(self._matrix, 2)))

    def within_travel(self, points: Floats) -> Floats:
        stage = self._rig.stage
        margin = edge_margin(stage.top_speed, stage.machine.acceleration, stage.travel)
        return np.clip(points, margin, np.array(stage.travel) - margin)

    def sweep(self, path: Iterable[Floats], speed: float | None = None) -> None:
        """Go through the points, or as near to them as the travel allows."""
        self._map(self._drive(path, speed or self.top_speed))

    def chart(self) -> Chart:
        # A sweep may begin over bare card, whose frames are left out.
        fixes = list(dropwhile(lambda fix: fix is Fix.LOST, self._mapper.path.fixes))
        if len(self._mapper.keys) < _MIN_KEY_COUNT or fixes.count(Fix.LOST) > _MAX_LOST_SHARE * len(fixes):
            raise CalibrationError("Too few points could be followed from picture to picture.", PUT_BOOK)
        mapper = copy(self._mapper)  # once reconstructed, a mapper takes no more frames
        scene = mapper.reconstruction.scene
        motion = fit_motion(scene.cameras, np.array(self._times)[scene.frame_numbers], self._log)
        self._rig.stage.check_stop()
        return Chart(mapper, motion)

    def _drive(self, path: Iterable[Floats], speed: float) -> list[tuple[float, ColourImage]]:
        """Frames are mapped once the stage is at rest, so that nothing keeps this thread from stopping it."""
        stage, camera = self._rig.stage, self._rig.camera
        frames: list[tuple[float, ColourImage]] = []

        def keep(frame: Frame) -> None:
            frames.append((frame.time, cv2.resize(frame.image, self._size, interpolation=cv2.INTER_AREA)))

        with camera.listening(keep):
            for target in path:
                x, y = self.within_travel(target).tolist()
                stage.move_to((x, y), speed, camera.check)
                self._extend_log()
            shown = stage.clock.now() + self._max_delay
            _wait(self._rig, lambda: bool(frames) and frames[-1][0] >= shown, self._max_delay + STALL_LIMIT + 0.5)
        return frames.copy()  # the camera's thread may yet add one

    def _extend_log(self) -> None:
        stage, log = self._rig.stage, self._log
        now = stage.clock.now()
        times = np.arange(max(log.times[-1], now - _LOGGED_SECONDS), now + _LOG_INTERVAL, _LOG_INTERVAL)[1:]
        positions = np.reshape([stage.position_at(time) for time in times], (-1, 2))
        self._log = StageLog(np.r_[log.times, times], np.vstack([log.positions, positions]))

    def _map(self, frames: list[tuple[float, ColourImage]]) -> None:
        times = [time for time, _ in frames]
        hints = self._log.at(np.array(times) - self._delay) @ self._matrix.T
        for (_, image), (x, y) in zip(frames, hints.tolist(), strict=True):
            self._mapper.push(View(image, (x, y), lens=self._lens))
        self._times += times
        path = self._mapper.path
        placed = [hint for hint, fix in zip(path.stage_hints, path.fixes, strict=True) if fix is not Fix.LOST]
        steps = np.diff(np.array([*placed, self._matrix @ self._log.positions[-1]]), axis=0)
        if np.hypot(*steps.T).max(initial=0) > _MAX_GAP * min(self._size):
            raise _GapError(
                "The camera keeps losing sight of the book.",
                "Keep the view clear and the computer awake, and check the picture with `rig doctor`.",
            )


def calibration_from(chart: Chart, rig: Rig) -> Calibration:
    """The geometry at the cover's middle, in the camera's own pixels. Raises if the rig is too far out to use."""
    motion, reconstruction = chart.motion, chart.mapper.reconstruction
    if motion.unevenness > MAX_UNEVENNESS:
        raise CalibrationError(
            f"Equal moves in X and Y shift the picture by amounts {motion.unevenness:.0%} apart.",
            "Tighten the belts, check the controller's steps per millimetre, and point the camera down.",
        )
    if abs(turn := residual_turn_degrees(motion.matrix)) > MAX_TURN_DEGREES:
        raise CalibrationError(
            f"The camera is turned {abs(turn):.0f} degrees from the stage's axes.",
            f"Turn it to within {MAX_TURN_DEGREES:g} degrees of square; any side may face you.",
        )
    size, rate, lens = rig.camera.frame_size, rig.camera.frame_rate, reconstruction.scene.lens
    assert reconstruction.scene.relief
    parallax = reconstruction.scene.relief.parallax_at(chart.outline.corners.mean(axis=0, keepdims=True))
    matrix = np.divide(size, reconstruction.scene.frame_size)[:, None] * parallax * motion.matrix
    focal_length = None
    if height := rig.settings.camera_height_mm:
        distance = height * (reconstruction.bed_parallax or max(0.5, 1 - TYPICAL_THICKNESS_MM / height))
        focal_length = distance * abs(np.linalg.det(matrix)) ** 0.5 / middle_and_radius(size)[1]
    return Calibration(
        frame_size=size,
        matrix=matrix.tolist(),
        delay_s=round(motion.delay, 4),
        distortion=lens.distortion,
        keystone=(lens.keystone_x, lens.keystone_y),
        readout_s=lens.readout_y / readout_in_frames(1.0, rate, size),
        frame_rate=round(rate, 2),
        height_mm=height,
        focal_length=focal_length,
    )


def _wait(rig: Rig, is_done: Callable[[], bool], time_limit: float) -> None:
    deadline = rig.stage.clock.now() + time_limit
    while not is_done() and rig.stage.clock.now() < deadline:
        rig.stage.clock.sleep(0.02)
        rig.stage.check_stop()
        rig.camera.check()

"""The few seconds of frames that a camera's self-test judges: at rest, and out and back if there is a stage."""

from collections import Counter
from dataclasses import dataclass, field

import cv2
import numpy as np

from rig.arrays import ColourImage, Point
from rig.errors import CameraError
from rig.hardware.camera import STALL_LIMIT, Camera, Frame, Withheld
from rig.hardware.camera_repeats import LONGEST_DELAY
from rig.hardware.selftest import SIDE_MM
from rig.hardware.stage import Stage

SPEED = 6.0
TAKE_UP_MM = 1.0
RESTING_TIME = 0.4
PAUSE = LONGEST_DELAY + RESTING_TIME
PAUSES_WITHOUT_STAGE = 6
LOG_INTERVAL = 0.005
WIDEST_PICTURE = 320


@dataclass(frozen=True)
class Shot:
    time: float
    lateness: float  # how long after that it reached us
    picture: ColourImage  # shrunk
    sharpness: float  # comparable only within one scene


@dataclass
class Trial:
    shots: list[Shot] = field(default_factory=list)
    withheld: Counter[Withheld] = field(default_factory=Counter)
    times: list[float] = field(default_factory=list)  # of every frame, withheld or not
    rest_ends: list[float] = field(default_factory=list)
    stage_log: list[tuple[float, float]] = field(default_factory=list)  # times, and millimetres from the start
    final_silence: float = 0.0
    failure: CameraError | None = None


def record_trial(camera: Camera, stage: Stage | None = None, corner: Point = (0.0, 0.0)) -> Trial:
    """The carriage stands at that `corner` of the square from `within_reach`."""
    trial, clock = Trial(), camera.clock
    heard_at: float

    def note(time: float) -> None:
        nonlocal heard_at
        heard_at = clock.now()
        trial.times.append(time)

    def keep(frame: Frame) -> None:
        note(frame.time)
        trial.shots.append(Shot(frame.time, heard_at - frame.time, _shrunk(frame.image), _sharpness(frame.image)))

    def count(reason: Withheld, time: float) -> None:
        note(time)
        trial.withheld[reason] += 1

    def check_stop() -> bool:
        if stage:
            stage.check_stop()
        return False

    if stage:  # so that any backlash is the same both ways
        stage.move_to((abs(corner[0] - TAKE_UP_MM), abs(corner[1] - TAKE_UP_MM)), SPEED)
        stage.move_to(corner, SPEED)
        clock.wait_for(check_stop, LONGEST_DELAY, 0.05)
    far_corner = (SIDE_MM - corner[0], SIDE_MM - corner[1])
    heard_at = clock.now()
    with camera.listening(keep, count):
        for target in (corner, far_corner, corner) if stage else (corner,) * PAUSES_WITHOUT_STAGE:
            began = clock.now()
            if stage:
                stage.move_to(target, SPEED)
            clock.wait_for(check_stop, PAUSE, 0.05)
            trial.rest_ends.append(clock.now())
            if stage:
                for time in np.arange(began, clock.now(), LOG_INTERVAL).tolist():
                    trial.stage_log.append((time, float(np.hypot(*np.subtract(stage.position_at(time), corner)))))
        trial.final_silence = clock.now() - heard_at
    if not trial.shots or clock.now() - trial.shots[-1].time - trial.shots[-1].lateness > RESTING_TIME:
        try:
            with camera.listening(lambda frame: None):  # long enough to hear the camera's own account
                for _ in range(round((STALL_LIMIT + 0.2) / 0.05)):
                    clock.sleep(0.05)
                    check_stop()
                    camera.check()
        except CameraError as failure:
            trial.failure = failure
    return trial


def _shrunk(image: ColourImage) -> ColourImage:
    scale = WIDEST_PICTURE / image.shape[1]
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) if scale < 1 else image


def _sharpness(image: ColourImage) -> float:
    """Along a few rows, since the camera's thread must not be kept long."""
    rows = cv2.blur(image[:: max(1, len(image) // 60), :, 1].astype(np.float32), (3, 1))
    return float(np.diff(rows, axis=1).std() / (rows.mean() + 1))

"""A simulated USB camera, shaped like `cv2.VideoCapture` on Linux so that the real driver runs."""

import math
import random
from collections.abc import Callable

import cv2
import numpy as np

from rig.arrays import ColourImage
from rig.hardware.simulated.faults import FaultKind
from rig.hardware.simulated.renderer import Renderer
from rig.hardware.simulated.stage import SimulatedStage

DRIVER_QUEUE = 4  # frames that Linux keeps for a slow reader
GOOD_EXPOSURE = 50  # in V4L2's tenths of a millisecond
MIN_EXPOSURE = 1
AUTOMATIC_EXPOSURE = 3
DROPOUT_TIME = 1.0
BLOCKED_TIME = 1.5
SLEEVE_COLOUR = (95, 110, 140)
BAD_READ_RATE = 0.03
BAD_READS = ("no grab", "no picture", "empty", "cut short", "exception")
SHARP_FOCUS = 30
BLUR_PER_FOCUS_STEP = 0.15  # pixels


class SimulatedCapture:
    """Shows what was under the stage `delay` seconds before each frame's time stamp."""

    def __init__(
        self,
        stage: SimulatedStage,
        renderer: Renderer,
        *,
        delay: float = 0.03,
        frame_rate: float = 30.0,
        is_lit: Callable[[], bool] = lambda: True,
        seed: int = 0,
    ) -> None:
        self._stage = stage
        self._renderer = renderer
        self._delay = delay
        self._period = 1 / frame_rate
        self._is_lit = is_lit
        self._number = math.ceil(stage.clock.now() * frame_rate)
        self._picture: ColourImage | None = None
        self._random = random.Random(seed)
        self._bad_read: str | None = None
        self._controls: dict[int, float] = {
            cv2.CAP_PROP_AUTO_EXPOSURE: AUTOMATIC_EXPOSURE,
            cv2.CAP_PROP_EXPOSURE: GOOD_EXPOSURE,
            cv2.CAP_PROP_AUTO_WB: 1,
            cv2.CAP_PROP_WB_TEMPERATURE: 4600,
            cv2.CAP_PROP_AUTOFOCUS: 1,
            cv2.CAP_PROP_FOCUS: SHARP_FOCUS,
        }

    def grab(self) -> bool:
        clock, faults = self._stage.clock, self._stage.faults
        if FaultKind.UNPLUG_CAMERA in faults:
            return False
        self._number = max(self._number + 1, int(clock.now() / self._period) - DRIVER_QUEUE + 1)
        dropout = faults.struck_at.get(FaultKind.DROPPED_FRAMES, math.inf)
        if dropout <= self._time < dropout + DROPOUT_TIME:
            self._number = math.ceil((dropout + DROPOUT_TIME) / self._period)
        lag = DRIVER_QUEUE * self._period if FaultKind.STALE_FRAMES in faults else 0.0
        clock.sleep(self._time + lag - clock.now())
        is_bad = FaultKind.BAD_FRAMES in faults and self._random.random() < BAD_READ_RATE
        self._bad_read = self._random.choice(BAD_READS) if is_bad else None
        return self._bad_read != "no grab"

    @property
    def _time(self) -> float:
        return self._number * self._period

    def retrieve(self) -> tuple[bool, ColourImage]:
        if self._picture is None or FaultKind.FROZEN_FRAMES not in self._stage.faults:
            self._picture = self._obstruct(self._defocus(self._render()))
        match self._bad_read:
            case "no grab" | "no picture":
                return False, self._picture[:0]
            case "empty":
                return True, self._picture[:0]
            case "cut short":
                return True, self._picture[: len(self._picture) // 2]
            case "exception":
                raise cv2.error("The frame does not decode.")
        return True, self._picture

    def _render(self) -> ColourImage:
        is_automatic = self._controls[cv2.CAP_PROP_AUTO_EXPOSURE] == AUTOMATIC_EXPOSURE
        exposure = GOOD_EXPOSURE if is_automatic else self._controls[cv2.CAP_PROP_EXPOSURE]
        taken, seconds = self._time - self._delay, max(exposure, MIN_EXPOSURE) / 1e4
        opening, closing = (np.array(self._stage.actual_position_at(taken + side * seconds / 2)) for side in (-1, 1))
        is_dark = FaultKind.BLACK_FRAMES in self._stage.faults or not self._is_lit()
        # The bench has its origin in the middle of the travel.
        x, y = (opening + closing - self._stage.carriage.travel) / 2
        return self._renderer.render(
            (x, y),
            smear_mm=tuple(closing - opening),
            brightness=0.0 if is_dark else math.sqrt(exposure / GOOD_EXPOSURE),
            velocity=tuple((closing - opening) / seconds),
            time=taken,
            exposure=seconds,
        )

    def _defocus(self, picture: ColourImage) -> ColourImage:
        if self._controls[cv2.CAP_PROP_AUTOFOCUS]:
            self._controls[cv2.CAP_PROP_FOCUS] = SHARP_FOCUS
        blur = BLUR_PER_FOCUS_STEP * min(abs(self._controls[cv2.CAP_PROP_FOCUS] - SHARP_FOCUS), 100)
        return cv2.GaussianBlur(picture, (0, 0), blur) if blur else picture

    def _obstruct(self, picture: ColourImage) -> ColourImage:
        """A sleeve close to the lens is all soft folds, which drift as the arm moves."""
        blocked_for = self._time - self._stage.faults.struck_at.get(FaultKind.BLOCKED_CAMERA, math.inf)
        if not 0 <= blocked_for < BLOCKED_TIME:
            return picture
        down, across = np.indices(picture.shape[:2]) / picture.shape[1]
        folds = 1 + 0.25 * np.sin(9 * across + 4 * down + 5 * blocked_for)
        noise = np.random.default_rng(self._random.getrandbits(32)).normal(0, 2, picture.shape)
        return (folds[..., None] * SLEEVE_COLOUR + noise).astype(np.uint8)

    def get(self, property_id: int) -> float:
        if property_id == cv2.CAP_PROP_POS_MSEC:
            return 1000 * (self._time - self._stage.clock.time_asleep)
        return self._controls.get(property_id, -1.0)

    def set(self, property_id: int, value: float) -> bool:
        if property_id in self._controls:
            self._controls[property_id] = value
        return True

    def getBackendName(self) -> str:  # noqa: N802
        return "V4L2"

    def release(self) -> None:
        pass

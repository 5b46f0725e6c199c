"""A simulated USB camera, shaped like `cv2.VideoCapture` on Linux so that the real driver runs."""

import math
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
    ) -> None:
        self._stage = stage
        self._renderer = renderer
        self._delay = delay
        self._period = 1 / frame_rate
        self._is_lit = is_lit
        self._number = math.ceil(stage.clock.now() * frame_rate)
        self._picture: ColourImage | None = None
        self._controls: dict[int, float] = {
            cv2.CAP_PROP_AUTO_EXPOSURE: AUTOMATIC_EXPOSURE,
            cv2.CAP_PROP_EXPOSURE: GOOD_EXPOSURE,
            cv2.CAP_PROP_AUTO_WB: 1,
            cv2.CAP_PROP_WB_TEMPERATURE: 4600,
            cv2.CAP_PROP_AUTOFOCUS: 1,
            cv2.CAP_PROP_FOCUS: 30,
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
        return True

    @property
    def _time(self) -> float:
        return self._number * self._period

    def retrieve(self) -> tuple[bool, ColourImage]:
        faults = self._stage.faults
        if self._picture is None or FaultKind.FROZEN_FRAMES not in faults:
            is_automatic = self._controls[cv2.CAP_PROP_AUTO_EXPOSURE] == AUTOMATIC_EXPOSURE
            exposure = GOOD_EXPOSURE if is_automatic else self._controls[cv2.CAP_PROP_EXPOSURE]
            taken, seconds = self._time - self._delay, max(exposure, MIN_EXPOSURE) / 1e4
            opening, closing = (
                np.array(self._stage.actual_position_at(taken + side * seconds / 2)) for side in (-1, 1)
            )
            is_dark = FaultKind.BLACK_FRAMES in faults or not self._is_lit()
            # The bench has its origin in the middle of the travel.
            x, y = (opening + closing - self._stage.carriage.travel) / 2
            self._picture = self._renderer.render(
                (x, y),
                smear_mm=tuple(closing - opening),
                brightness=0.0 if is_dark else math.sqrt(exposure / GOOD_EXPOSURE),
                velocity=tuple((closing - opening) / seconds),
                time=taken,
                exposure=seconds,
            )
        return True, self._picture

    def get(self, property_id: int) -> float:
        if property_id == cv2.CAP_PROP_POS_MSEC:
            return 1000 * self._time
        return self._controls.get(property_id, -1.0)

    def set(self, property_id: int, value: float) -> bool:
        if property_id in self._controls:
            self._controls[property_id] = value
        return True

    def getBackendName(self) -> str:  # noqa: N802
        return "V4L2"

    def release(self) -> None:
        pass

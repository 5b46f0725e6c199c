"""Reading one frame after another, each with its true time, whatever the back end and however a read fails."""

import math
import statistics
from collections import Counter, deque
from dataclasses import dataclass

import cv2

from rig.arrays import ColourImage
from rig.hardware.camera_controls import Capture
from rig.hardware.camera_time import WakingTime
from rig.hardware.clock import Clock

OLDEST_FIRST_STAMP = 3.0
FRAMES_TO_AGREE = 3  # on their size, since the first ones are often damaged
FEWEST_INTERVALS, MAX_INTERVALS = 6, 31
INSTANT = 1e-3
LONG_FAILURE = 0.15  # frames pile up behind a read that fails so slowly, as when a stream connects again
PAUSE = 0.01  # a dead camera can answer at once, for ever


@dataclass(frozen=True)
class Reading:
    time: float
    image: ColourImage | None  # None if it was not decoded


class Reader:
    """For the camera's thread alone, except for its measurements."""

    def __init__(self, capture: Capture, clock: Clock, waking: WakingTime) -> None:
        self.frame_size: tuple[int, int] | None = None
        self.frame_rate: float | None = None
        self.is_misshapen = False  # whether the last picture came, but in a form that cannot be used
        self._capture = capture
        self._clock = clock
        self._waking = waking
        self._may_stamp = capture.getBackendName() == "V4L2"
        self._shares_clock = False
        self._last_stamp = math.nan
        self._last_time: float | None = None
        self._caught_up_at = self._held_up_until = clock.now()
        self._sizes: Counter[tuple[int, int]] = Counter()
        self._intervals: deque[float] = deque(maxlen=MAX_INTERVALS)

    def read(self, *, decode: bool) -> Reading | None:
        """The next frame, or None if it was bad or had been queued during a freeze."""
        began, self.is_misshapen = self._clock.now(), False
        try:
            reading = self._read(began, decode or self.frame_size is None)
        except cv2.error:
            reading = None
        if reading is None and self._clock.now() - began > LONG_FAILURE:
            self._held_up_until = self._clock.now()
        if reading and self._last_time is not None:
            self._intervals.append(reading.time - self._last_time)
            self._measure_rate()
        self._last_time = reading.time if reading else None
        if self._clock.now() - began < INSTANT:
            self._clock.sleep(INSTANT if reading or self._is_behind() else PAUSE)
        return reading

    def forget_all_but(self, interval_count: int) -> None:
        """A change of exposure can change the rate."""
        self._intervals = deque(list(self._intervals)[-interval_count:], maxlen=MAX_INTERVALS)
        self._measure_rate()

    def _read(self, began: float, decode: bool) -> Reading | None:
        if not self._capture.grab():
            return None
        stamp, last_stamp = (
            self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if self._may_stamp else 0.0,
            self._last_stamp,
        )
        self._last_stamp = stamp
        time = self._on_our_clock(stamp)
        if time is not None and (stamp == last_stamp or time < self._waking.woke_at()):
            return None
        image = None
        # Only a stamp proves that `grab` waited for a frame. DirectShow waits in `retrieve`.
        if decode or time is None:
            decoded, image = self._capture.retrieve()
            if not (decoded and image is not None and image.size and self._fits(image)):
                return None
        if time is None:
            time = self._clock.now()
            if self._is_behind() and not (began >= self._waking.woke_at() and time - began > self._half_period()):
                return None  # a frame that comes without a wait has been lying in a queue
        self._caught_up_at = time
        return Reading(time, image)

    def _on_our_clock(self, stamp: float) -> float | None:
        time = stamp + self._clock.time_asleep
        age = self._clock.now() - time
        if stamp <= 0 or age < -INSTANT:
            return None
        self._shares_clock = self._shares_clock or age < OLDEST_FIRST_STAMP
        return time if self._shares_clock else None

    def _is_behind(self) -> bool:
        return self._caught_up_at < max(self._waking.woke_at(), self._held_up_until)

    def _half_period(self) -> float:
        return 0.5 / self.frame_rate if self.frame_rate else INSTANT

    def _fits(self, image: ColourImage) -> bool:
        size, has_colour = (image.shape[1], image.shape[0]), image.shape[2:] == (3,)
        if self.frame_size is None and has_colour:
            self._sizes[size] += 1
            if self._sizes[size] < FRAMES_TO_AGREE:
                return False
            self.frame_size = size
        self.is_misshapen = not has_colour or size != self.frame_size
        return not self.is_misshapen

    def _measure_rate(self) -> None:
        """A mean, since frames may arrive in bursts; but without the gaps that lost frames leave."""
        if len(self._intervals) >= FEWEST_INTERVALS:
            longest = 1.6 * sorted(self._intervals)[len(self._intervals) * 3 // 4]
            usual = [interval for interval in self._intervals if interval <= longest] or self._intervals
            self.frame_rate = 1 / max(statistics.fmean(usual), INSTANT)

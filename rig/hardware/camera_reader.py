"""Reading one frame after another, each with its true time, whatever the source and however a read fails."""

import statistics
from collections import Counter, deque
from dataclasses import dataclass

from rig.arrays import ColourImage
from rig.hardware.camera_source import Source
from rig.hardware.camera_time import INSTANT, WakingTime
from rig.hardware.clock import Clock

FRAMES_TO_AGREE = 3  # on their size, since the first ones are often damaged
FEWEST_INTERVALS, MAX_INTERVALS = 6, 31
LONG_FAILURE = 0.15  # frames pile up behind a read that fails so slowly, as when a stream connects again
PAUSE = 0.01  # a dead camera can answer at once, for ever


@dataclass(frozen=True)
class Reading:
    time: float
    image: ColourImage | None  # None if it was not decoded


class Reader:
    """For the camera's thread alone, except for its measurements."""

    def __init__(self, source: Source, clock: Clock, waking: WakingTime) -> None:
        self.frame_size: tuple[int, int] | None = None
        self.frame_rate: float | None = None
        self.is_misshapen = False  # whether the last picture came, but in a form that cannot be used
        self._source = source
        self._clock = clock
        self._waking = waking
        self._last_time: float | None = None
        self._caught_up_at = self._held_up_until = clock.now()
        self._sizes: Counter[tuple[int, int]] = Counter()
        self._intervals: deque[float] = deque(maxlen=MAX_INTERVALS)

    def read(self, *, decode: bool) -> Reading | None:
        """The next frame, or None if it was bad or had been queued during a freeze."""
        began, self.is_misshapen = self._clock.now(), False
        reading = self._read(began, decode or self.frame_size is None)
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
        if (grabbed := self._source.grab()) is None:
            return None
        time = grabbed.time
        if time is not None and time < self._waking.woke_at():
            return None
        image = None
        # Only a stamp proves that `grab` waited for a frame. DirectShow waits in `retrieve`.
        if decode or time is None:
            image = self._source.picture()
            if image is None or not self._fits(image):
                return None
        if time is None:
            time = self._clock.now()
            if self._is_behind() and not (began >= self._waking.woke_at() and time - began > self._half_period()):
                return None  # a frame that comes without a wait has been lying in a queue
        self._caught_up_at = time
        return Reading(time, image)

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

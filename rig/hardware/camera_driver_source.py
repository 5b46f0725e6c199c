"""Frames and locks from anyone's driver, which may not wait, may not return, and may raise anything."""

import math
import statistics
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from rig.arrays import ColourImage
from rig.errors import RigError
from rig.hardware.camera_driver_answers import WrongAnswerError, exposure_from, frame_from
from rig.hardware.camera_lock import Locked, exposure_warnings
from rig.hardware.camera_source import Grabbed, PictureAfter, Trouble
from rig.hardware.camera_time import INSTANT, WakingTime
from rig.hardware.clock import Clock
from rig.hardware.driver_loading import require_methods
from rig.hardware.drivers import CameraDriver

LOCKING_TIME_LIMIT = 30.0
FRAMES_AFTER_LOCKING = 10  # to measure the rate afresh
OVERDUE = 1.0
REAL_WAIT = 0.006  # a quicker read did not wait for a sensor
PACE = 1 / 60  # for a driver that never waits
POLL = 0.002
LONGEST_HOLD = 0.3  # for which a picture that comes again at once may be the same frame
LONGEST_QUEUE = 32
CHECK_IT = "Check the camera and its driver."

T = TypeVar("T")


class DriverFailureError(Exception):
    def __init__(self, trouble: Trouble) -> None:
        self.trouble = trouble


@dataclass(frozen=True)
class _Read:
    image: ColourImage
    checksum: int
    came_at: float
    exposed_at: float | None
    has_waited: bool


class DriverSource:
    may_repeat = True
    misshapen = Trouble("sends frames of changing size", "Make its driver's read() keep to one size.")
    cure = CHECK_IT

    def __init__(self, driver: CameraDriver, clock: Clock, waking: WakingTime, picture_after: PictureAfter) -> None:
        require_methods(driver, "camera", CameraDriver)
        self.excused_until = -math.inf
        self._driver = driver
        self._clock = clock
        self._waking = waking
        self._picture_after = picture_after
        self._call: tuple[str, float] | None = None  # the method that is running, and since when
        self._complaint: Trouble | None = None
        self._last: _Read | None = None
        self._changed_at = -math.inf
        self._change_intervals: deque[float] = deque(maxlen=5)
        self._may_be_queued = 0  # frames that may be read without a pause

    @property
    def trouble(self) -> Trouble | None:
        if (call := self._call) and (seconds := self._waking.now() - call[1]) > OVERDUE:
            return Trouble(f"is stuck: its driver's {call[0]}() has not returned for {seconds:.0f} s", CHECK_IT)
        return self._complaint

    def ask_for(self, frame_size: tuple[int, int]) -> bool:
        return False

    def start(self) -> None:
        """Pass over the frames that were queued while nobody read, and learn the pace of a driver that never waits."""
        for _ in range(LONGEST_QUEUE):
            if (read := self._read()) is None or read.has_waited:
                return
        deadline = self._waking.now() + 3 * LONGEST_HOLD
        while len(self._change_intervals) < 3 and self._waking.now() < deadline and self.grab():
            pass

    def grab(self) -> Grabbed | None:
        last = self._last
        if last and not last.has_waited and not self._may_be_queued:
            self._clock.sleep(last.came_at + PACE - self._clock.now())
        while (read := self._read()) and last and self._is_same_frame(read, last):
            if read.came_at - last.came_at > LONGEST_HOLD + PACE:
                self._complaint = Trouble("is frozen: its driver's read() gives one frame, ever older", CHECK_IT)
                return None
            self._clock.sleep(POLL)
        if read is None:
            return None
        self._note(read, last)
        return Grabbed(read.exposed_at)

    def picture(self) -> ColourImage | None:
        return self._last.image if self._last else None

    def lock(self, exposure: float | None) -> Locked:
        if not callable(lock := getattr(self._driver, "lock", None)):
            warning = "This camera's driver has no lock(), so its exposure, white balance and focus may drift."
            unused = ["So camera.exposure_ms has no effect."] if exposure else []
            return Locked(exposure, (" ".join([warning, *unused, "Fix them in the driver, or give it a lock()."]),))
        self.excused_until = self._waking.now() + LOCKING_TIME_LIMIT
        try:
            seconds = self._calling("lock", lambda: exposure_from(lock(exposure)))
        finally:
            self.excused_until = self._waking.now()
            self.start()
        self._picture_after(0.0, FRAMES_AFTER_LOCKING)
        own = getattr(self._driver, "warnings", ())
        warnings = (*map(str, own if isinstance(own, list | tuple) else ()), *exposure_warnings(seconds, exposure))
        return Locked(seconds or exposure, warnings, is_exposure_held=True, is_held=True)

    def finish(self) -> None:
        """Whoever made the driver closes it."""

    def _read(self) -> _Read | None:
        began = self._clock.now()
        try:
            came_at, frame = self._calling("read", self._timed_frame)
        except DriverFailureError as failure:
            self._complaint = failure.trouble
            return None
        if frame is None:
            self._complaint = Trouble("sends no frames: its driver's read() gives none", CHECK_IT)
            return None
        self._complaint = None
        image, age = frame
        exposed_at = None if age is None else came_at - age
        return _Read(image, zlib.crc32(image[::7].tobytes()), came_at, exposed_at, came_at - began >= REAL_WAIT)

    def _timed_frame(self) -> tuple[float, tuple[ColourImage, float | None] | None]:
        answer = self._driver.read()
        return self._clock.now(), frame_from(answer)

    def _is_same_frame(self, read: _Read, last: _Read) -> bool:
        """Many drivers hand over their newest frame at once, however often they are asked."""
        if read.checksum != last.checksum:
            return False
        if read.exposed_at is not None and last.exposed_at is not None and read.exposed_at < last.exposed_at + POLL:
            return True
        period = statistics.median(self._change_intervals or [0.0])
        has_own_pace = period > 1.2 * PACE
        return not read.has_waited and has_own_pace and read.came_at - last.came_at < min(1.5 * period, LONGEST_HOLD)

    def _note(self, read: _Read, last: _Read | None) -> None:
        if last and read.checksum != last.checksum:
            if (interval := read.came_at - self._changed_at) < LONGEST_HOLD:
                self._change_intervals.append(interval)
            self._changed_at = read.came_at
        is_catching_up = last is not None and _age(read) < _age(last) - REAL_WAIT - INSTANT
        credit = 1 if read.has_waited or (is_catching_up and not self._may_be_queued) else 0 if is_catching_up else -1
        self._may_be_queued = min(max(self._may_be_queued + credit, 0), LONGEST_QUEUE)
        self._last = read

    def _calling(self, method: str, call: Callable[[], T]) -> T:
        self._call = (method, self._waking.now())
        try:
            return call()
        except WrongAnswerError as error:
            given, wanted = error.args
            trouble = Trouble(f"cannot be used: its driver's {method}() gave {given}", f"Make it give {wanted}.")
            raise DriverFailureError(trouble) from None
        except RigError as error:
            trouble = Trouble(f"failed in its driver's {method}(): {error.cause.removesuffix('.')}", error.next_step)
            raise DriverFailureError(trouble) from error
        except (Exception, SystemExit) as error:
            raise DriverFailureError(Trouble(f"failed: its driver's {method}() raised {error!r}", CHECK_IT)) from error
        finally:
            self._call = None


def _age(read: _Read) -> float:
    return 0.0 if read.exposed_at is None else read.came_at - read.exposed_at

"""A camera that is read without pause, so that its frames are always fresh."""

import statistics
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

import cv2

from rig.arrays import ColourImage
from rig.errors import CameraError
from rig.hardware.camera_controls import Capture, Locked, lock_controls
from rig.hardware.camera_time import WakingTime
from rig.hardware.clock import Clock

STALL_LIMIT = 3.0
START_TIME_LIMIT = 10.0
LOCK_TIME_LIMIT = 40.0
SETTLING_TIME = 0.25  # for the carriage to stop shaking, and the camera's own delay to pass
STEADY_DIFFERENCE = 1.0  # mean grey levels between thumbnails
BLACK_LEVEL = 12
RECONNECT = "Unplug it and plug it in again, straight into the computer rather than a hub."
TROUBLES = {
    "vanished": ("has stopped sending frames", RECONNECT),
    "frozen": ("is frozen: it repeats one frame", RECONNECT),
    "black": ("sees only black", "Take off the lens cap and switch the lamp on."),
}


@dataclass(frozen=True)
class Frame:
    image: ColourImage
    time: float
    missed_before: int  # frames that the camera should have sent since the last good one


class Camera:
    """Open it as a context manager. Frames are decoded only while somebody listens."""

    def __init__(self, capture: Capture, name: str, frame_size: tuple[int, int], clock: Clock) -> None:
        self.name = name
        self.frame_size = frame_size
        self.warnings: list[str] = []
        self._capture = capture
        self._clock = clock
        self._waking = WakingTime(clock)
        self._listeners: tuple[Callable[[Frame], None], ...] = ()
        self._changing_listeners = threading.Lock()
        self._requests: deque[tuple[float | None, Future[Locked]]] = deque()
        self._intervals: deque[float] = deque(maxlen=31)
        self._recent_checksums: deque[int] = deque(maxlen=8)
        self._grabbed_at: float | None = None
        self._last_good_frame_at, self._healthy_at = clock.now(), self._waking.now()
        self._trouble = "vanished"
        self._closing = threading.Event()
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        # Uncompressed video can exhaust USB, and V4L2 applies a width only together with a height.
        self._capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, self.frame_size[0])
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self.frame_size[1])
        self._asked_size = self.frame_size
        self._clock.start_thread(lambda: self._waking.beat_until(self._closing), "camera heartbeat")
        self._clock.start_thread(self._drain, "camera")
        try:
            if not self._waking.wait_for(lambda: len(self._intervals) >= 5, START_TIME_LIMIT):
                raise CameraError(f"Camera {self.name} opens but sends no frames.", RECONNECT)
        except BaseException:
            self.__exit__()
            raise
        if self.frame_size != self._asked_size:
            actual, asked = (f"{width}x{height}" for width, height in (self.frame_size, self._asked_size))
            self.warnings.append(f"The camera gives {actual} frames, not the {asked} that were asked for.")
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._waking.wait_for(self._closed.is_set, 2.0)  # a stalled read takes ten seconds to give up

    @property
    def frame_rate(self) -> float:
        """As measured: a camera in dim light is slower than it claims."""
        return 1 / max(statistics.median(self._intervals.copy()), 1e-3)

    @contextmanager
    def listening(self, listener: Callable[[Frame], None]) -> Iterator[None]:
        """Call `listener` with each good frame, on the camera's thread. It must not wait for anything."""
        with self._changing_listeners:
            self._listeners += (listener,)
        try:
            yield
        finally:
            with self._changing_listeners:
                self._listeners = tuple(other for other in self._listeners if other is not listener)

    def check(self) -> None:
        """Raise if the camera has been vanished, frozen or black for some seconds."""
        if self._waking.now() - self._healthy_at > STALL_LIMIT:
            cause, next_step = TROUBLES[self._trouble]
            raise CameraError(f"Camera {self.name} {cause}.", next_step)

    def still(self, delay: float = 0.0) -> ColourImage:
        """A picture taken after this call, once the scene is steady. `delay` is the camera's own."""
        earliest = self._clock.now() + delay + SETTLING_TIME
        frames: deque[Frame] = deque(maxlen=2)
        self._clock.sleep(earliest - self._clock.now())
        with self.listening(lambda frame: frames.append(frame) if frame.time >= earliest else None):
            deadline = self._waking.now() + START_TIME_LIMIT
            while self._waking.now() < deadline:
                self._clock.sleep(0.02)
                self.check()
                if len(pair := frames.copy()) == 2:
                    waited_enough = pair[1].time > earliest + 2.0  # a flickering lamp is never steady
                    if waited_enough or _difference(pair[0].image, pair[1].image) < STEADY_DIFFERENCE:
                        return pair[1].image
        raise CameraError(f"Camera {self.name} sends only old frames.", RECONNECT)

    def lock(self, exposure: float | None = None) -> Locked:
        """Hold exposure, white balance and focus at what suits the present scene, and read them back."""
        answer: Future[Locked] = Future()
        self._requests.append((exposure, answer))
        if not self._waking.wait_for(answer.done, LOCK_TIME_LIMIT):
            raise CameraError(f"Camera {self.name} has stopped sending frames.", RECONNECT)
        return answer.result()

    def _drain(self) -> None:
        """The only code that touches the capture once it runs, since OpenCV's is not thread-safe."""
        try:
            while not self._closing.is_set():
                if self._requests:
                    self._serve_lock(*self._requests.popleft())
                try:
                    is_well = self._take_frame()
                except cv2.error:
                    is_well, self._trouble = False, "vanished"
                if not is_well:
                    self._clock.sleep(0.01)  # a dead camera can answer at once, for ever
        finally:
            self._capture.release()
            self._closed.set()

    def _take_frame(self) -> bool:
        if not self._capture.grab():
            self._trouble = "vanished"
            return False
        time, listeners = self._timestamp(), self._listeners
        if time < self._waking.woke_at():  # queued before a freeze
            return True
        if listeners or self._grabbed_at is None:
            decoded, image = self._capture.retrieve()
            if not decoded or image is None or not image.size:
                self._trouble = "vanished"
                return False
            if self._grabbed_at is None:
                self.frame_size = (image.shape[1], image.shape[0])
        interval = None if self._grabbed_at is None else time - self._grabbed_at
        self._grabbed_at = time
        if interval:
            self._intervals.append(interval)
        if listeners:
            if trouble := self._trouble_with(image):
                self._trouble = trouble
                return False
            missed = round((time - self._last_good_frame_at) * self.frame_rate - 1.25) if self._intervals else 0
            for listener in listeners:
                listener(Frame(image, time, max(0, missed)))
        self._last_good_frame_at, self._healthy_at, self._trouble = time, self._waking.now(), "vanished"
        return bool(listeners) or interval is None or interval > 1e-3

    def _timestamp(self) -> float:
        """The driver's own stamp where it shares our clock, as on Linux; otherwise the time of arrival."""
        now, stamp = self._clock.now(), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        is_stamped = stamp > 0 and self._capture.getBackendName() == "V4L2"
        stamp += self._clock.time_asleep
        oldest = now - STALL_LIMIT if now > self._waking.woke_at() + STALL_LIMIT else 0.0
        return stamp if is_stamped and oldest < stamp <= now + 1e-3 else now

    def _trouble_with(self, image: ColourImage) -> str | None:
        if image.shape != (*self.frame_size[::-1], 3):
            return "vanished"
        sample = image[::7].copy()
        if sample.max() < BLACK_LEVEL:
            return "black"
        checksum = zlib.crc32(sample.data)  # noise makes every real frame different
        if checksum in self._recent_checksums:
            return "frozen"
        self._recent_checksums.append(checksum)
        return None

    def _serve_lock(self, exposure: float | None, answer: Future[Locked]) -> None:
        try:
            answer.set_result(lock_controls(self._capture, exposure, self._steady_brightness))
        except (CameraError, cv2.error):
            answer.set_exception(CameraError(f"Camera {self.name} has stopped sending frames.", RECONNECT))
        self._grabbed_at, self._healthy_at = self._timestamp(), self._waking.now()

    def _steady_brightness(self) -> float:
        previous, level = -255.0, 0.0
        for _ in range(12):
            image = self._fifth_picture()  # a change takes some frames to show
            level = float(image[::8, ::8].mean())
            if abs(level - previous) < STEADY_DIFFERENCE:
                break
            previous = level
        return level

    def _fifth_picture(self) -> ColourImage:
        for count in range(1, 30):
            with suppress(cv2.error):
                if self._capture.grab() and count >= 5:
                    decoded, image = self._capture.retrieve()
                    if decoded and image is not None and image.size:
                        return image
        raise CameraError(f"Camera {self.name} has stopped sending frames.", RECONNECT)


def _difference(first: ColourImage, second: ColourImage) -> float:
    thumbnails = [cv2.resize(image, (80, 60), interpolation=cv2.INTER_AREA) for image in (first, second)]
    return float(cv2.absdiff(thumbnails[0], thumbnails[1]).mean())

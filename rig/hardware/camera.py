"""A camera that is read without pause, so that its frames are always fresh."""

import ctypes
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, cast

import cv2

from rig.arrays import ColourImage, Point
from rig.errors import CameraError
from rig.hardware.camera_capture_source import CaptureSource
from rig.hardware.camera_controls import Capture
from rig.hardware.camera_devices import RECONNECT
from rig.hardware.camera_driver_source import DriverFailureError, DriverSource
from rig.hardware.camera_lock import Locked
from rig.hardware.camera_reader import Reader, Reading
from rig.hardware.camera_repeats import Repeats
from rig.hardware.camera_source import Source, Trouble
from rig.hardware.camera_time import WakingTime
from rig.hardware.clock import Clock
from rig.hardware.driver_loading import name_of
from rig.hardware.drivers import CameraDriver

STALL_LIMIT = 3.0
START_TIME_LIMIT = 10.0
CLOSING_TIME_LIMIT = 2.0  # a stalled read takes ten seconds to give up
SETTLING_TIME = 0.25  # for the carriage to stop shaking, and the camera's own delay to pass
STEADY_DIFFERENCE = 1.0  # mean grey levels between thumbnails
BLACK_LEVEL = 12
FRAMES_SINCE_LOCKING = 9
BLACK = Trouble("sees only black", "Take off the lens cap and switch the lamp on.")

Withheld = Literal["black", "frozen", "needless"]


@dataclass(frozen=True)
class Frame:
    image: ColourImage
    time: float
    missed_before: int  # frames that the camera should have sent since the last good one


class _Listener(NamedTuple):
    on_frame: Callable[[Frame], None]
    on_withheld: Callable[[Withheld, float], None]


class Camera:
    """Open it as a context manager. Where the back end allows, frames are decoded only while somebody listens."""

    def __init__(
        self,
        device: Capture | CameraDriver,
        name: str,
        frame_size: tuple[int, int],
        clock: Clock,
        *,
        focus: int | None = None,
        cure: str = RECONNECT,
    ) -> None:
        """`frame_size`, `focus` and `cure` are for an OpenCV capture: a driver was set up by whoever made it.

        Without a `focus`, each lock finds one. `cure` is what to do when this camera sends no frames.
        """
        self.name = name
        self.frame_size = frame_size
        self.warnings: list[str] = []
        self.clock = clock
        self._waking = WakingTime(clock)
        self._source: Source
        if hasattr(device, "getBackendName"):
            self._source = CaptureSource(cast(Capture, device), clock, self._waking, self._picture_after, focus, cure)
            self._title = f"Camera {name}"
        else:
            self._source = DriverSource(device, clock, self._waking, self._picture_after)
            self._title = f"Camera {name}" if name_of(device) in name else f"Camera {name} ({name_of(device)})"
        self._reader = Reader(self._source, clock, self._waking)
        self._repeats = Repeats(are_possible=self._source.may_repeat)
        self._listeners: tuple[_Listener, ...] = ()
        self._changing_listeners = threading.Lock()
        self._requests: deque[tuple[float | None, Future[Locked]]] = deque()
        self._last_good_frame_at, self._healthy_at = clock.now(), self._waking.now()
        self._trouble: Trouble | None = None  # with the last frame that came
        self._closing = threading.Event()
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        was_asked = self._source.ask_for(self.frame_size)
        self.clock.start_thread(lambda: self._waking.beat_until(self._closing), "camera heartbeat")
        self.clock.start_thread(self._drain, "camera")
        try:
            if not self._waking.wait_for(lambda: self._reader.frame_rate, START_TIME_LIMIT):
                raise self._failure("opens but sends no frames")
        except BaseException:
            self.__exit__()
            raise
        assert self._reader.frame_size
        asked_size, self.frame_size = self.frame_size, self._reader.frame_size
        if was_asked and self.frame_size != asked_size:
            actual, asked = (f"{width}x{height}" for width, height in (self.frame_size, asked_size))
            self.warnings.append(f"The camera gives {actual} frames, not the {asked} that were asked for.")
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._waking.wait_for(self._closed.is_set, CLOSING_TIME_LIMIT)

    @property
    def frame_rate(self) -> float:
        """As measured: a camera in dim light is slower than it claims."""
        assert self._reader.frame_rate
        return self._reader.frame_rate

    def follow(self, position_at: Callable[[float], Point]) -> None:
        """Learn of the stage's moves. Only they can show that a driver which repeats its picture is frozen."""
        self._repeats.position_at = position_at

    @contextmanager
    def listening(
        self,
        on_frame: Callable[[Frame], None],
        on_withheld: Callable[[Withheld, float], None] = lambda reason, time: None,
    ) -> Iterator[None]:
        """Call `on_frame` with each good frame, on the camera's thread. Neither call may wait for anything."""
        listener = _Listener(on_frame, on_withheld)
        with self._changing_listeners:
            self._listeners += (listener,)
        try:
            yield
        finally:
            with self._changing_listeners:
                self._listeners = tuple(other for other in self._listeners if other is not listener)

    def check(self) -> None:
        """Raise if the camera has been vanished, frozen or black for some seconds."""
        if self._waking.now() - max(self._healthy_at, self._source.excused_until) > STALL_LIMIT:
            raise self._failure()

    def still(self, delay: float = 0.0) -> ColourImage:
        """A picture taken after this call, once the scene is steady. `delay` is the camera's own."""
        earliest = self.clock.now() + delay + SETTLING_TIME
        frames: deque[Frame] = deque(maxlen=2)
        self.clock.sleep(earliest - self.clock.now())
        began = self._waking.now()
        with self.listening(lambda frame: frames.append(frame) if frame.time >= earliest else None):
            while (waited := self._waking.now() - began) < START_TIME_LIMIT:
                self.clock.sleep(0.02)
                self.check()
                if len(pair := frames.copy()) == 2:
                    waited_enough = waited > 2.0  # a flickering lamp is never steady
                    if waited_enough or _difference(pair[0].image, pair[1].image) < STEADY_DIFFERENCE:
                        return pair[1].image
        raise self._error(Trouble("sends only old frames", self._source.cure))

    def lock(self, exposure: float | None = None, on_poll: Callable[[], None] = lambda: None) -> Locked:
        """Let exposure, white balance and focus adapt to the present scene, then hold them.

        It takes some seconds. Whatever `on_poll` raises ends it.
        """
        answer: Future[Locked] = Future()
        self._requests.append((exposure, answer))
        try:
            while not answer.done():
                self.clock.sleep(0.02)
                self.check()
                on_poll()
            return answer.result()
        except DriverFailureError as failure:
            raise self._error(failure.trouble) from failure.__cause__
        finally:
            answer.cancel()

    def _failure(self, silence: str = "has stopped sending frames") -> CameraError:
        return self._error(self._source.trouble or self._trouble or Trouble(silence, self._source.cure))

    def _error(self, trouble: Trouble) -> CameraError:
        return CameraError(f"{self._title} {trouble.cause}.", trouble.next_step)

    def _drain(self) -> None:
        """The only code that touches the device once it runs, since few are thread-safe."""
        if sys.platform == "win32":
            ctypes.windll.ole32.CoInitializeEx(None, 0)  # DirectShow makes COM objects for each use of a control
        try:
            self._source.start()
            while not self._closing.is_set():
                if self._requests:
                    self._serve_lock()
                else:
                    self._take_frame(decode=False)
        finally:
            try:
                self._source.finish()
            finally:
                self._closed.set()

    def _take_frame(self, *, decode: bool) -> Reading | None:
        listeners = self._listeners
        reading = self._reader.read(decode=decode or bool(listeners))
        if reading is None:
            self._trouble = self._source.misshapen if self._reader.is_misshapen else None
            return None
        if listeners and reading.image is not None:
            sample = reading.image[::7].copy()
            verdict: Withheld | Literal["good"]
            verdict = "black" if sample.max() < BLACK_LEVEL else self._repeats.judge(sample, reading.time)
            missed = missed_in(reading.time - self._last_good_frame_at, self._reader.frame_rate or 0)
            with self._changing_listeners:  # one that has left during the read must hear nothing more
                for listener in (each for each in self._listeners if any(each is other for other in listeners)):
                    if verdict == "good":
                        listener.on_frame(Frame(reading.image, reading.time, missed))
                    else:
                        listener.on_withheld(verdict, reading.time)
            if verdict in ("black", "frozen"):
                self._trouble = BLACK if verdict == "black" else self._frozen()
            if verdict != "good" and self._trouble:
                return reading
        self._last_good_frame_at, self._healthy_at, self._trouble = reading.time, self._waking.now(), None
        return reading

    def _frozen(self) -> Trouble:
        sign = "its picture stays the same as the stage moves" if self._source.may_repeat else "it repeats one frame"
        return Trouble(f"is frozen: {sign}", self._source.cure)

    def _serve_lock(self) -> None:
        exposure, answer = self._requests[0]
        with suppress(CancelledError, InvalidStateError):  # nobody waits for it any more
            try:
                locked = self._source.lock(exposure)
            except DriverFailureError as failure:
                answer.set_exception(failure)
            else:
                self._reader.forget_all_but(FRAMES_SINCE_LOCKING)
                answer.set_result(locked)
        self._requests.popleft()

    def _picture_after(self, seconds: float, frame_count: int) -> ColourImage:
        """For the lock that is being served. Bad frames are passed over here as everywhere else."""
        due = self._waking.now() + seconds - 1 / self.frame_rate
        while not (self._closing.is_set() or self._requests[0][1].cancelled()):
            is_due = frame_count <= 1 and self._waking.now() >= due
            if reading := self._take_frame(decode=is_due):
                frame_count -= 1
                if is_due and reading.image is not None:
                    return reading.image
        raise CancelledError


def missed_in(gap: float, frame_rate: float) -> int:
    """How many frames should have come between two that are so many seconds apart."""
    return max(0, round(gap * frame_rate - 1.25))


def _difference(first: ColourImage, second: ColourImage) -> float:
    thumbnails = [cv2.resize(image, (80, 60), interpolation=cv2.INTER_AREA) for image in (first, second)]
    return float(cv2.absdiff(thumbnails[0], thumbnails[1]).mean())

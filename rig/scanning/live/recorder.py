"""Frames from the camera to the disk, each with the stage's position at its exposure."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

from rig.arrays import Point
from rig.errors import OutputError, RigError
from rig.hardware.camera import STALL_LIMIT, Frame
from rig.scanning.devices import Rig
from rig.storage.scan_folder import ScanFolder, StoredFrame

QUEUE_SECONDS = 2.0  # for which the disk may stall
WRITE_INTERVAL = 0.02
DISK_TIME_LIMIT = 30.0


class Recorder:
    """The camera never waits for it: a frame that finds the queue full is dropped, and counted."""

    def __init__(
        self, rig: Rig, folder: ScanFolder, delay: float, shift: Point, on_stored: Callable[[StoredFrame], None]
    ) -> None:
        """`shift` is added to the stage's positions, which homing again may have moved."""
        self.leg = 0
        self._rig = rig
        self._clock = rig.stage.clock
        self._folder = folder
        self._delay = delay
        self._shift = shift
        self._lossless = folder.manifest.settings["scan"]["lossless"]  # as when the scan began
        self._on_stored = on_stored
        elapsed = (datetime.now(UTC) - folder.manifest.started).total_seconds()
        self._started = self._clock.now() - max(elapsed, folder.frames[-1].time if folder.frames else 0.0)
        self._queue: deque[tuple[Frame, int]] = deque()
        self._queue_length = math.ceil(QUEUE_SECONDS * rig.camera.frame_rate)
        self._overflowed = 0
        self._newest_exposure = 0.0
        self._failure: Exception | None = None

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Every frame that was accepted is on the disk when this ends, however it ends."""
        ending, ended = threading.Event(), threading.Event()
        first_index = len(self._folder.frames)
        self._began = self._clock.now()
        self._clock.start_thread(lambda: self._write_until(ending, ended), "recorder")
        try:
            try:
                with self._rig.camera.listening(self._accept):
                    self._await_fresh_frame()
                    yield
                    self._await_fresh_frame()
            finally:
                ending.set()
                has_ended = self._clock.wait_for(ended.is_set, DISK_TIME_LIMIT)
        except BaseException:
            self._set_aside_unconfirmed(first_index)
            raise
        if not has_ended:
            raise OutputError(f"The disk under {self._folder.path} has stopped responding.", "Check it.")
        self.check()

    def check(self) -> None:
        if self._failure:
            raise self._failure
        self._rig.camera.check()

    def _await_fresh_frame(self) -> None:
        now = self._clock.now()
        self._clock.wait_for(lambda: self._newest_exposure >= now, STALL_LIMIT + 0.5)
        self.check()

    def _accept(self, frame: Frame) -> None:
        self._newest_exposure = frame.time - self._delay
        if self._newest_exposure < self._began:
            return
        if len(self._queue) >= self._queue_length:
            self._overflowed += 1 + frame.missed_before
            return
        self._queue.append((replace(frame, missed_before=frame.missed_before + self._overflowed), self.leg))
        self._overflowed = 0

    def _write_until(self, ending: threading.Event, ended: threading.Event) -> None:
        try:
            while not ending.is_set() or self._queue:
                if self._queue:
                    self._store(*self._queue.popleft())
                else:
                    self._clock.sleep(WRITE_INTERVAL)
        except Exception as failure:  # raised again on the thread that drives the stage
            self._failure = failure
        finally:
            ended.set()

    def _store(self, frame: Frame, leg: int) -> None:
        exposed = frame.time - self._delay
        x, y = self._rig.stage.position_at(exposed)
        position = (x + self._shift[0], y + self._shift[1])
        time = exposed - self._started
        self._on_stored(
            self._folder.append(frame.image, time, position, leg, frame.missed_before, lossless=self._lossless)
        )

    def _set_aside_unconfirmed(self, first_index: int) -> None:
        """After its last report the stage may have been anywhere, so those frames' positions are guesses."""
        confirmed = self._rig.stage.confirmed_at - self._started
        with suppress(RigError):  # the first failure is the one to report
            self._folder.set_aside([frame for frame in self._folder.frames[first_index:] if frame.time > confirmed])

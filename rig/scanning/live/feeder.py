"""Stored frames into the pipeline, on a thread of its own, while the stage is still moving."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from rig.errors import RigError
from rig.pipeline.frame_correction import ViewMaker
from rig.pipeline.tally import Tally
from rig.processing.view import Placement, View
from rig.storage.scan_folder import ScanFolder, StoredFrame

FRAME_TIME_LIMIT = 120.0
_NICENESS = 5


class TakesViews(Protocol):
    def push(self, view: View) -> Placement: ...

    def start_afresh(self) -> None: ...


class Feeder:
    """It reads frames back from the disk, so falling behind costs no memory and loses no frame."""

    def __init__(self, folder: ScanFolder, pipeline: TakesViews) -> None:
        """It begins with the frames that the folder already has."""
        assert folder.manifest.calibration
        self.tally = Tally(folder.manifest)
        self._folder = folder
        self._views = ViewMaker(folder.manifest.calibration, folder.manifest.reversed_axes)
        self._pipeline = pipeline
        self._waiting: queue.SimpleQueue[StoredFrame | None] = queue.SimpleQueue()
        self._progress = threading.Condition()
        self._added_count = self.done_count = 0
        self._closed = False
        self.failure: Exception | None = None
        self._thread = threading.Thread(target=self._feed, name="pipeline", daemon=True)
        self._thread.start()
        for frame in folder.frames:
            self.add(frame)

    def add(self, frame: StoredFrame) -> None:
        self._added_count += 1
        self._waiting.put(frame)

    def catch_up(self, on_wait: Callable[[], None]) -> None:
        waited, count = 0.0, self.done_count
        while self.done_count < self._added_count and not self.failure:
            on_wait()
            with self._progress:
                self._progress.wait(0.05)
            waited, count = (waited + 0.05 if count == self.done_count else 0.0), self.done_count
            if waited > FRAME_TIME_LIMIT:
                raise RigError("Processing has stalled.", "Close other programs, and check the disk.")

    def close(self) -> None:
        self._closed = True
        self._waiting.put(None)
        self._thread.join(FRAME_TIME_LIMIT)

    def _feed(self) -> None:
        _give_way()
        try:
            while (frame := self._waiting.get()) and not self._closed:
                view = self._views.view(self._folder.image(frame), frame.position)
                self.tally.add(frame, self._pipeline.push(view))
                with self._progress:
                    self.done_count += 1
                    self._progress.notify_all()
        except Exception as failure:  # capture goes on without us; the frames are what matters
            self.failure = failure


def _give_way() -> None:
    """Fusion can catch up later, and the camera cannot. Only on Linux does each thread have its own priority."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)

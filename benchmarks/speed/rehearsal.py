"""Whole scans through the real drivers, with the simulator's rendering done beforehand."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from rig.hardware.camera import Camera
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.camera import SimulatedCapture
from rig.hardware.simulated.renderer import Renderer
from rig.pipeline.pipeline import Pipeline
from rig.reading.reader import CoverReader
from rig.scanning.book_scan import Scanned, begin_scan, finish_scan
from rig.scanning.devices import Rig, connect_stage, make_simulator, simulated_bench
from rig.scanning.live.capture import BookCapture, Progress
from rig.storage.settings import Settings


class RehearsedRig:
    """Its first scan renders and keeps every picture. Later ones decode the nearest, as a webcam's driver would."""

    def __init__(self, book: SimulatedBook, frame_size: tuple[int, int] = (640, 480), frame_rate: float = 30) -> None:
        """The rig is the simulator's default one, and a flat book is given the shape of its default book."""
        usual, optics = simulated_bench(Settings().changed("camera", frame_size=frame_size))
        relief = {key: getattr(usual, key) for key in ("thickness_mm", "slope_degrees", "bow_mm", "rounding_mm")}
        self._renderer: Renderer | None = Renderer(book if book.thickness_mm else replace(book, **relief), optics)
        self._frame_size, self._frame_rate = frame_size, frame_rate
        self._pictures: list[np.ndarray] = []
        self._places: list[tuple[float, float, float]] | np.ndarray = []
        self._given_count = 0

    def scan(
        self,
        folder: Path,
        reader: CoverReader,
        *,
        real_time: bool = False,
        on_progress: Callable[[Progress], None] = lambda progress: None,
    ) -> Scanned:
        settings = Settings().changed("simulator", enabled=True, real_time=real_time)
        settings = settings.changed("camera", frame_size=self._frame_size)
        pipeline = Pipeline(reader=reader)
        pipeline.warm_up()
        with make_simulator(settings) as simulator, connect_stage(settings, simulator) as stage:
            capture = SimulatedCapture(simulator, self, frame_rate=self._frame_rate)
            with Camera(capture, "rehearsed", self._frame_size, simulator.clock) as camera:
                rig = Rig(stage, camera, settings)
                with begin_scan(folder, rig) as stored, BookCapture(stored, pipeline, on_progress) as book:
                    book.run(rig)
                    scanned = finish_scan(stored, book, pipeline)
                    self.finished_at = time.monotonic()
        self._renderer, self._places = None, np.array(self._places)
        return scanned

    def render(self, position: tuple[float, float], brightness: float, **motion: object) -> np.ndarray:
        place = (*position, 1000 * brightness)
        if self._renderer:
            image = self._renderer.render(position, brightness=brightness, **motion)
            self._places.append(place)
            self._pictures.append(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 92])[1])
            return image
        image = cv2.imdecode(self._pictures[np.abs(self._places - place).sum(axis=1).argmin()], cv2.IMREAD_COLOR)
        self._given_count += 1
        image[0, 0] = self._given_count % 256  # a picture that repeats exactly is taken for a frozen camera
        return image

"""The frames of a camera that moves over a book, ray-cast in linear light. Places are in the bed's axes."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.optics import Optics, rotation
from rig.hardware.simulated.scene import Scene
from rig.hardware.simulated.solid import Hits, Rays
from rig.hardware.simulated.truth import Truth
from rig.hardware.simulated.webcam import Webcam

USUAL_EXPOSURE = 0.005
SHAKE_HZ = (4.0, 22.0)
SHAKE_TONES = 3
FULL_SHAKE_MM_S = 10.0  # a slower carriage shakes less
# Where more rays pass through a pixel on an outline. No two share a row or a column.
EDGE_SAMPLES = (np.column_stack([np.arange(8), [4, 1, 6, 3, 0, 7, 2, 5]]) - 3.5) / 8
_NEIGHBOURS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Renderer:
    """For one thread at a time: every frame goes through the same buffers."""

    def __init__(self, book: SimulatedBook, optics: Optics) -> None:
        self.optics = optics
        self._book = book
        self._scene = Scene(book, optics)
        self.surface = self._scene.surface
        self.truth = Truth(book, optics, self._scene)
        self._webcam = Webcam(optics, book.seed)
        self._matrix = self.truth.matrix
        self._to_book = rotation(-book.skew_degrees)

        width, height = optics.frame_size
        sight = optics.sight(optics.pixel_grid).reshape(-1, 2) @ self._to_book.T
        self._eyes = np.empty((2, height, width), np.float32)
        self._rays = Rays(*self._eyes.reshape(2, -1), *np.ascontiguousarray(sight.T, np.float32))
        self._hits = Hits.empty(width * height)
        self._light = np.empty((3, height, width), np.float32)
        self._row_delays = optics.readout_s * np.linspace(-0.5, 0.5, height)
        sample_sight = self._to_book @ np.linalg.solve(optics.matrix * optics.height_mm, EDGE_SAMPLES.T)
        self._sample_offsets = np.vstack([0 * sample_sight, sample_sight]).astype(np.float32)

        random = np.random.default_rng([book.seed, 2])
        self._shake_hz = random.uniform(*SHAKE_HZ, (2, SHAKE_TONES))
        self._shake_phases = random.random((2, SHAKE_TONES))
        self.render((0.0, 0.0))  # loads the kernels now, while no clock is waiting for a frame

    def render(
        self,
        camera: Point,
        *,
        smear_mm: Point = (0.0, 0.0),
        brightness: float = 1.0,
        velocity: Point = (0.0, 0.0),
        time: float = 0.0,
        exposure: float = USUAL_EXPOSURE,
    ) -> ColourImage:
        """The frame whose middle row is taken at `time`, with the carriage at `camera`.

        The carriage moves at `velocity`, in millimetres a second, and by `smear_mm` while the shutter is open. The
        light is scaled by the square of `brightness`; `exposure`, in seconds, only evens out the flicker.
        """
        optics, times = self.optics, time + self._row_delays
        eyes = camera + np.outer(self._row_delays, velocity) + self.shake(times, velocity)
        self._eyes[:] = (self._to_book @ (eyes - self._book.offset_mm).T).astype(np.float32)[..., None]
        self._scene.trace(self._rays, self._hits, self._light)
        self._smooth_outlines()
        swing = optics.flicker * np.sinc(optics.flicker_hz * exposure)
        gains = brightness**2 * (1 + swing * np.sin(2 * np.pi * optics.flicker_hz * times))
        return self._webcam.develop(self._light, gains.astype(np.float32), self._matrix @ smear_mm)

    def shake(self, time: float | Floats, velocity: Point | Floats) -> Floats:
        """How far in X and Y the lens is from where the carriage should hold it."""
        size = self.optics.shake_mm * min(1.0, np.hypot(*velocity) / FULL_SHAKE_MM_S) * np.sqrt(2 / SHAKE_TONES)
        return size * np.sin(2 * np.pi * (np.multiply.outer(time, self._shake_hz) + self._shake_phases)).sum(axis=-1)

    def _smooth_outlines(self) -> None:
        """One ray a pixel would move the book's edges in whole pixels."""
        faces = self._hits.face.reshape(self._light.shape[1:]).astype(np.uint8)
        edges = np.flatnonzero(cv2.morphologyEx(faces, cv2.MORPH_GRADIENT, _NEIGHBOURS) > 0)
        if not edges.size:
            return
        samples = np.array([part[edges] for part in self._rays])[:, None] + self._sample_offsets[..., None]
        light = np.empty((3, *samples.shape[1:]), np.float32)
        self._scene.trace(Rays(*samples.reshape(4, -1)), Hits.empty(light[0].size), light)
        self._light.reshape(3, -1)[:, edges] = light.mean(axis=1)

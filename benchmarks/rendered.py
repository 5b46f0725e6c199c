"""Simulated scans with their truth, rendered directly: no serial port and no waiting."""

from collections.abc import Iterator

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Mask
from rig.hardware.simulated.book import Book
from rig.hardware.simulated.renderer import Optics, Renderer

WOBBLE_MM = 0.03


class RenderedScan:
    """One pass down the book, or a serpentine if it is wider than the frame."""

    def __init__(self, book: Book, optics: Optics | None = None, pixels_per_frame: float = 4.5) -> None:
        self.book = book
        self.optics = optics or Optics()
        self._renderer = Renderer(book, self.optics)
        surface = self._renderer.surface
        height, width = np.array(surface.gilt.shape) / surface.pixels_per_mm
        spare = max(0.0, width - 0.85 * self.optics.field_width_mm) / 2
        lanes = np.linspace(-spare, spare, 1 + int(np.ceil(2 * spare / (0.6 * self.optics.field_width_mm))))
        corners = np.array([(x, end * (-1) ** lane * 0.55 * height) for lane, x in enumerate(lanes) for end in (1, -1)])
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
        stops = np.arange(0, along[-1], pixels_per_frame / self.optics.pixels_per_mm)
        self._planned = np.column_stack([np.interp(stops, along, axis) for axis in corners.T])
        self._path = self._planned + np.random.default_rng(book.seed).normal(0, WOBBLE_MM, self._planned.shape)

    def frames(self) -> Iterator[ColourImage]:
        return (self._renderer.render((x, y)) for x, y in self._path)

    @property
    def stage_positions(self) -> Floats:
        """In millimetres, as the stage would report them: without the carriage's wobble."""
        return self._planned

    @property
    def motion(self) -> Floats:
        """The camera's true position for each frame, in pixels from frame 0."""
        return (self._path - self._path[0]) @ self.optics.matrix.T

    @property
    def gilt(self) -> Mask:
        """The gilt before wear, upright and cropped to the book, at the frames' scale."""
        surface = self._renderer.surface
        scale = self.optics.pixels_per_mm / surface.pixels_per_mm
        shrunk = cv2.resize(surface.gilt, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return cv2.threshold(shrunk, 127, 255, cv2.THRESH_BINARY)[1]

"""Simulated scans with their truth, rendered directly: no serial port and no waiting."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from rig.arrays import ColourImage, Floats, Mask
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import USUAL_EXPOSURE, Optics, Renderer
from rig.scanning.devices import simulated_bench
from rig.storage.settings import Settings

WOBBLE_MM = 0.03
FRAME_RATE = 30.0


class RenderedScan:
    """One pass down the book, or a serpentine if it is wider than the frame."""

    def __init__(self, book: SimulatedBook, optics: Optics | None = None, pixels_per_frame: float = 4.5) -> None:
        self.book = book
        self.optics = optics or Optics()
        self._renderer = Renderer(book, self.optics)
        self.truth = self._renderer.truth
        width, height = self.truth.size_mm
        field = self.optics.frame_size[0] / self.truth.pixels_per_mm
        spare = max(0.0, width - 0.85 * field) / 2
        lanes = np.linspace(-spare, spare, 1 + int(np.ceil(2 * spare / (0.6 * field))))
        corners = np.array([(x, end * (-1) ** lane * 0.55 * height) for lane, x in enumerate(lanes) for end in (1, -1)])
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
        stops = np.arange(0, along[-1], pixels_per_frame / self.truth.pixels_per_mm)
        route = np.column_stack([np.interp(stops, along, axis) for axis in corners.T])
        self._planned = route + self.truth.centred_camera
        self.times = np.arange(len(stops)) / FRAME_RATE
        self.velocities = np.gradient(route, axis=0) * FRAME_RATE  # millimetres a second
        # A rig with no shake of its own still does not hold a perfect line.
        wobble = 0.0 if self.optics.shake_mm else WOBBLE_MM
        self._path = self._planned + np.random.default_rng(book.seed).normal(0, wobble, route.shape)

    @classmethod
    def of(cls, settings: Settings, pixels_per_frame: float = 4.5) -> Self:
        """Under the rig that the settings describe, such as one from `benchmarks.rigs.random_rig`."""
        return cls(*simulated_bench(settings), pixels_per_frame)

    def frames(self) -> Iterator[ColourImage]:
        # The ideal camera, which has no readout, has no exposure time either.
        exposure = USUAL_EXPOSURE if self.optics.readout_s else 0.0
        for place, velocity, time in zip(self._path, self.velocities, self.times, strict=True):
            yield self._renderer.render(place, smear_mm=velocity * exposure, velocity=velocity, time=time)

    @property
    def stage_positions(self) -> Floats:
        """In millimetres, as the stage would report them: without the carriage's wobble."""
        return self._planned

    @property
    def camera_positions(self) -> Floats:
        """Where the lens truly is as each frame's middle row is taken, in millimetres."""
        return self._path + list(map(self._renderer.shake, self.times, self.velocities))

    @property
    def motion(self) -> Floats:
        """The camera's true position for each frame, in pixels from frame 0, at the scale of the cover's middle."""
        places = self.camera_positions
        return (places - places[0]) @ self.truth.matrix.T

    @property
    def gilt(self) -> Mask:
        """The gilt before wear, upright and cropped to the book, at the frames' scale."""
        return self.truth.gilt()

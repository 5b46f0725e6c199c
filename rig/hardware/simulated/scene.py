"""A book on its bed under its lamp: what a ray strikes, and the light that comes back along it."""

import math

import numpy as np

from rig.arrays import Floats
from rig.errors import InputError
from rig.hardware.simulated.atlas import Atlas
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.jit import Single
from rig.hardware.simulated.lighting import make_lamp, shade
from rig.hardware.simulated.optics import Optics
from rig.hardware.simulated.solid import Hits, Rays, cast, make_solid
from rig.hardware.simulated.surface import make_surface

OVERSAMPLING = 1.5
MAX_SURFACE_PIXELS = 40e6
MIN_SURFACE_SIDE_PIXELS = 8


class Scene:
    def __init__(self, book: SimulatedBook, optics: Optics) -> None:
        if book.thickness_mm >= min(optics.height_mm, optics.lamp_height_mm):
            raise InputError(
                f"A book {book.thickness_mm:g} mm thick does not fit under the camera and the lamp.", "Raise them."
            )
        nearness = optics.height_mm / (optics.height_mm - book.thickness_mm)
        finest = math.sqrt(MAX_SURFACE_PIXELS / math.prod(book.size_mm))
        coarsest = MIN_SURFACE_SIDE_PIXELS / min(book.size_mm)
        wanted = OVERSAMPLING * optics.pixels_per_mm * nearness
        self.surface = make_surface(book, max(coarsest, min(wanted, finest)))
        self._atlas = Atlas(self.surface, book, optics)
        self._solid = make_solid(book, self.surface.size_mm)
        self._lamp = make_lamp(book, optics)
        self._eye_height = Single(optics.height_mm)

    def trace(self, rays: Rays, hits: Hits, light: Floats) -> None:
        """Fill `hits`, and `light`, whose three planes have one place for each ray."""
        cast(rays, self._eye_height, self._solid, self._atlas.layout, hits)
        maps = self._atlas.look_up(hits.column, hits.row)
        shade(rays, hits, maps, self._eye_height, self._solid, self._lamp, tuple(light.reshape(3, -1)))

    def heights(self, points: Floats) -> Floats:
        """Of the book, or else the bed, at (n, 2) points in the book's axes."""
        u, v = np.ascontiguousarray(points.T, np.float32)
        hits = Hits.empty(len(u))
        cast(Rays(u, v, 0 * u, 0 * v), self._eye_height, self._solid, self._atlas.layout, hits)
        return self._eye_height - hits.fall

"""What a perfect scan of the simulated book would find."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Mask, Point
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.colour import LIGHT_OF_LEVEL, encoded
from rig.hardware.simulated.optics import Optics, rotation
from rig.hardware.simulated.scene import Scene


@dataclass(frozen=True)
class Truth:
    """The cover is taken as seen from straight above, with the spine if that shows."""

    book: SimulatedBook
    optics: Optics
    scene: Scene

    @property
    def size_mm(self) -> Point:
        return self.scene.surface.size_mm

    @property
    def centred_camera(self) -> Floats:
        """Where the camera has the cover's middle in the middle of its frame."""
        sight = self.optics.sight((np.array(self.optics.frame_size) - 1) / 2)
        return self.book.offset_mm - sight * (self.optics.height_mm - self.book.thickness_mm)

    @property
    def matrix(self) -> Floats:
        """From there, how far the camera moves over the cover in its own pixels for each millimetre of X and of Y."""
        middle = np.array([*self.book.offset_mm, self.book.thickness_mm])
        ahead, behind = (
            self.optics.project(middle + side * np.eye(2, 3), self.centred_camera) for side in (0.01, -0.01)
        )
        return (ahead - behind).T / 0.02

    @property
    def pixels_per_mm(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.matrix))))

    def cover_points(self, from_middle_mm: Floats) -> Floats:
        """The (X, Y, Z), for `Optics.project`, of (n, 2) points given rightward and down the upright cover."""
        points = np.atleast_2d(from_middle_mm) * (1.0, -1.0)
        inside = np.array(self.size_mm) / 2 - 1e-3  # so that a ray at the very edge strikes the cover
        heights = self.scene.heights(np.clip(points, -inside, inside))
        return np.column_stack([points @ rotation(-self.book.skew_degrees) + self.book.offset_mm, heights])

    def gilt(self, pixels_per_mm: float | None = None) -> Mask:
        """Before wear, upright and cropped to the cover; by default at the frames' scale."""
        return cv2.threshold(self._scaled(self.scene.surface.gilt, pixels_per_mm), 127, 255, cv2.THRESH_BINARY)[1]

    def picture(self, pixels_per_mm: float | None = None) -> ColourImage:
        """The cover under even light, without sheen; by default at the frames' scale."""
        surface = self.scene.surface
        return encoded(self._scaled(LIGHT_OF_LEVEL[surface.matt] + LIGHT_OF_LEVEL[surface.shine], pixels_per_mm))

    def _scaled(self, image: Floats, pixels_per_mm: float | None) -> Floats:
        width, height = (max(1, round(side * (pixels_per_mm or self.pixels_per_mm))) for side in self.size_mm)
        method = cv2.INTER_AREA if width <= image.shape[1] else cv2.INTER_LINEAR
        return cv2.resize(image, (width, height), interpolation=method)

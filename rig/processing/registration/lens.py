"""How the camera's picture differs from that of an ideal one, which looks straight down through a perfect lens.

In the ideal picture, a point at `X` with parallax `p` lies at `p * (X - camera)` from the middle. Parallax is the
inverse of depth, scaled to be 1 in the middle of the cover, so lengths there are in the frame's own pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from rig.arrays import Floats, Point
from rig.processing.distortion import radial_stretch

# In half diagonals: a view 50° wide. Only second-order terms, and the lean in degrees, depend on it.
TYPICAL_FOCAL_LENGTH = 1.7
_ROUND_COUNT = 8
_MAX_RADIUS_SQUARED = 1.5  # past the frame's corners the model means nothing, and must only stay finite


class Lens(NamedTuple):
    """Positions are taken from the middle of the frame, with its corners at radius 1."""

    distortion: float = 0.0  # radial; barrel is positive
    # A leaning camera magnifies one side of its picture: by this share, at x = 1 and at y = 1.
    keystone_x: float = 0.0
    keystone_y: float = 0.0
    # A rolling shutter exposes the pixels at x = 1 and at y = 1 this many frames after the middle one.
    readout_x: float = 0.0
    readout_y: float = 0.0

    def lean_degrees(self, focal_length: float = TYPICAL_FOCAL_LENGTH) -> Point:
        """How far the camera leans toward the left of its picture, and toward the top."""
        x, y = (math.degrees(math.atan(focal_length * keystone)) for keystone in (self.keystone_x, self.keystone_y))
        return x, y

    def to_pixels(self, ideal: Floats, smear: Floats | float, frame_size: tuple[int, int]) -> Floats:
        """The pixels that show points of the ideal picture, which slide back by `smear` from frame to frame."""
        middle, radius = middle_and_radius(frame_size)
        point = ideal / radius
        for _ in range(_ROUND_COUNT):
            point = self._magnification(point) * (ideal - smear * self._delay(point)) / radius
        return middle + radius * point

    def to_ideal(self, pixels: Floats, frame_size: tuple[int, int]) -> Floats:
        """The inverse of `to_pixels`, for a camera at rest."""
        middle, radius = middle_and_radius(frame_size)
        return (pixels - middle) / self._magnification((pixels - middle) / radius)

    def _magnification(self, point: Floats) -> Floats:
        x, y = point[..., :1], point[..., 1:]
        radial = radial_stretch(self.distortion, np.minimum(x * x + y * y, _MAX_RADIUS_SQUARED))
        return 1 / radial + self.keystone_x * x.clip(-2, 2) + self.keystone_y * y.clip(-2, 2)

    def _delay(self, point: Floats) -> Floats:
        return self.readout_x * point[..., :1] + self.readout_y * point[..., 1:]


class LensEstimate(NamedTuple):
    """What is known of a lens, with the standard deviation of each number."""

    lens: Lens
    deviations: Lens
    focal_length: float = TYPICAL_FOCAL_LENGTH  # which a camera that only slides cannot measure


# A pass at one speed can hardly tell a rolling shutter from a taller book, so that is mostly taken on trust.
ANY_WEBCAM = LensEstimate(Lens(readout_y=0.45), Lens(0.03, 0.02, 0.03, 0.03, 0.05))
AT_REST = ANY_WEBCAM._replace(lens=Lens())  # for each picture, so that no shutter shears it
IDEAL_CAMERA = LensEstimate(Lens(), Lens(0.002, 0.001, 0.001, 0.001, 0.001))


def middle_and_radius(frame_size: tuple[int, int]) -> tuple[Floats, float]:
    middle = (np.array(frame_size) - 1) / 2
    return middle, float(np.hypot(*middle))


def border_of(frame_size: tuple[int, int]) -> Floats:
    """A frame's corners, and the middles of its sides."""
    shares = np.array([(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (0, 0.5)])
    return shares * np.subtract(frame_size, 1)

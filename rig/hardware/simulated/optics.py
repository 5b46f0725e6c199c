"""The rig that stands over the book: its camera, carriage, lamp and bed.

The bed's axes are the stage's: X to the right, Y away from the operator and Z up, in millimetres, with the origin
on the bed under the middle of the travel.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rig.arrays import Floats, Point

LampMount = Literal["room", "carriage"]
Bed = Literal["grey-card", "black-card", "wood", "mat"]

MIN_DESCENT = 0.05  # a line of sight that would reach the horizon is bent down to this


@dataclass(frozen=True)
class Optics:
    """The defaults are an ideal rig: a square camera with a global shutter, over grey card."""

    frame_size: tuple[int, int] = (640, 480)
    field_width_mm: float = 160.0  # at the bed, so that one lens serves books of any thickness
    lamp: LampMount = "room"
    moving_bed: bool = False  # Y moves the bed and not the camera, as on many printers and routers
    turn_degrees: float = 0.0
    flipped: bool = False
    distortion: float = 0.0  # how much farther out the corner's content really lies; barrel is positive
    vignetting: float = 0.12  # the share of their grey level that the corners lose
    blur_pixels: float = 0.55  # the camera's smoothing of its finished picture
    noise: float = 1.6  # grey levels
    height_mm: float = 220.0  # of the lens above the bed
    lean_degrees: Point = (0.0, 0.0)  # how far the camera looks toward +X and toward +Y
    bed: Bed = "grey-card"
    lamp_height_mm: float = 880.0
    lamp_size_mm: Point = (930.0, 130.0)  # along X and along Y
    lamp_offset_mm: Point = (20.0, -60.0)  # from the origin or, where it follows the lens, from that
    readout_s: float = 0.0  # from the first row to the last
    shake_mm: float = 0.0  # root mean square on each axis, while the carriage moves
    flicker: float = 0.0  # how far the light swings each way, as a share of its mean
    flicker_hz: float = 100.0
    softness_pixels: Point = (0.0, 0.0)  # the lens's blur, in the middle and in a corner
    sharpening: float = 0.0
    jpeg_quality: int = 0  # 0 is uncompressed

    @property
    def pixels_per_mm(self) -> float:
        """At the bed, but for the lean. `Truth` has the scale at the cover."""
        return self.frame_size[0] / self.field_width_mm

    @property
    def matrix(self) -> Floats:
        """How far the camera moves in its own pixels for each millimetre of X and of Y, at `pixels_per_mm`."""
        mirror = np.diag([-1.0 if self.flipped else 1.0, 1.0])
        return self.pixels_per_mm * mirror @ rotation(self.turn_degrees) @ np.diag([1.0, -1.0])

    @property
    def lamp_follow(self) -> Floats:
        """For X and for Y, 1 if the lamp goes over the bed with the camera, and 0 if it stays."""
        return np.array([self.lamp == "carriage", self.lamp == "carriage" or self.moving_bed], float)

    @property
    def highlight_follow(self) -> Floats:
        """The share of the camera's movement in X and in Y that the lamp's reflection in a flat sheet makes too."""
        return (self.lamp_height_mm + self.lamp_follow * self.height_mm) / (self.lamp_height_mm + self.height_mm)

    def sight(self, pixels: Floats) -> Floats:
        """How far in X and Y the ray of each (column, row) goes for each millimetre that it falls."""
        centred = pixels - self._centre
        straightened = centred * (1 + self.distortion * self.radius_squared(pixels))[..., None]
        square = straightened @ np.linalg.inv(self.matrix * self.height_mm).T
        rays = square @ self._lean[:, :2].T - self._lean[:, 2]
        return rays[..., :2] / np.maximum(-rays[..., 2:], MIN_DESCENT)

    def project(self, points: Floats, camera: Point | Floats) -> Floats:
        """The (column, row) at which each (X, Y, Z) appears, with the lens over `camera`."""
        rays = (np.asarray(points, float) - (*camera, self.height_mm)) @ self._lean
        straightened = rays[..., :2] / -rays[..., 2:] @ (self.matrix * self.height_mm).T
        bend = self.distortion * self.radius_squared(straightened + self._centre)
        shrink = np.ones_like(bend)
        for _ in range(6):  # Newton's method
            shrink = shrink - (shrink + bend * shrink**3 - 1) / (1 + 3 * bend * shrink**2)
        return straightened * shrink[..., None] + self._centre

    def radius_squared(self, pixels: Floats) -> Floats:
        """0 in the middle of the frame and 1 in a corner."""
        centred = pixels - self._centre
        return (centred[..., 0] ** 2 + centred[..., 1] ** 2) / (self._centre**2).sum()

    @property
    def pixel_grid(self) -> Floats:
        return np.dstack(np.meshgrid(*map(np.arange, self.frame_size)))

    @property
    def _centre(self) -> Floats:
        return (np.array(self.frame_size) - 1) / 2

    @property
    def _lean(self) -> Floats:
        """Turns the rays of a square camera into those of this one."""
        toward_x, toward_y = np.eye(3), np.eye(3)
        toward_x[::2, ::2], toward_y[1:, 1:] = map(rotation, self.lean_degrees)
        return toward_x @ toward_y


def rotation(degrees: float) -> Floats:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine], [sine, cosine]])

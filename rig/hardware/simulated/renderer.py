"""The picture that a camera over the bed sees.

The bed's axes are the stage's: X to the right and Y away from the operator, in millimetres, with
the book's centre at the origin. Gilt is a rough mirror, so it is bright only where its slope
reflects the lamp into the lens.
"""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.hardware.simulated.book import Book, Surface, make_surface

LampMount = Literal["room", "carriage"]

CAMERA_HEIGHT_MM = 220.0
ROOM_LAMP_HEIGHT_MM = 880.0
BED_COLOUR = (158, 160, 160)
# The lamp is a tube along X, so its reflection is wide. At these distances it has lost most of its light.
HIGHLIGHT_RADIUS_MM = (95.0, 25.0)
HIGHLIGHT_OFFSET_MM = (4.0, -12.0)
HIGHLIGHT_PEAK = 1.45  # above 1, so that gilt in the highlight is blown out
SLOPE_STEP = 0.002  # slopes are kept in one byte each
OVERSAMPLING = 1.5


@dataclass(frozen=True)
class Optics:
    """The camera, how it is mounted, and where the lamp is."""

    frame_size: tuple[int, int] = (640, 480)
    field_width_mm: float = 160.0
    lamp: LampMount = "room"
    turn_degrees: float = 0.0
    flipped: bool = False
    distortion: float = 0.0  # how much farther out the corner's content really lies; barrel is positive
    vignetting: float = 0.12  # the brightness lost in the corners
    blur_pixels: float = 0.55
    noise: float = 1.6  # grey levels

    @property
    def pixels_per_mm(self) -> float:
        return self.frame_size[0] / self.field_width_mm

    @property
    def matrix(self) -> Floats:
        """How far the camera moves in its own pixels for each millimetre of X and of Y."""
        mirror = np.diag([-1.0 if self.flipped else 1.0, 1.0])
        return self.pixels_per_mm * mirror @ _rotation(self.turn_degrees) @ np.diag([1.0, -1.0])

    @property
    def highlight_follow(self) -> float:
        """The share of the camera's movement that the lamp's reflection makes too."""
        if self.lamp == "carriage":
            return 1.0
        return ROOM_LAMP_HEIGHT_MM / (ROOM_LAMP_HEIGHT_MM + CAMERA_HEIGHT_MM)


class Renderer:
    def __init__(self, book: Book, optics: Optics) -> None:
        self.optics = optics
        self.surface = make_surface(book, OVERSAMPLING * optics.pixels_per_mm)
        self._matt, self._shine = _pack(self.surface)
        self._bed_to_surface = self.surface.pixels_per_mm * _rotation(book.skew_degrees) @ np.diag([1.0, -1.0])
        bed_offsets, radius_squared = _lines_of_sight(optics)
        centre = (np.array(self.surface.gilt.shape[::-1]) - 1) / 2
        surface_points = bed_offsets @ self._bed_to_surface.T + centre
        self._surface_x, self._surface_y = cv2.split(surface_points.astype(np.float32))
        self._lobe_offsets = cv2.split((bed_offsets / HIGHLIGHT_RADIUS_MM).astype(np.float32))
        self._falloff = cv2.merge([(255 * (1 - optics.vignetting * radius_squared)).astype(np.uint8)] * 3)
        self._random = np.random.default_rng(book.seed)
        self._noise = np.rint(self._random.normal(0, optics.noise, 2 * self._falloff.size)).astype(np.int8)

    def render(self, camera: Point, *, smear_mm: Point = (0.0, 0.0), brightness: float = 1.0) -> ColourImage:
        """The frame from above `camera`, which moved by `smear_mm` while the shutter was open."""
        shift = self._bed_to_surface @ camera
        columns, rows = self._surface_x + float(shift[0]), self._surface_y + float(shift[1])
        *matt, slope_x = cv2.split(
            cv2.remap(self._matt, columns, rows, cv2.INTER_LINEAR, borderValue=(*BED_COLOUR, 128))
        )
        *shine, slope_y = cv2.split(cv2.remap(self._shine, columns, rows, cv2.INTER_LINEAR))
        lobe = self._lobe(camera, (slope_x, slope_y))
        # Light adds linearly, and these values are close to its square root.
        channels = [
            cv2.convertScaleAbs(cv2.magnitude(diffuse.astype(np.float32), mirror * lobe), alpha=brightness)
            for diffuse, mirror in zip(matt, shine, strict=True)
        ]
        return self._through_camera(cv2.merge(channels), smear_mm)

    def _lobe(self, camera: Point, slopes: tuple[Floats, Floats]) -> Floats:
        """How much of the lamp each pixel mirrors: the square root of a Trowbridge-Reitz lobe."""
        follow = self.optics.highlight_follow
        mm_per_step = 2 * CAMERA_HEIGHT_MM * follow * SLOPE_STEP
        spread = np.ones_like(self._surface_x)
        for axis, radius in enumerate(HIGHLIGHT_RADIUS_MM):
            from_highlight = (1 - follow) * camera[axis] - HIGHLIGHT_OFFSET_MM[axis] - 128 * mm_per_step
            miss = slopes[axis] * np.float32(mm_per_step / radius)
            miss += self._lobe_offsets[axis]
            miss += from_highlight / radius
            cv2.accumulateSquare(miss, spread)
        return HIGHLIGHT_PEAK / spread

    def _through_camera(self, image: ColourImage, smear_mm: Point) -> ColourImage:
        smear = self.optics.matrix @ smear_mm
        blur_x, blur_y = np.sqrt(self.optics.blur_pixels**2 + smear**2 / 12)
        image = cv2.GaussianBlur(image, (0, 0), blur_x, sigmaY=blur_y)
        image = cv2.multiply(image, self._falloff, scale=1 / 255)
        start = self._random.integers(image.size)
        return cv2.add(image, self._noise[start : start + image.size].reshape(image.shape), dtype=cv2.CV_8U)


def _rotation(degrees: float) -> Floats:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine], [sine, cosine]])


def _pack(surface: Surface) -> tuple[ColourImage, ColourImage]:
    """Eight maps as two four-channel images, which OpenCV resamples fastest."""
    slopes = np.clip(128 + surface.slope / SLOPE_STEP, 0, 255).astype(np.uint8)
    return np.dstack([surface.matt, slopes[..., 0]]), np.dstack([surface.shine, slopes[..., 1]])


def _lines_of_sight(optics: Optics) -> tuple[Floats, Floats]:
    """Where each pixel looks, in millimetres from under the lens, and its squared radius (1 in a corner)."""
    centre = (np.array(optics.frame_size) - 1) / 2
    pixels = np.dstack(np.meshgrid(*map(np.arange, optics.frame_size))) - centre
    radius_squared = (pixels**2).sum(axis=2) / (centre**2).sum()
    straightened = pixels * (1 + optics.distortion * radius_squared)[..., None]
    return straightened @ np.linalg.inv(optics.matrix).T, radius_squared

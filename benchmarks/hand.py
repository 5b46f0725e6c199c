"""What an unsteady hand does to steady pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Point

FOCAL_LENGTH = 1.4  # in half-diagonals, as a phone's main camera
BED_COLOUR = (200, 205, 205)


@dataclass(frozen=True)
class Hand:
    """How far each thing wanders, to either side."""

    turn_degrees: float = 6.0
    zoom: float = 0.06
    tilt_degrees: float = 5.0
    lean_degrees: float = 0.0  # a tilt that stays
    shake_pixels: float = 4.0
    exposure: float = 0.08
    seed: int = 0

    def views(self, count: int, size: tuple[int, int], smoothness: float = 25) -> list[tuple[Floats, float]]:
        """For each frame, the map from its pixels to offsets from where it is aimed, and its exposure."""
        random = np.random.default_rng(self.seed)
        reaches = np.radians(self.turn_degrees), self.zoom, *[np.radians(self.tilt_degrees)] * 2, self.exposure
        slow = [reach * _wander(random, count, smoothness) for reach in reaches]
        shakes = self.shake_pixels * np.column_stack([_wander(random, count, 1.5) for _ in range(2)])
        lean = np.radians(self.lean_degrees)
        return [
            (_camera(size, turn, 1 + zoom, (pitch + lean, yaw), shake), 1 + exposure)
            for turn, zoom, pitch, yaw, exposure, shake in zip(*slow, shakes, strict=True)
        ]

    def film(self, frames: Sequence[ColourImage], size: tuple[int, int], scale: float = 1) -> Iterator[ColourImage]:
        """The middle of each frame, as this hand would have filmed it, enlarged by `scale`."""
        for frame, view in zip(frames, self.views(len(frames), size), strict=True):
            yield photograph(frame, (frame.shape[1] / 2, frame.shape[0] / 2), view, size, scale)

    def tiles(self, cover: ColourImage, grid: tuple[int, int], overlap: float, scale: float = 1) -> list[ColourImage]:
        """Photographs of the parts of a cover that lies on a bed, in no order."""
        margin = len(cover) // 12
        scene = cv2.copyMakeBorder(cover, *[margin] * 4, cv2.BORDER_CONSTANT, value=BED_COLOUR)
        size = np.divide(scene.shape[1::-1], 1 + np.subtract(grid, 1) * (1 - overlap))
        aims = [size / 2 + size * (1 - overlap) * place for place in np.ndindex(grid)]
        np.random.default_rng(self.seed).shuffle(aims)
        views = self.views(len(aims), tuple(size), smoothness=0.3)
        return [photograph(scene, aim, view, tuple(size), scale) for aim, view in zip(aims, views, strict=True)]


def photograph(
    scene: ColourImage, aim: Point, view: tuple[Floats, float], size: tuple[int, int], scale: float = 1
) -> ColourImage:
    camera, exposure = view
    to_scene = np.array([[1, 0, aim[0]], [0, 1, aim[1]], [0, 0, 1]]) @ camera @ np.diag([1 / scale, 1 / scale, 1])
    enlarged = round(size[0] * scale), round(size[1] * scale)
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    picture = cv2.warpPerspective(scene, to_scene, enlarged, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return cv2.convertScaleAbs(picture, alpha=exposure)


def _camera(size: tuple[int, int], turn: float, distance: float, tilt: Point, shake: Floats) -> Floats:
    focal = FOCAL_LENGTH * np.hypot(*size) / 2
    rotation = cv2.Rodrigues(np.array([*tilt, 0.0]))[0] @ cv2.Rodrigues(np.array([0.0, 0.0, turn]))[0]
    pose = np.column_stack([rotation[:, :2], (*shake, focal * distance)])
    return np.linalg.inv([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]] @ pose)


def _wander(random: np.random.Generator, count: int, smoothness: float) -> Floats:
    curve = cv2.GaussianBlur(random.normal(size=(1, count)), (0, 0), smoothness).ravel()
    curve -= curve.mean()
    return curve / np.abs(curve).max()

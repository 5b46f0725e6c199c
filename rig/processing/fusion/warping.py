"""Redrawing key frames on a picture of the cover, through the lens and the relief."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Mask
from rig.processing.mosaic.geometry import Box
from rig.processing.registration.bundle import Scene
from rig.processing.registration.lens import border_of
from rig.processing.simd import LANE_COUNT

_MESH = LANE_COUNT  # pixels over which the map is taken as linear


@dataclass(frozen=True)
class Warp:
    """For each pixel of a window of the picture, the column and row at which one key frame shows it.

    The window is a whole number of meshes wide, so it may reach past the picture's right side.
    """

    window: tuple[slice, slice]
    columns: Floats
    rows: Floats

    def apply(self, image: GreyImage, interpolation: int = cv2.INTER_LINEAR) -> GreyImage:
        return cv2.remap(image, self.columns, self.rows, interpolation, borderMode=cv2.BORDER_REPLICATE)

    def is_inside(self, image: GreyImage, margin: float) -> Mask:
        height, width = image.shape[:2]
        limits = zip((self.columns, self.rows), (width, height), strict=True)
        across, down = (cv2.inRange(axis, np.array(margin), np.array(side - 1.0 - margin)) for axis, side in limits)
        return cv2.bitwise_and(across, down)


class Projection:
    """A picture of `size`, whose pixels lie in the scene by the homography `to_scene`."""

    def __init__(self, scene: Scene, to_scene: Floats, size: tuple[int, int]) -> None:
        assert scene.relief
        self.scene, self.to_scene, self.size = scene, to_scene, size
        # Where `cv2.resize` takes the values of a mesh to lie, with a node to spare on each side.
        columns, rows = (_MESH * np.arange(-1, -(-side // _MESH) + 1) + (_MESH - 1) / 2 for side in size)
        self._points = cv2.perspectiveTransform(np.dstack(np.meshgrid(columns, rows)), to_scene)
        self._parallaxes = scene.relief.parallax_at(self._points)

    def warp(self, key: int, reduction: int = 1) -> Warp | None:
        """From the key frame, or from a copy that is reduced so many times. None if it shows none of the picture."""
        cells = self._cells_in_view(key)
        if cells is None:
            return None
        near = np.s_[cells.top : cells.bottom + 2, cells.left : cells.right + 2]
        mesh = (self.scene.to_pixels(key, self._points[near], self._parallaxes[near]) + 0.5) / reduction - 0.5
        left, top = _MESH * cells.left, _MESH * cells.top
        right, bottom = _MESH * cells.right, min(_MESH * cells.bottom, self.size[1])
        inner = np.s_[_MESH : _MESH + bottom - top, _MESH : _MESH + right - left]
        columns, rows = (
            cv2.resize(axis, None, fx=_MESH, fy=_MESH)[inner].copy() for axis in cv2.split(mesh.astype(np.float32))
        )
        return Warp(np.s_[top:bottom, left:right], columns, rows)

    def affine_from(self, key: int) -> Floats:
        """The affine map that best takes a key frame's pixels to the picture's."""
        border = border_of(self.scene.frame_size)
        return np.linalg.lstsq(np.column_stack([border, np.ones(len(border))]), self._footprint(key))[0].T

    def _footprint(self, key: int) -> Floats:
        return cv2.perspectiveTransform(self.scene.footprint(key)[None], np.linalg.inv(self.to_scene))[0]

    def _cells_in_view(self, key: int) -> Box | None:
        outline = self._footprint(key) / _MESH
        counts = np.array(self._points.shape[1::-1]) - 2
        low, high = np.floor(outline.min(axis=0)).clip(0, counts), np.ceil(outline.max(axis=0)).clip(0, counts)
        return Box(*low.astype(int).tolist(), *high.astype(int).tolist()) if (high > low).all() else None


def over_everything(scene: Scene, reduction: int) -> Projection:
    """All that the key frames show, with a pixel for every `reduction` of theirs."""
    corners = np.concatenate([scene.footprint(key) for key in range(len(scene.cameras))])
    (left, top), span = corners.min(axis=0), np.ptp(corners, axis=0)
    width, height = (_MESH * np.ceil(span / reduction / _MESH).astype(int)).tolist()
    return Projection(scene, np.array([[reduction, 0, left], [0, reduction, top], [0, 0, 1]]), (width, height))

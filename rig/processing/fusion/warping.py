"""Redrawing key frames on a picture of the cover, through the lens and the relief."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage
from rig.processing.mosaic.geometry import Box
from rig.processing.registration.bundle import Scene
from rig.processing.registration.lens import border_of

_MESH = 16  # pixels over which the map is taken as linear


@dataclass(frozen=True)
class Warp:
    """For each pixel of a window of the picture, the column and row at which one key frame shows it."""

    window: tuple[slice, slice]
    sources: Floats

    def apply(self, image: GreyImage, interpolation: int = cv2.INTER_LINEAR) -> GreyImage:
        return cv2.remap(image, self.sources, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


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
        right, bottom = min(_MESH * cells.right, self.size[0]), min(_MESH * cells.bottom, self.size[1])
        sources = cv2.resize(mesh.astype(np.float32), None, fx=_MESH, fy=_MESH)[_MESH:, _MESH:]
        return Warp(np.s_[top:bottom, left:right], sources[: bottom - top, : right - left])

    def affine_from(self, key: int) -> Floats:
        """The affine map that best takes a key frame's pixels to the picture's."""
        outline = cv2.perspectiveTransform(self.scene.footprint(key)[None], np.linalg.inv(self.to_scene))[0]
        border = border_of(self.scene.frame_size)
        return np.linalg.lstsq(np.column_stack([border, np.ones(len(border))]), outline)[0].T

    def _cells_in_view(self, key: int) -> Box | None:
        corners = self.scene.footprint(key)
        outline = cv2.perspectiveTransform(corners[None], np.linalg.inv(self.to_scene))[0] / _MESH
        counts = np.array(self._points.shape[1::-1]) - 2
        low, high = np.floor(outline.min(axis=0)).clip(0, counts), np.ceil(outline.max(axis=0)).clip(0, counts)
        return Box(*low.astype(int).tolist(), *high.astype(int).tolist()) if (high > low).all() else None


def over_everything(scene: Scene, reduction: int) -> Projection:
    """All that the key frames show, with a pixel for every `reduction` of theirs."""
    corners = np.concatenate([scene.footprint(key) for key in range(len(scene.cameras))])
    (left, top), span = corners.min(axis=0), np.ptp(corners, axis=0)
    width, height = np.ceil(span / reduction).astype(int).tolist()
    return Projection(scene, np.array([[reduction, 0, left], [0, reduction, top], [0, 0, 1]]), (width, height))


def inside_frame(sources: Floats, frame_size: tuple[int, int]) -> Floats:
    """How far inside the frame each source lies, in pixels."""
    columns, rows = cv2.split(sources)
    return np.minimum(np.minimum(columns, frame_size[0] - 1 - columns), np.minimum(rows, frame_size[1] - 1 - rows))

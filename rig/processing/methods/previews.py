"""Two things kept for people, which no result depends on: the mosaic as it grows, and a sample of the frames."""

import threading

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.processing.mosaic.canvas import Canvas
from rig.processing.mosaic.geometry import Box, Pose
from rig.processing.view import Placement

_PREVIEW_WIDTH = 320  # of a frame
_SAMPLES_A_FRAME_HEIGHT = 12  # how many kept frames show each point, in one pass
_JPEG_QUALITY = 88


class GrowingMosaic:
    """The brightest view of each point so far, in which the gilt can be watched filling in. Any thread may look."""

    def __init__(self) -> None:
        self._canvas = Canvas(np.uint8, (3,))
        self._extent: Box | None = None
        self._lock = threading.Lock()

    def add(self, image: ColourImage, placement: Placement) -> None:
        scale = _PREVIEW_WIDTH / image.shape[1]
        small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        left, top = round(placement.x * scale), round(placement.y * scale)
        box = Box(left, top, left + small.shape[1], top + small.shape[0])
        with self._lock:
            brightest = self._canvas.crop(box)
            np.maximum(brightest, cv2.split(small), out=brightest)
            self._extent = box.union(self._extent or box)

    def picture(self) -> ColourImage | None:
        with self._lock:
            return None if self._extent is None else cv2.merge(list(self._canvas.crop(self._extent)))


class SampledFrames:
    """One frame from each small patch of the camera's path, so that lingering there costs no memory."""

    def __init__(self) -> None:
        self._by_patch: dict[tuple[int, int], tuple[bytes, Pose]] = {}

    def add(self, image: ColourImage, pose: Pose) -> None:
        spacing = image.shape[0] / _SAMPLES_A_FRAME_HEIGHT
        patch = round(pose.x / spacing), round(pose.y / spacing)
        if patch not in self._by_patch:
            jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()
            self._by_patch[patch] = jpeg, pose

    def on_cover(self, mosaic_to_cover: Floats) -> list[tuple[bytes, Floats]]:
        """Each frame as a JPEG, with the affine map from its pixels to the cover's."""
        return [
            (jpeg, mosaic_to_cover @ [[1, 0, pose.x], [0, 1, pose.y], [0, 0, 1]])
            for jpeg, pose in self._by_patch.values()
        ]

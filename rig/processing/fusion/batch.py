"""The last few frames, taken apart into planes and waiting to be fused together.

The mosaic's sums are far larger than a processor's cache. Adding several frames to each tile while it is at hand
divides the traffic to memory by their number.
"""

from typing import Any

import numpy as np

from rig.arrays import ColourImage, GreyImage
from rig.processing.jit import frame_kernel
from rig.processing.mosaic.geometry import Box, Pose, footprint

MARGIN = 24  # of black around each plane, so that a tile may hang over the frame's edge
_LENGTH = 4
_FRAME = np.dtype([(name, np.float64) for name in (*Pose._fields, "blazing_from")])


class FrameBatch:
    def __init__(self, width: int, height: int) -> None:
        self.colours = np.zeros((_LENGTH, 3, height + 2 * MARGIN, width + 2 * MARGIN), np.uint8)
        self.box: Box | None = None  # around the frames, in the mosaic
        self._size = width, height
        self._grey = np.empty((height, width), np.uint8)
        self._frames = np.zeros(_LENGTH, _FRAME)
        self._count = 0

    @property
    def frames(self) -> Any:
        return self._frames[: self._count]

    @property
    def is_full(self) -> bool:
        return self._count == _LENGTH

    def take_apart(self, image: ColourImage) -> GreyImage:
        """Put a frame in the next free place, and return it in grey. Unless it is kept, the next one replaces it."""
        _take_apart(image, self.colours[self._count], self._grey)
        return self._grey

    def keep(self, pose: Pose, blazing_from: float = np.inf) -> None:
        """`blazing_from` is the intensity at which the frame's brightest tracks begin."""
        self._frames[self._count] = (*pose, blazing_from)
        self._count += 1
        box = footprint(pose, *self._size)
        self.box = box.union(self.box or box)

    def clear(self) -> None:
        self._count, self.box = 0, None


@frame_kernel
def _take_apart(image: ColourImage, colours: GreyImage, grey: GreyImage) -> None:
    for y in range(len(grey)):
        pixels, greys = image[y].reshape(-1), grey[y]
        blues, greens, reds = colours[0, y + MARGIN], colours[1, y + MARGIN], colours[2, y + MARGIN]
        for x in range(greys.size):
            blue, green, red = pixels[3 * x], pixels[3 * x + 1], pixels[3 * x + 2]
            blues[x + MARGIN], greens[x + MARGIN], reds[x + MARGIN] = blue, green, red
            greys[x] = np.uint16(29 * blue + 150 * green + 77 * red + 128) >> 8  # BT.601's weights, in 256ths

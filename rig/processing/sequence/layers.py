"""Running per-pixel layers: the cover as it looks out of the highlight, and as it looks in it.

Both are means over all the views of a point, weighted steeply by brightness: one toward its darkest views and one
toward its brightest. Unlike a minimum and a maximum they average the noise away and do not fatten strokes.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Mask
from rig.processing.jit import kernel
from rig.processing.sequence.canvas import Canvas
from rig.processing.sequence.geometry import Box, Pose, footprint, to_frame

_RUN = 32  # pixels of a row over which the lens is taken as linear
_DARK, _LIT, _WEIGHT = 0, 4, 3  # each layer has the planes blue, green, red and weight
_BLACK_LEVEL = np.float32(0.05)  # keeps the weight of a black pixel finite


@dataclass(frozen=True)
class Layers:
    """The finished layers, in float grey levels."""

    dark: Floats
    lit: Floats
    seen: Mask


class RunningLayers:
    def __init__(self) -> None:
        self._sums = Canvas(np.float32, (8,))

    def add(self, planes: GreyImage, pose: Pose) -> None:
        box = footprint(pose, planes.shape[2], planes.shape[1])
        column, row = self._sums.reserve(box)
        accumulate(planes, pose, box, self._sums.cells, column, row)

    def layers(self, box: Box) -> Layers:
        sums = self._sums.crop(box)
        dark, lit = (
            cv2.merge(list(sums[first : first + _WEIGHT] / (sums[first + _WEIGHT] + np.float32(1e-20))))
            for first in (_DARK, _LIT)
        )
        return Layers(dark, lit, (sums[_WEIGHT] > 0).astype(np.uint8) * 255)


@kernel
def accumulate(planes: GreyImage, pose: Pose, box: Box, sums: Floats, column: int, row: int) -> None:
    """Resample a frame onto `box`, whose corner is at `column` and `row` of `sums`, and add it to both layers."""
    _, height, width = planes.shape
    colours, weights = np.zeros((3, width), np.float32), np.empty((2, width), np.float32)
    fade, fade_across, fade_down = np.empty(width, np.float32), _fade(width), _fade(height)
    for y in range(height):
        for x in range(width):
            fade[x] = fade_across[x] * fade_down[y]
        _resample_row(planes, pose, box.left, box.top + y, colours, fade)
        _add_row(colours, fade, weights, sums, column, row + y)


@kernel
def _resample_row(planes: GreyImage, pose: Pose, left: int, y: int, colours: Floats, fade: Floats) -> None:
    """Bilinear samples along one row of the mosaic. `fade` becomes zero where the frame does not reach.

    Each run reads from one whole-pixel offset, so that its loop vectorises. Its indices are unsigned for the same
    reason: a signed one is checked for counting from the end.
    """
    _, height, width = planes.shape
    one = np.uint64(1)
    end_x, end_y = to_frame(left, y, pose, width, height)
    for start in range(0, width, _RUN):
        start_x, start_y, stop = end_x, end_y, min(start + _RUN, width)
        end_x, end_y = to_frame(left + start + _RUN, y, pose, width, height)
        shift, source_row = int(np.floor((start_x + end_x - _RUN) / 2)) - start, int(np.floor((start_y + end_y) / 2))
        first, last = max(start, -shift), min(stop, width - 1 - shift)
        if not 0 <= source_row < height - 1 or first >= last:
            first = last = stop
        for x in range(start, first):
            fade[x] = 0
        for x in range(last, stop):
            fade[x] = 0
        slope_x, slope_y = np.float32((end_x - start_x) / _RUN - 1), np.float32((end_y - start_y) / _RUN)
        right = np.float32(start_x - start - shift + slope_x * (first - start))
        down = np.float32(start_y - source_row + slope_y * (first - start))
        upper, lower, source, target = np.uint64(source_row), np.uint64(source_row + 1), first + shift, first
        for channel in range(3):
            for step in range(last - first):
                at, along = np.uint64(source + step), np.float32(np.int32(step))
                above = _between(planes[channel, upper, at], planes[channel, upper, at + one], right + slope_x * along)
                below = _between(planes[channel, lower, at], planes[channel, lower, at + one], right + slope_x * along)
                colours[channel, np.uint64(target + step)] = _between(above, below, down + slope_y * along)


@kernel
def _between(first: np.float32, second: np.float32, share: np.float32) -> np.float32:
    return np.float32(first) + share * (np.float32(second) - np.float32(first))


@kernel
def _add_row(colours: Floats, fade: Floats, weights: Floats, sums: Floats, column: int, row: int) -> None:
    width = fade.size
    for x in range(width):
        # Gold is bright in red and green. The sixth power gives a view twice as bright 64 times the say.
        brightness = max(colours[1, x] + colours[2, x], np.float32(0)) * np.float32(1 / 256) + _BLACK_LEVEL
        cubed = brightness * brightness * brightness
        weights[0, x], weights[1, x] = fade[x] / (cubed * cubed), fade[x] * cubed * cubed
    for layer, first_plane in enumerate((_DARK, _LIT)):
        weight, weight_sum = weights[layer], sums[first_plane + _WEIGHT, row, column:]
        for x in range(width):
            weight_sum[x] += weight[x]
        for channel in range(3):
            colour, colour_sum = colours[channel], sums[first_plane + channel, row, column:]
            for x in range(width):
                colour_sum[x] += weight[x] * colour[x]


@kernel
def _fade(length: int) -> Floats:
    """Weights that fall off over a frame's outer quarters, so that its border leaves no seam."""
    from_border = np.minimum(np.arange(length), np.arange(length)[::-1]) + 1
    return np.minimum(4 * from_border / length, 1).astype(np.float32)

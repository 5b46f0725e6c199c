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
    colours = np.zeros((3, width), np.float32)
    fade, fade_across = np.empty(width, np.float32), _fade(width)
    fade_down = _fade(height)
    for y in range(height):
        fade[:] = 0
        end_x, end_y = to_frame(box.left, box.top + y, pose, width, height)
        for start in range(0, width, _RUN):
            start_x, start_y = end_x, end_y
            end_x, end_y = to_frame(box.left + start + _RUN, box.top + y, pose, width, height)
            shift = int(np.floor((start_x + end_x - _RUN) / 2)) - start
            source_row = int(np.floor((start_y + end_y) / 2))
            first, last = max(start, -shift), min(start + _RUN, width, width - 1 - shift)
            if not 0 <= source_row < height - 1 or first >= last:
                continue
            slope_x, slope_y = (end_x - start_x) / _RUN - 1, (end_y - start_y) / _RUN
            right = start_x - start - shift + slope_x * (first - start)
            down = start_y - source_row + slope_y * (first - start)
            for channel in range(3):
                _resample(
                    planes[channel, source_row, first + shift :],
                    planes[channel, source_row + 1, first + shift :],
                    (np.float32(right), np.float32(slope_x), np.float32(down), np.float32(slope_y)),
                    colours[channel, first:last],
                )
            for x in range(first, last):
                fade[np.uint64(x)] = fade_across[np.uint64(x)] * fade_down[y]
        _add_row(colours, fade, sums, column, row + y)


@kernel
def _resample(upper: GreyImage, lower: GreyImage, shares: tuple[np.float32, ...], out: Floats) -> None:
    right, slope_x, down, slope_y = shares
    for x in range(out.size):
        along = np.float32(np.int32(x))
        right_share, lower_share = right + slope_x * along, down + slope_y * along
        above = np.float32(upper[x]) + right_share * (np.float32(upper[x + 1]) - np.float32(upper[x]))
        below = np.float32(lower[x]) + right_share * (np.float32(lower[x + 1]) - np.float32(lower[x]))
        out[x] = above + lower_share * (below - above)


@kernel
def _add_row(colours: Floats, fade: Floats, sums: Floats, column: int, row: int) -> None:
    width = fade.size
    weights = np.empty((2, width), np.float32)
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

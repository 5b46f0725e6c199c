"""Running per-pixel layers: the cover as it looks out of the highlight, and as it looks in it.

Both are means over all the views of a point, weighted steeply by brightness: one toward its darkest views and one
toward its brightest. Unlike a minimum and a maximum they average the noise away and do not fatten strokes.

The sums live in square tiles, made as the camera reaches them, so that memory follows the area seen and each tile
is one stretch of it. One pass over a tile resamples the frame, straightens the lens and adds to every sum.
"""

from typing import Any, NamedTuple

import numpy as np

from rig.arrays import Floats, GreyImage, Integers, Mask
from rig.processing.fusion.batch import MARGIN, FrameBatch
from rig.processing.jit import frame_kernel, inlined
from rig.processing.mosaic.canvas import Canvas
from rig.processing.mosaic.geometry import Box, Pose, to_frame
from rig.processing.simd import LANE_COUNT, Lanes, aligned_zeros, is_any, lane_numbers, load, prefetch, store, total

_SIDE = LANE_COUNT
# Each line of a tile has these sums: blue, green, red and weight for each layer, and then the blazes.
_DARK, _LIT, _WEIGHT, _BLAZES = 0, 4, 3, 8
_TILE_SHAPE = (_SIDE, _BLAZES + 1, _SIDE)
_TILE = np.dtype([("number", np.int32), ("view_count", np.int32)])  # its place in the sums; 0 for none yet
_MOST_COUNTED = 65535
_BLACK_LEVEL = 0.05  # keeps the weight of a black pixel finite


class Layers(NamedTuple):
    """The finished layers, in float grey levels."""

    dark: Floats
    lit: Floats
    seen: Mask
    blaze_counts: Integers  # the views in which each point was in the brightest tracks
    view_counts: Integers


class RunningLayers:
    def __init__(self) -> None:
        self._tiles = Canvas(_TILE)
        self._sums = aligned_zeros((1, *_TILE_SHAPE), np.float32)
        self._last_number = 0

    def add(self, batch: FrameBatch) -> None:
        """Add the batch's frames, and empty it."""
        if batch.box is None:
            return
        cells = _cells_over(batch.box)
        if self._last_number + cells.area >= len(self._sums):
            # Spare tiles take no memory until they are written, and doubling keeps the copying linear.
            filled = self._sums[: self._last_number + 1]
            self._sums = aligned_zeros((2 * (len(filled) + cells.area), *_TILE_SHAPE), np.float32)
            self._sums[: len(filled)] = filled
        corner = self._tiles.reserve(cells)
        self._last_number = _accumulate(
            batch.colours, batch.frames, cells, self._tiles.cells, corner, self._last_number, self._sums
        )
        batch.clear()

    def layers(self, box: Box) -> Layers:
        shape = box.height, box.width
        dark, lit = np.empty((2, *shape, 3), np.float32)
        seen, (blaze_counts, view_counts) = np.empty(shape, np.uint8), np.empty((2, *shape), np.uint16)
        layers = Layers(dark, lit, seen, blaze_counts, view_counts)
        tiles = self._tiles.crop(_cells_over(box)).copy()
        _read_out(tiles, self._sums, box.left % _SIDE, box.top % _SIDE, layers)
        return layers


def _cells_over(box: Box) -> Box:
    return Box(box.left // _SIDE, box.top // _SIDE, -(-box.right // _SIDE), -(-box.bottom // _SIDE))


@frame_kernel
def _accumulate(
    colours: GreyImage, frames: Any, cells: Box, tiles: Any, corner: tuple[int, int], last_number: int, sums: Floats
) -> int:
    """Over `cells` of the mosaic, which start at `corner` of `tiles`. Returns the last tile number in use."""
    height, width = colours.shape[2] - 2 * MARGIN, colours.shape[3] - 2 * MARGIN
    for row in range(cells.bottom - cells.top):
        for number, frame in enumerate(frames):
            for column in range(cells.right - cells.left):
                tile = tiles[corner[1] + row, corner[0] + column]
                pose = Pose(frame.x - (cells.left + column) * _SIDE, frame.y - (cells.top + row) * _SIDE, frame.bend)
                if -width + 0.5 < pose.x < _SIDE - 0.5 and -height + 0.5 < pose.y < _SIDE - 0.5:
                    if not tile.number:
                        tile.number = last_number = last_number + 1
                    tile.view_count += 1
                    _add_to_tile(colours[number], pose, frame.blazing_from, sums[tile.number])
    return last_number


@inlined
def _add_to_tile(colours: GreyImage, pose: Pose, blazing_from: float, sums: Floats) -> None:
    """Bilinear samples from one whole-pixel offset, since over a tile the lens moves them by a fraction of a pixel."""
    height, width = colours.shape[1] - 2 * MARGIN, colours.shape[2] - 2 * MARGIN
    x, y = to_frame(lane_numbers(), 0.0, pose, width, height)
    end_x, end_y = to_frame(lane_numbers(), float(_SIDE), pose, width, height)
    step_x, step_y = (end_x - x) / _SIDE, (end_y - y) / _SIDE - 1.0
    column = int(total(x + end_x) / (2 * _SIDE) - (_SIDE - 1) / 2 + MARGIN)
    row = int(total(y + end_y) / (2 * _SIDE) - _SIDE / 2 + MARGIN)
    if not (0 <= column < colours.shape[2] - _SIDE and 0 <= row < colours.shape[1] - _SIDE):
        return
    right_share, lower_share = x - lane_numbers() - (column - MARGIN), y - (row - MARGIN)
    # A view's say fades over the frame's outer quarters, so that its border leaves no seam.
    fade_across = max(min(min(_in_quarters(x, width), _in_quarters(end_x, width)), 1.0), 0.0)
    fade_down = _in_quarters(y, height) * fade_across
    fade_step = (_in_quarters(end_y, height) * fade_across - fade_down) / _SIDE
    lower = _sample_row(colours, row, column, right_share)
    for line in range(_SIDE):
        upper, lower = lower, _sample_row(colours, row + line + 1, column, right_share)
        blue = upper[0] + lower_share * (lower[0] - upper[0])
        green = upper[1] + lower_share * (lower[1] - upper[1])
        red = upper[2] + lower_share * (lower[2] - upper[2])
        # Gold is bright in red and green. The sixth power gives a view twice as bright 64 times the say.
        brightness = max(green + red, 0.0) * (1 / 256) + _BLACK_LEVEL
        cubed = brightness * brightness * brightness
        fade = max(min(fade_down, fade_across), 0.0)
        _add_weighted(sums, line, _DARK, blue, green, red, fade / (cubed * cubed))
        _add_weighted(sums, line, _LIT, blue, green, red, fade * (cubed * cubed))
        blazes = blue + green + red >= 3 * blazing_from
        if is_any(blazes):
            _add(sums, line, _BLAZES, blazes)
        right_share, lower_share, fade_down = right_share + step_x, lower_share + step_y, fade_down + fade_step


@inlined
def _sample_row(colours: GreyImage, row: int, column: int, right_share: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    for channel in range(3):  # the processor cannot follow so many rows at once by itself
        prefetch(colours, (channel, row, column))
    blue, green, red = load(colours, (0, row, column)), load(colours, (1, row, column)), load(colours, (2, row, column))
    return (
        blue + right_share * (load(colours, (0, row, column + 1)) - blue),
        green + right_share * (load(colours, (1, row, column + 1)) - green),
        red + right_share * (load(colours, (2, row, column + 1)) - red),
    )


@inlined
def _in_quarters(position: Lanes, length: int) -> Lanes:
    """The distance from the nearer border, in quarters of `length`. The outermost pixel is just inside."""
    return (min(position, length - 1 - position) + 0.01) * (4 / length)


@inlined
def _add_weighted(sums: Floats, line: int, layer: int, blue: Lanes, green: Lanes, red: Lanes, weight: Lanes) -> None:
    _add(sums, line, layer, weight * blue)
    _add(sums, line, layer + 1, weight * green)
    _add(sums, line, layer + 2, weight * red)
    _add(sums, line, layer + _WEIGHT, weight)


@inlined
def _add(sums: Floats, line: int, plane: int, values: Lanes) -> None:
    store(sums, (line, plane, 0), load(sums, (line, plane, 0)) + values)


@frame_kernel
def _read_out(tiles: Any, sums: Floats, left: int, top: int, layers: Layers) -> None:
    """Tile 0, which stands for all that were never reached, stays empty."""
    dark, lit, seen, blaze_counts, view_counts = layers
    height, width = seen.shape
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):  # tile by tile, in the order of their memory
            tile, first_x, first_y = tiles[row, column], column * _SIDE - left, row * _SIDE - top
            for y in range(max(first_y, 0), min(first_y + _SIDE, height)):
                line = sums[tile.number, y - first_y]
                for x in range(max(first_x, 0), min(first_x + _SIDE, width)):
                    point = line[:, x - first_x]
                    dark_scale, lit_scale = 1 / (point[_DARK + _WEIGHT] + 1e-20), 1 / (point[_LIT + _WEIGHT] + 1e-20)
                    for channel in range(3):
                        dark[y, x, channel] = point[_DARK + channel] * dark_scale
                        lit[y, x, channel] = point[_LIT + channel] * lit_scale
                    seen[y, x] = 255 * (point[_DARK + _WEIGHT] > 0)
                    blaze_counts[y, x] = min(point[_BLAZES], _MOST_COUNTED)
                    view_counts[y, x] = min(tile.view_count, _MOST_COUNTED)

"""Every surface of the bench on one sheet, so that one look-up serves a ray whatever it strikes."""

from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Integers
from rig.hardware.simulated.beds import SIDE_ROWS, TILE_MM, bed_tile, side_strips
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.colour import LIGHT_OF_LEVEL
from rig.hardware.simulated.jit import Single
from rig.hardware.simulated.optics import Optics, rotation
from rig.hardware.simulated.sampling import sample
from rig.hardware.simulated.surface import Surface, as_bytes

SLOPE_STEP = 0.002  # slopes are kept in one byte each, with 128 level
MAX_BED_PIXELS_PER_MM = 5.0
MAX_BED_TURN_DEGREES = 4.0
# Light is kept as its square root, which fits a byte and is cheap to undo.
_ROOT_OF_LEVEL = np.rint(255 * np.sqrt(LIGHT_OF_LEVEL)).astype(np.uint8)


class Layout(NamedTuple):
    """Where things are on the sheet: from the top, the cover, the bed's tile, the pages and the bound side."""

    cover_scale: float  # pixels a millimetre
    cover_last_column: float
    cover_last_row: float
    bed_row: float
    bed_span: float  # pixels
    bed_cosine: float  # with the sine, from the book's millimetres to tiles
    bed_sine: float
    bed_x: float  # the book's middle, in tiles
    bed_y: float
    pages_row: float
    bound_row: float
    side_span: float


class Atlas:
    """A pixel is a word and a byte of sheen. The word has the matt's colours and U slope, then the shine's and V's."""

    def __init__(self, surface: Surface, book: SimulatedBook, optics: Optics) -> None:
        random = np.random.default_rng([book.seed, 1])
        tile = bed_tile(optics.bed, min(1.25 * optics.pixels_per_mm, MAX_BED_PIXELS_PER_MM), random)
        binding = np.median(surface.matt[:, :3], axis=(0, 1))
        parts = [surface.matt, tile, *side_strips(binding, book.thickness_mm, random)]
        rows = np.cumsum([0, *map(len, parts)])
        # The spare row and column are the last pixel's neighbours.
        shape = (rows[-1] + 1, max(part.shape[1] for part in parts) + 1)
        self._words = np.full(shape, 128 << 56 | 128 << 24, np.uint64)
        matt, shine = np.split(self._words.view(np.uint8).reshape(*shape, 8), 2, axis=2)
        self._sheen = np.zeros(shape, np.uint8)
        for row, part in zip(rows, parts, strict=False):
            matt[row : row + len(part), : part.shape[1], :3] = cv2.LUT(part, _ROOT_OF_LEVEL)
        height, width = surface.gilt.shape
        cover = np.s_[:height, :width]
        shine[cover][..., :3] = cv2.LUT(surface.shine, _ROOT_OF_LEVEL)
        self._sheen[cover] = cv2.LUT(surface.sheen, _ROOT_OF_LEVEL)
        matt[cover][..., 3] = as_bytes(128.5 + surface.slope[..., 0] / SLOPE_STEP)
        shine[cover][..., 3] = as_bytes(128.5 - surface.slope[..., 1] / SLOPE_STEP)

        bed_turn = random.uniform(-MAX_BED_TURN_DEGREES, MAX_BED_TURN_DEGREES)
        cover_part = (surface.pixels_per_mm, width - 1, height - 1)
        bed_axis = rotation(bed_turn + book.skew_degrees)[:, 0] / TILE_MM
        bed_part = (rows[1], len(tile) - 1, *bed_axis, *(rotation(bed_turn) @ book.offset_mm / TILE_MM + 0.5))
        self.layout = Layout._make(map(Single, (*cover_part, *bed_part, rows[2], rows[3], SIDE_ROWS - 1)))

    def look_up(self, columns: Floats, rows: Floats) -> tuple[Integers, GreyImage]:
        """The interpolated words and sheen at each place."""
        return sample(self._words, self._sheen, columns, rows)

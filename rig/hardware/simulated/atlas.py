"""Every surface of the bench on one sheet, so that one look-up serves a ray whatever it strikes."""

from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Integers
from rig.hardware.simulated.beds import SIDE_ROWS, TILE_MM, bed_tile, side_strips
from rig.hardware.simulated.book import Book
from rig.hardware.simulated.colour import LIGHT_OF_LEVEL
from rig.hardware.simulated.jit import Single
from rig.hardware.simulated.optics import Optics, rotation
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
    def __init__(self, surface: Surface, book: Book, optics: Optics) -> None:
        random = np.random.default_rng([book.seed, 1])
        tile = bed_tile(optics.bed, min(1.25 * optics.pixels_per_mm, MAX_BED_PIXELS_PER_MM), random)
        binding = np.median(surface.matt[:, :3], axis=(0, 1))
        parts = [surface.matt, tile, *side_strips(binding, book.thickness_mm, random)]
        rows = np.cumsum([0, *map(len, parts)])
        shape = (rows[-1], max(part.shape[1] for part in parts))
        self._matt, self._shine = (np.full((*shape, 4), (0, 0, 0, 128), np.uint8) for _ in range(2))
        self._sheen = np.zeros(shape, np.uint8)
        for row, part in zip(rows, parts, strict=False):
            self._matt[row : row + len(part), : part.shape[1], :3] = cv2.LUT(part, _ROOT_OF_LEVEL)
        height, width = surface.gilt.shape
        cover = np.s_[:height, :width]
        self._shine[cover][..., :3] = cv2.LUT(surface.shine, _ROOT_OF_LEVEL)
        self._sheen[cover] = cv2.LUT(surface.sheen, _ROOT_OF_LEVEL)
        self._matt[cover][..., 3] = as_bytes(128.5 + surface.slope[..., 0] / SLOPE_STEP)
        self._shine[cover][..., 3] = as_bytes(128.5 - surface.slope[..., 1] / SLOPE_STEP)

        bed_turn = random.uniform(-MAX_BED_TURN_DEGREES, MAX_BED_TURN_DEGREES)
        self.layout = Layout._make(
            map(
                Single,
                (
                    *(surface.pixels_per_mm, width - 1, height - 1, rows[1], len(tile) - 1),
                    *rotation(bed_turn + book.skew_degrees)[:, 0] / TILE_MM,
                    *rotation(bed_turn) @ book.offset_mm / TILE_MM + 0.5,
                    *(rows[2], rows[3], SIDE_ROWS - 1),
                ),
            )
        )

    def look_up(self, columns: Floats, rows: Floats) -> tuple[Integers, Integers, GreyImage]:
        """Flat arrays of the matt, shine and sheen. The first two pack three colours and a slope into one word."""
        matt, shine, sheen = (
            cv2.remap(sheet, columns, rows, cv2.INTER_LINEAR).ravel()
            for sheet in (self._matt, self._shine, self._sheen)
        )
        return matt.view("<u4"), shine.view("<u4"), sheen

"""What lies around and under the cover: the bed, and the sides of the book."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.hardware.simulated.optics import Bed
from rig.hardware.simulated.surface import as_bytes, smooth_noise

TILE_MM = 240.0  # the bed is this square, mirrored without end
GRID_MM, GRID_LINE_MM = 10.0, 0.5
BOARD_MM = 2.5
SIDE_ROWS = 96
# Blue, green, red
GREY_CARD, BLACK_CARD, WOOD = (158, 160, 160), (32, 33, 33), (78, 120, 160)
MAT, MAT_LINE, PAPER = (62, 92, 34), (196, 208, 196), (170, 200, 216)


def bed_tile(bed: Bed, pixels_per_mm: float, random: np.random.Generator) -> ColourImage:
    """The centres of its outermost pixels are `TILE_MM` apart."""
    if bed == "grey-card":
        return np.full((2, 2, 3), GREY_CARD, np.uint8)
    side = round(TILE_MM * pixels_per_mm)

    def noise(along_mm: float, across_mm: float) -> Floats:
        return smooth_noise((side, side), (along_mm * pixels_per_mm, across_mm * pixels_per_mm), random)

    if bed == "black-card":
        return _tinted(BLACK_CARD, 1 + 0.03 * noise(0.6, 0.6) + 0.02 * noise(30, 30))
    if bed == "wood":
        figure = 0.11 * noise(70, 3.5) + 0.08 * noise(25, 1.1) + 0.04 * noise(3, 0.4) + 0.05 * noise(150, 30)
        return _tinted(WOOD, 1 + (figure if random.random() < 0.7 else figure.T))
    from_line = np.abs((np.linspace(0, TILE_MM, side, dtype=np.float32) + GRID_MM / 2) % GRID_MM - GRID_MM / 2)
    line = np.clip((GRID_LINE_MM / 2 - from_line) * pixels_per_mm + 0.5, 0, 1)
    lines = np.maximum.outer(line, line)
    return cv2.add(_tinted(MAT, (1 - lines) * (1 + 0.025 * noise(0.7, 0.7))), _tinted(MAT_LINE, lines))


def side_strips(binding: Floats, thickness_mm: float, random: np.random.Generator) -> tuple[ColourImage, ColourImage]:
    """The page block between its boards, and a bound side: each one pixel wide, from the cover down to the bed."""
    depth = np.linspace(0, thickness_mm, SIDE_ROWS)
    overhang_shade = 1 - 0.45 * np.exp(-np.maximum(depth - BOARD_MM, 0) / 3)
    pages = np.outer(overhang_shade * (1 + 0.05 * random.standard_normal(SIDE_ROWS)), PAPER)
    pages[np.minimum(depth, thickness_mm - depth) <= BOARD_MM] = binding
    return as_bytes(pages[:, None]), as_bytes(np.tile(binding, (SIDE_ROWS, 1, 1)))


def _tinted(colour: tuple[int, int, int], tone: Floats) -> ColourImage:
    return cv2.merge([as_bytes(level * tone) for level in colour])

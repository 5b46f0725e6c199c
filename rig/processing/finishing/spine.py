"""Telling the spine from the boards of a book that lies open."""

from collections.abc import Sequence

import cv2
import numpy as np

from rig.arrays import ColourImage
from rig.processing.text.region import TextRegion

# Shares of the cover's width. A narrower strip is only the joint of a front board.
_NARROWEST, _WIDEST = 0.06, 0.3
_SHORTEST_TITLE = 0.15  # of the cover's height
_BAND_COUNT = 40
_MIN_DEPTH = 0.04  # how much darker than its sides a hinge is


def find_spine(
    size: tuple[int, int], all_hinges: list[int], text_regions: Sequence[TextRegion]
) -> tuple[int, int] | None:
    """The spine's first and last column: by its hinges or, failing that, by a title that runs along it."""
    width, height = size
    hinges = [column for column in all_hinges if _NARROWEST < column / width < 1 - _NARROWEST]
    strips = [(first, last) for first in hinges for last in hinges]
    strips += [strip for hinge in hinges for strip in ((0, hinge), (hinge, width - 1))]
    for region in text_regions:
        across, along = np.ptp(region.corners, axis=0)
        if along > max(3 * across, _SHORTEST_TITLE * height):
            middle = round(region.corners[:, 0].mean())
            strips += [(0, 2 * middle), (2 * middle - width + 1, width - 1)]
    return next((strip for strip in strips if _NARROWEST <= (strip[1] - strip[0]) / width <= _WIDEST), None)


def find_hinges(cover: ColourImage) -> list[int]:
    """Grooves that run the whole height, deepest first. A stamped rule stops short of the head and tail."""
    width = cover.shape[1]
    grey = cv2.cvtColor(cover, cv2.COLOR_BGR2GRAY).astype(np.float32)
    bands = cv2.blur(cv2.resize(grey, (width, _BAND_COUNT), interpolation=cv2.INTER_AREA), (3, 1)) + 1
    window = np.ones((1, 2 * (width // 50) + 1), np.uint8)
    depths = 1 - bands / cv2.morphologyEx(bands, cv2.MORPH_CLOSE, window)
    depth = np.minimum.reduce([depths[0], depths[-1], np.quantile(depths, 0.2, axis=0)])
    is_hinge = (depth >= _MIN_DEPTH) & (depth == cv2.dilate(depth[None], window)[0])
    return sorted(np.flatnonzero(is_hinge).tolist(), key=lambda column: -depth[column])

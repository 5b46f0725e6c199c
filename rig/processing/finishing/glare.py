"""The last of the glare: near the ends of a scan, even a point's darkest views may all lie near the highlight."""

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.finishing.marks import Contrast, blur, in_cells

_GLOSSY_RATIO = 1.35  # of a ground's brightest to its darkest views; vignetting and hunting exposure stay under it
_STEEPEST_GLARE = 8.0  # grey levels for each cell


def remaining_glare(dark: Contrast, lit: Contrast) -> Floats:
    """The white to take off the dark layer, in grey levels.

    That is what its ground has beyond the cover's usual colour, where that runs on smoothly from ground that was
    seen to shine. A pale label has an edge, and faded cloth does not shine, so both stay as they are.
    """
    dark_ground, lit_ground = in_cells(dark.ground), in_cells(lit.ground)
    extra_white = (dark_ground - np.median(dark_ground, axis=(0, 1))).min(axis=2).clip(0)
    steps = cv2.morphologyEx(extra_white, cv2.MORPH_GRADIENT, np.ones((3, 3))) / 2
    area_count, areas = cv2.connectedComponents((steps < _STEEPEST_GLARE).astype(np.uint8), connectivity=4)
    is_glossy = lit_ground.mean(axis=2) > _GLOSSY_RATIO * dark_ground.mean(axis=2)
    glossy_share = np.bincount(areas[is_glossy], minlength=area_count) / np.maximum(np.bincount(areas.ravel()), 1)
    is_glare = (areas > 0) & np.isin(areas, np.flatnonzero(glossy_share > 0.25))
    glare = cv2.morphologyEx(extra_white * is_glare, cv2.MORPH_CLOSE, np.ones((5, 5)))
    return cv2.resize(blur(glare, 1.0), dark.distance.shape[::-1])

"""From the fused layers to a cover: its photograph, its gilt, and pictures in which the OCR can read it."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Mask
from rig.processing.cover import Cover
from rig.processing.finishing.gilt import gilt_coverage
from rig.processing.finishing.marks import (
    FAINTEST_MARK,
    Contrast,
    as_ink,
    measure_contrast,
    strength,
    to_bytes,
    without_specks,
)
from rig.processing.finishing.photograph import photograph, sharpened
from rig.processing.finishing.response import measure_response
from rig.processing.finishing.spine import find_hinges, find_spine
from rig.processing.fusion.key_frames import VIEWS_A_PASS
from rig.processing.fusion.layers import Layers
from rig.processing.linear_light import to_levels
from rig.processing.text.stroke_width import find_text_regions_in_any
from rig.processing.tracks.or_images import or_image

_MARK_STRENGTH = 0.6
_DARK_LAYER_WEIGHT = 4.0  # unlit gilt has far less contrast than lit gilt, but truer edges
_DARK_LAYER_TRUST = 0.85
_PRINT_SHARPENING = 0.35  # the print of the marks is already steeper than the pictures
_HINGE_REACH = 0.02  # of the cover's width


def finish_cover(layers: Layers) -> Cover:
    response = measure_response(layers)
    dark, lit = measure_contrast([to_levels(layers.dark), to_levels(layers.lit)])
    hinges = find_hinges(to_bytes(dark.picture))
    mark_strength = _mark_strength(dark, lit) * _markable(layers.seen, hinges)
    marks = without_specks(mark_strength > _MARK_STRENGTH)
    coverage = gilt_coverage(layers, response, dark, mark_strength * (0.5 / _MARK_STRENGTH), marks)
    regions = tuple(find_text_regions_in_any([marks, or_image(layers.specular_counts, VIEWS_A_PASS)]))
    return Cover(
        colour=photograph(layers, response),
        gilt=(coverage > 0.5) * np.uint8(255),
        layers=_reading_layers(mark_strength, dark, lit),
        text_regions=regions,
        spine=find_spine(layers.seen.shape[::-1], hinges, regions),
    )


def _mark_strength(dark: Contrast, lit: Contrast) -> Floats:
    both = strength(
        _DARK_LAYER_WEIGHT * dark.distance + lit.distance,
        _DARK_LAYER_WEIGHT * dark.grain + lit.grain,
        _DARK_LAYER_WEIGHT * FAINTEST_MARK,
    )
    # At the rim of the highlight only a stroke's bevel flashes, and would outshine the rest of its letter.
    return np.maximum(both, _DARK_LAYER_TRUST * strength(dark.distance, dark.grain))


def _markable(seen: Mask, hinges: list[int]) -> Mask:
    """Everywhere but the hinges, the book's very edge, and the edge of what was never seen."""
    is_markable = cv2.erode(seen, np.ones((9, 9)), borderType=cv2.BORDER_CONSTANT, borderValue=(0,)) > 0
    reach = round(_HINGE_REACH * seen.shape[1])
    for column in hinges:
        is_markable[:, max(column - reach, 0) : column + reach + 1] = False
    return is_markable


def _shade(dark: Contrast) -> Floats:
    """Lightness alone, at even contrast. Video keeps it sharper than colour, and worn letters survive in it."""
    relief = cv2.cvtColor(dark.picture - dark.ground, cv2.COLOR_BGR2GRAY)
    return 150 + 110 * np.sign(relief) * strength(np.abs(relief), dark.grain, reach=3)


def _reading_layers(mark_strength: Floats, dark: Contrast, lit: Contrast) -> dict[str, ColourImage | GreyImage]:
    pictures = {"dark": dark.picture, "lit": lit.picture, "shade": _shade(dark)}
    printed = sharpened(as_ink(mark_strength), _PRINT_SHARPENING)
    return {"distance": printed} | {name: sharpened(picture) for name, picture in pictures.items()}

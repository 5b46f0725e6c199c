"""The default method: sub-pixel registration and running layers, with the OR images as further evidence."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Mask
from rig.processing.cover import Cover
from rig.processing.finishing import gilt
from rig.processing.finishing.glare import remaining_glare
from rig.processing.finishing.marks import (
    FAINTEST_MARK,
    Contrast,
    as_ink,
    blur,
    measure_contrast,
    strength,
    to_bytes,
    without_specks,
)
from rig.processing.finishing.spine import find_hinges, find_spine
from rig.processing.fusion.key_frames import VIEWS_A_PASS
from rig.processing.fusion.layers import Layers, fuse_layers
from rig.processing.fusion.mapping import Mapper, squared
from rig.processing.methods.base import Fused, SequenceMethod
from rig.processing.methods.explanation import Explanation
from rig.processing.mosaic.geometry import Pose
from rig.processing.mosaic.path import Fix
from rig.processing.registration.fit_check import check_fit, is_blurred
from rig.processing.text.stroke_width import find_text_regions_in_any
from rig.processing.tracks.classifier import ClassifiedFrame
from rig.processing.tracks.or_images import or_image
from rig.processing.view import View

_MARK_STRENGTH = 0.6
_DARK_LAYER_WEIGHT = 4.0  # unlit gilt has far less contrast than lit gilt, but truer edges
_DARK_LAYER_TRUST = 0.85
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_HINGE_REACH = 0.02  # of the cover's width


class FusionMethod(SequenceMethod):
    _CLASSIFIED_ROW_STEP = 8  # the classes need only a histogram; every pixel is then held against the brightest

    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        super().__init__(width, height, explanation)
        self._mapper = Mapper(width, height)
        self.path = self._mapper.tracker.path

    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]:
        return self._mapper.push(view)

    def _integrate(self, view: View, frame: ClassifiedFrame, pose: Pose) -> None:
        tracker = self._mapper.tracker
        self._mapper.keys.add_blazes(tracker.reduced, tracker.reduction, pose, frame.blazing_from)

    def is_steady(self) -> bool:
        return super().is_steady() and not is_blurred(self._mapper.reconstruction.scatters)

    def finish(self) -> Fused:
        mapper = self._mapper
        warnings = self.path.check() + check_fit(mapper.reconstruction.scatters)
        outline = mapper.outline()
        if self._explanation is not None:
            self._explanation.note_mosaic(self.mosaic, self.classifier, outline.overview, outline.overview_corners)
        projection = squared(mapper.reconstruction.scene, outline.corners, mapper.lens.focal_length)
        cover = _cover_from(fuse_layers(projection, mapper.keys, mapper.tracker.reduction))
        sampled = range(0, len(mapper.keys), 1 if len(mapper.keys) < VIEWS_A_PASS else 2)
        views = [(mapper.keys[key].jpeg, projection.affine_from(key)) for key in sampled]
        bed_parallax = mapper.reconstruction.bed_parallax
        return Fused(
            cover,
            warnings + outline.warnings,
            self.path.placed_frames(mapper.positions()),
            views,
            mapper.stage_scale(),
            relative_thickness=None if bed_parallax is None else 1 - bed_parallax,
        )


def _cover_from(layers: Layers) -> Cover:
    dark, lit = measure_contrast([layers.dark, layers.lit])
    blazed = or_image(layers.blaze_counts, layers.view_counts)
    hinges = find_hinges(to_bytes(dark.picture))
    mark_strength = _mark_strength(dark, lit) * _markable(layers.seen, hinges)
    marks = without_specks(mark_strength > _MARK_STRENGTH)
    glints = gilt.find_glints(dark, lit, blazed)
    coverage = _gilt_coverage(mark_strength, marks & gilt.gilt_among(marks, dark, glints), dark, lit)
    colour = layers.mean
    regions = tuple(find_text_regions_in_any([marks, blazed]))
    cover = Cover(
        colour=to_bytes(colour),
        gilt=(coverage > 0.5) * np.uint8(255),
        layers=_reading_layers(mark_strength, dark, lit),
        text_regions=regions,
        spine=find_spine(layers.seen.shape[::-1], hinges, regions),
    )
    return cover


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


def _gilt_coverage(mark_strength: Floats, gilt_marks: Mask, dark: Contrast, lit: Contrast) -> Floats:
    """The share of each pixel that is gilt."""
    coverage = np.clip(0.5 + 1.8 * (mark_strength - _MARK_STRENGTH), 0, 1) * (cv2.dilate(gilt_marks, _NEIGHBOURS) > 0)
    panels = gilt.find_panels(dark.picture, lit.picture)
    if not panels.any():
        return coverage
    # Inside a panel the marks are the letters reversed out of it.
    is_on_panel = cv2.morphologyEx(panels, cv2.MORPH_CLOSE, np.ones((31, 31))) > 0
    return np.where(is_on_panel, blur(panels.astype(np.float32) / 255, 0.6), coverage)


def _gilded(dark: Contrast, lit: Contrast, coverage: Floats, gold: Floats) -> Floats:
    """The cover without glare, and with all its gilt as if in good light."""
    # The blur of unlit gilt would leave a dark rim around the gold.
    rim: Floats = cv2.dilate(coverage, _NEIGHBOURS)
    cloth: Floats = dark.picture - cv2.cvtColor(remaining_glare(dark, lit), cv2.COLOR_GRAY2BGR)
    near = np.nonzero(rim)
    cloth[near] += rim[near][:, None] * (dark.ground[near] - dark.picture[near])
    cloth[near] += coverage[near][:, None] * (gold - cloth[near])
    return cloth


def _shade(dark: Contrast) -> Floats:
    """Lightness alone, at even contrast. Video keeps it sharper than colour, and worn letters survive in it."""
    relief = cv2.cvtColor(dark.picture - dark.ground, cv2.COLOR_BGR2GRAY)
    return 150 + 110 * np.sign(relief) * strength(np.abs(relief), dark.grain, reach=3)


def _reading_layers(mark_strength: Floats, dark: Contrast, lit: Contrast) -> dict[str, ColourImage | GreyImage]:
    pictures = {"distance": as_ink(mark_strength), "dark": dark.picture, "lit": lit.picture, "shade": _shade(dark)}
    return {name: to_bytes(picture) for name, picture in pictures.items()}

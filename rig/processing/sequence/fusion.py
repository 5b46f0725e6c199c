"""The default method: sub-pixel registration and running layers, with the OR images as further evidence."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Mask
from rig.processing.cover import Cover
from rig.processing.sequence import gilt
from rig.processing.sequence.classifier import ClassifiedFrame
from rig.processing.sequence.explanation import Explanation
from rig.processing.sequence.geometry import Pose
from rig.processing.sequence.layers import RunningLayers
from rig.processing.sequence.marks import Contrast, blur, measure_contrast, strength, to_bytes
from rig.processing.sequence.method import SequenceMethod
from rig.processing.sequence.or_images import or_image
from rig.processing.sequence.outline import ON_THE_STAGE, square_up
from rig.processing.sequence.path import Fix
from rig.processing.sequence.registration import Registration
from rig.processing.sequence.spine import find_spine
from rig.processing.text.stroke_width import find_text_regions_in_any
from rig.processing.view import View

_MARK_STRENGTH = 0.62
_DARK_LAYER_WEIGHT = 3.0  # unlit gilt has far less contrast than lit gilt, but truer edges
_ENLARGEMENT = 2
_GLOSSY_RATIO = 1.25  # vignetting and a hunting exposure alone stay under this


class FusionMethod(SequenceMethod):
    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        super().__init__(width, height, explanation)
        self._registration = Registration(width, height)
        self._layers = RunningLayers()
        self.path = self._registration.path

    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]:
        return self._registration.place(view)

    def _fuse(self, planes: GreyImage, frame: ClassifiedFrame, pose: Pose) -> None:
        self._layers.add(planes, pose)

    def finish(self) -> tuple[Cover, list[str]]:
        warnings = self.path.check()
        layers = self._layers.layers(self.mosaic)
        squaring = square_up([layers.dark, layers.lit], layers.seen, ON_THE_STAGE)
        dark, lit = measure_contrast([squaring.apply(layers.dark), squaring.apply(layers.lit)])
        counts = self._or_images.counts(self.mosaic)
        blazed = squaring.apply_to_mask(or_image(counts.of(self.classifier.blazing_labels()), counts.views))

        mark_strength = strength(
            _DARK_LAYER_WEIGHT * dark.distance + lit.distance,
            _DARK_LAYER_WEIGHT * dark.grain + lit.grain,
            50.0,
        )
        mark_strength *= _away_from_hinges_and_holes(mark_strength, squaring.apply_to_mask(layers.seen))
        marks = (mark_strength > _MARK_STRENGTH) * np.uint8(255)
        glints = gilt.find_glints(dark, lit, blazed)
        coverage = _gilt_coverage(mark_strength, gilt.gilt_among(marks, dark, glints), dark, lit)
        ground = _without_glare(dark, lit)
        colour = ground + coverage[..., None] * (gilt.gold_colour(lit.picture, glints) - ground)

        regions = tuple(find_text_regions_in_any([marks, blazed]))
        cover = Cover(
            colour=to_bytes(colour),
            gilt=(coverage > 0.5) * np.uint8(255),
            layers=_reading_layers(mark_strength, dark, lit),
            text_regions=regions,
            spine=find_spine(to_bytes(dark.picture), regions),
        )
        if self._explanation is not None:
            self._explanation.note_mosaic(counts, self.classifier, to_bytes(layers.lit), squaring)
        return cover, warnings + squaring.warnings(layers.seen)


def _away_from_hinges_and_holes(mark_strength: Floats, seen: Mask) -> Mask:
    """Where a mark can be trusted: not on a groove that runs from head to tail, nor beside what was never seen."""
    is_marked = mark_strength > _MARK_STRENGTH / 2
    end = max(1, len(is_marked) // 60)
    shares = [part.mean(axis=0) for part in (is_marked, is_marked[:end], is_marked[-end:])]
    is_groove = cv2.dilate((np.min(shares, axis=0) > 0.7).astype(np.uint8)[None], np.ones((1, 7))) > 0
    return (cv2.erode(seen, np.ones((15, 15))) > 0) & ~is_groove


def _gilt_coverage(mark_strength: Floats, gilt_area: Mask, dark: Contrast, lit: Contrast) -> Floats:
    """The share of each pixel that is gilt."""
    coverage = np.clip(0.5 + 1.8 * (mark_strength - _MARK_STRENGTH), 0, 1) * (gilt_area > 0)
    panels = gilt.find_panels(dark.picture, lit.picture)
    # Inside a panel the marks are the letters reversed out of it.
    is_on_panel = cv2.morphologyEx(panels, cv2.MORPH_CLOSE, np.ones((31, 31))) > 0
    return np.where(is_on_panel, blur(panels.astype(np.float32) / 255, 0.6), coverage)


def _without_glare(dark: Contrast, lit: Contrast) -> Floats:
    """Where even the darkest views lay near the highlight, take off the white that they share.

    Only a ground that was seen to glint is touched, so a pale label or a faded patch stays as it is.
    """
    usual = np.median(dark.ground[::8, ::8].reshape(-1, 3), axis=0)
    extra_white = np.minimum.reduce(cv2.split(dark.ground - usual))
    gloss = np.minimum.reduce(cv2.split(lit.ground - _GLOSSY_RATIO * dark.ground))
    return dark.picture - np.clip(np.minimum(extra_white, 6 * gloss), 0, None)[..., None]


def _reading_layers(
    mark_strength: Floats, dark: Contrast, lit: Contrast
) -> dict[str, ColourImage | GreyImage]:
    """Averaging many views at sub-pixel offsets leaves little noise and no aliasing, so these enlarge well."""
    pictures = {
        "distance": 255 * (1.1 - 1.1 * mark_strength),
        "dark": dark.picture,
        "lit": lit.picture,
        "dark distance": 255 * (1.1 - 1.1 * strength(dark.distance, dark.grain)),
    }
    return {
        name: to_bytes(
            cv2.resize(picture, None, fx=_ENLARGEMENT, fy=_ENLARGEMENT, interpolation=cv2.INTER_CUBIC)
        )
        for name, picture in pictures.items()
    }

"""Yang and Ozawa's method on its own: everything here comes from the class images, never from the frames' pixels."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Mask
from rig.processing.cover import Cover
from rig.processing.distortion import radial_stretch
from rig.processing.finishing.gilt import USUAL_GOLD
from rig.processing.finishing.marks import blur, to_bytes
from rig.processing.finishing.spine import find_hinges, find_spine
from rig.processing.methods.base import Fused, SequenceMethod
from rig.processing.methods.explanation import Explanation
from rig.processing.methods.previews import SampledFrames
from rig.processing.mosaic.geometry import NEUTRAL_RADIUS_SQUARED, Pose
from rig.processing.mosaic.path import UNJOINED, Fix
from rig.processing.mosaic.relay import Relay
from rig.processing.outline.plain_bed import ON_THE_STAGE, square_up
from rig.processing.text.region import TextRegion
from rig.processing.text.stroke_width import find_text_regions_in_any, stands_clear
from rig.processing.tracks.classifier import LABEL_COUNT, ClassifiedFrame
from rig.processing.tracks.colour_split import GOLD_HUE_CLASS
from rig.processing.tracks.motion import TrackMotion
from rig.processing.tracks.or_images import LabelCounts, OrImages, may_be_ground, or_image, with_grounds
from rig.processing.view import View

_COLOUR_SAMPLING = 8  # pixels between the samples from which a class gets its colour
_CROWD_WINDOW = (81, 81)
_MAX_CROWDED = 255 * 0.45  # no lettering covers more of such a window


class TracksMethod(SequenceMethod):
    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        super().__init__(width, height, explanation)
        self._relay = Relay(TrackMotion)

    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]:
        pose, fix = self._relay.place(view, lambda motion: motion.place(frame, view.stage_hint))
        distortion = view.lens.lens.distortion
        return pose._replace(distortion=distortion / radial_stretch(distortion, NEUTRAL_RADIUS_SQUARED)), fix

    def _integrate(self, view: View, frame: ClassifiedFrame, pose: Pose) -> None:
        if self.path.placed_count == 1:  # again, if the frames before have since been left out
            self._or_images, self._samples = OrImages(view.image.shape[1]), SampledFrames()
            self._colour_sums = np.zeros((4, LABEL_COUNT))  # blue, green, red and count
        self._or_images.add(frame, pose)
        self._samples.add(view.image, pose)
        sampled = np.s_[::_COLOUR_SAMPLING, ::_COLOUR_SAMPLING]
        labels = frame.label_of_code[frame.codes[sampled]].ravel()
        weights = [*view.image[sampled].reshape(-1, 3).T, None]
        self._colour_sums += [np.bincount(labels, weight, LABEL_COUNT) for weight in weights]

    def finish(self) -> Fused:
        warnings = self.path.check() + [UNJOINED] * self.path.is_in_pieces
        counts = self._or_images.counts(self.mosaic)
        seen = (counts.views > 0) * np.uint8(255)
        painted = self._paint(counts)
        squaring = square_up([painted], seen, ON_THE_STAGE)
        images = {
            label: squaring.apply_to_mask(or_image(plane, counts.views)) for label, plane in counts.by_label.items()
        }
        gilt_labels = {GOLD_HUE_CLASS, *self.classifier.specular_labels()} & images.keys()
        blank = np.zeros(squaring.size[::-1], np.uint8)
        gilt = reduce(cv2.bitwise_or, (_thin_parts(images[label]) for label in gilt_labels), blank)
        masks = [gilt, *with_grounds(images.values())]
        regions = tuple(find_text_regions_in_any(masks))
        colour = squaring.apply(painted)
        cover = Cover(
            colour=to_bytes(np.where(gilt[..., None] > 0, USUAL_GOLD, colour)),
            gilt=gilt,
            layers={"regions": _text_in_regions(masks, regions, gilt), "gilt": _as_print(gilt)},
            text_regions=regions,
            spine=find_spine(squaring.size, find_hinges(to_bytes(colour)), regions),
        )
        if self._explanation is not None:
            self._explanation.note_mosaic(self.mosaic, self.classifier, to_bytes(painted), squaring.corners())
        positions = self.path.positions()
        views = self._samples.on_cover(squaring.to_cover((self.mosaic.left, self.mosaic.top)))
        warnings += squaring.warnings(seen)
        return Fused(cover, warnings, self.path.placed_frames(positions), views, self.path.stage_scale(positions))

    def _paint(self, counts: LabelCounts) -> Floats:
        """Each point in the mean colour of the classes that it fell in."""
        colours = (self._colour_sums[:3] / np.maximum(self._colour_sums[3], 1)).T.astype(np.float32)
        return np.dstack([counts.share(label) for label in counts.by_label]) @ colours[list(counts.by_label)]


def _text_in_regions(masks: list[Mask], regions: Sequence[TextRegion], elsewhere: Mask) -> GreyImage:
    """Each line as the OR images that show it clearly have it: darkest where most of them agree."""
    strokes = elsewhere.astype(np.float32)
    for region in regions:
        (left, top), (right, bottom) = region.corners[::2].astype(int)
        votes = np.mean([mask[top:bottom, left:right] for mask in masks if stands_clear(mask, region)], axis=0)
        strokes[top:bottom, left:right] = 255 * votes / np.percentile(votes[votes > 0], 90)
    return _as_print(strokes)


def _as_print(strokes: Mask | Floats) -> GreyImage:
    return to_bytes(255 - blur(strokes.astype(np.float32), 0.6))


def _thin_parts(image: Mask) -> Mask:
    """Without tan cloth, speckled leather and the highlight, which fall in the same classes as gilt."""
    if may_be_ground(image):
        return np.zeros_like(image)
    is_crowded = cv2.blur(image, _CROWD_WINDOW) > _MAX_CROWDED
    return image * (cv2.dilate(is_crowded.astype(np.uint8), np.ones(_CROWD_WINDOW)) == 0)

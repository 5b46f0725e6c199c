"""Yang and Ozawa's method on its own: everything here comes from the class images, never from the frames' pixels."""

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Mask
from rig.processing.cover import Cover
from rig.processing.sequence.classifier import LABEL_COUNT, ClassifiedFrame
from rig.processing.sequence.colour_split import GOLD_HUE_CLASS
from rig.processing.sequence.explanation import Explanation
from rig.processing.sequence.geometry import Pose
from rig.processing.sequence.gilt import USUAL_GOLD
from rig.processing.sequence.marks import blur, local_median, strength, to_bytes
from rig.processing.sequence.method import SequenceMethod
from rig.processing.sequence.or_images import LabelCounts, or_image
from rig.processing.sequence.outline import ON_THE_STAGE, square_up
from rig.processing.sequence.path import Fix
from rig.processing.sequence.spine import find_spine
from rig.processing.sequence.track_motion import TrackMotion
from rig.processing.text.stroke_width import find_text_regions_in_any
from rig.processing.view import View

_COLOUR_SAMPLING = 8  # pixels between the samples from which a class gets its colour
_WIDEST_STROKE = np.ones((31, 31), np.uint8)


class TracksMethod(SequenceMethod):
    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        super().__init__(width, height, explanation)
        self._motion = TrackMotion()
        self._colour_sums = np.zeros((4, LABEL_COUNT))  # blue, green, red and count
        self.path = self._motion.path

    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]:
        return self._motion.place(frame, view.stage_hint)

    def _fuse(self, planes: GreyImage, frame: ClassifiedFrame, pose: Pose) -> None:
        sampled = np.s_[::_COLOUR_SAMPLING, ::_COLOUR_SAMPLING]
        labels = frame.label_of_code[frame.codes[sampled]].ravel()
        weights = [*(plane[sampled].ravel() for plane in planes), None]
        self._colour_sums += [np.bincount(labels, weight, LABEL_COUNT) for weight in weights]

    def finish(self) -> tuple[Cover, list[str]]:
        warnings = self.path.check()
        counts = self._or_images.counts(self.mosaic)
        seen = (counts.views > 0) * np.uint8(255)
        painted = self._paint(counts)
        squaring = square_up([painted], seen, ON_THE_STAGE)
        or_images = [
            squaring.apply_to_mask(or_image(plane, counts.views)) for plane in counts.by_label.values()
        ]
        # Text shows in its own class, and as holes in the class of its ground.
        regions = tuple(
            find_text_regions_in_any([*or_images, *(~image for image in or_images if image.mean() > 64)])
        )

        gilt_labels = [GOLD_HUE_CLASS, *self.classifier.blazing_labels()]
        gilt = np.maximum.reduce(
            [
                _thin_parts(squaring.apply_to_mask(or_image(counts.of([label]), counts.views)))
                for label in gilt_labels
            ]
        )
        colour = squaring.apply(painted)
        rarity = squaring.apply(_rarity(counts))
        cover = Cover(
            colour=to_bytes(np.where(gilt[..., None] > 0, USUAL_GOLD, colour)),
            gilt=gilt,
            layers={
                "distance": to_bytes(255 * (1.1 - 1.1 * strength(rarity, local_median(rarity) / 2, 40.0)))
            },
            text_regions=regions,
            spine=find_spine(to_bytes(colour), regions),
        )
        if self._explanation is not None:
            self._explanation.note_mosaic(counts, self.classifier, to_bytes(painted), squaring)
        return cover, warnings + squaring.warnings(seen)

    def _paint(self, counts: LabelCounts) -> Floats:
        """Each point in the mean colour of the classes that it fell in."""
        colours = (self._colour_sums[:3] / np.maximum(self._colour_sums[3], 1)).T.astype(np.float32)
        return np.dstack([counts.share(label) for label in counts.by_label]) @ colours[list(counts.by_label)]


def _rarity(counts: LabelCounts) -> Floats:
    """From 0 to 255: how much more often than its surroundings a point fell in each class, summed."""
    shares = (255 * counts.share(label) for label in counts.by_label)
    return blur(np.sum([np.maximum(share - local_median(share), 0) for share in shares], axis=0), 0.5)


def _thin_parts(image: Mask) -> Mask:
    """Without tan cloth and the highlight on leather, which fall in the same classes as gilt."""
    broad = (
        cv2.morphologyEx(to_bytes(local_median(image.astype(np.float32))), cv2.MORPH_DILATE, _WIDEST_STROKE)
        > 128
    )
    return image & ~(broad * np.uint8(255))

"""A cover from one photograph. Nothing glints in it, so gilt is told by its colour alone."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Mask
from rig.processing.cover import Cover
from rig.processing.finishing.gilt import by_vote, has_gold_colour
from rig.processing.finishing.marks import FAINTEST_MARK, measure_contrast, strength, without_specks
from rig.processing.outline.plain_bed import IN_A_STILL, square_up

_WORKING_SIDE = 1200  # finer detail adds nothing to the mask


def cover_from_still(image: ColourImage) -> Cover:
    squaring = square_up([image], np.full(image.shape[:2], 255, np.uint8), IN_A_STILL)
    colour = squaring.apply(image) if squaring.found_book else image
    return Cover(colour=colour, gilt=_gold_marks(colour))


def _gold_marks(colour: ColourImage) -> Mask:
    height, width = colour.shape[:2]
    scale = min(1.0, _WORKING_SIDE / max(height, width))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    (contrast,) = measure_contrast([cv2.resize(colour, size, interpolation=cv2.INTER_AREA).astype(np.float32)])
    mark_strength = strength(contrast.distance, contrast.grain)
    # On tan cloth every mark has gold's hue; gilt must also be yellower than what it lies on.
    yellowness = (contrast.picture - contrast.ground) @ np.array([-1, 0.5, 0.5], np.float32)
    gilt_area = by_vote(
        without_specks(mark_strength > 0.5), has_gold_colour(contrast.picture) & (yellowness > FAINTEST_MARK)
    )
    return (cv2.resize(mark_strength * (gilt_area > 0), (width, height)) > 0.5) * np.uint8(255)

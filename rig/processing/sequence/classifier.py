"""The first three steps of Yang and Ozawa's method, for one frame: split, requantise, track."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import GreyImage, Integers
from rig.processing.sequence.class_tracks import MOST_TRACKS, ClassTracker, IntensityClass
from rig.processing.sequence.colour_split import (
    CODE_COUNT,
    GREY_LEVELS_PER_BIN,
    HIGH_INTENSITY,
    HUE_CLASS_COUNT,
    INTENSITY_BIN_COUNT,
    count_codes,
    split_colours,
)
from rig.processing.sequence.requantise import requantise

# A label is a hue class or, after those, a track.
LABEL_COUNT = HUE_CLASS_COUNT + MOST_TRACKS

# The spread of an even class that spans a fifth of the grey scale: the paper reports at most five levels.
_WIDEST_SPREAD = INTENSITY_BIN_COUNT / 5 / 80**0.25
_BLAZING_INTENSITY = (HIGH_INTENSITY + 255) / 2


@dataclass(frozen=True)
class ClassifiedFrame:
    codes: GreyImage
    histogram: Integers  # of the achromatic image
    classes: dict[int, IntensityClass]  # by track number
    label_of_code: GreyImage  # 256 entries

    def track_image(self, codes: GreyImage | None = None) -> GreyImage:
        """Each pixel's label. Given another frame's codes, labels those by this frame's thresholds."""
        return cv2.LUT(self.codes if codes is None else codes, self.label_of_code)


class Classifier:
    """Sorts the pixels of each frame in turn into hue classes and intensity tracks."""

    def __init__(self) -> None:
        self.tracker = ClassTracker()

    def blazing_labels(self) -> list[int]:
        """The tracks so bright that they must be the lamp, mirrored."""
        tracks = enumerate(self.tracker.tracks)
        return [HUE_CLASS_COUNT + number for number, track in tracks if track.mean_intensity >= _BLAZING_INTENSITY]

    def classify(self, planes: GreyImage) -> ClassifiedFrame:
        codes = np.empty(planes.shape[1:], np.uint8)
        split_colours(planes, codes)
        histogram = count_codes(codes)[:INTENSITY_BIN_COUNT]
        bounds, keys, counts = requantise(histogram, _WIDEST_SPREAD)
        classes = [
            IntensityClass(key * GREY_LEVELS_PER_BIN + GREY_LEVELS_PER_BIN // 2, count / codes.size)
            for key, count in zip(keys.tolist(), counts.tolist(), strict=True)
        ]
        numbers = self.tracker.follow(classes)

        label_of_code = np.zeros(256, np.uint8)
        label_of_code[INTENSITY_BIN_COUNT:CODE_COUNT] = range(HUE_CLASS_COUNT)
        for level, number in enumerate(numbers):
            label_of_code[bounds[level] : bounds[level + 1]] = HUE_CLASS_COUNT + number
        return ClassifiedFrame(codes, histogram, dict(zip(numbers, classes, strict=True)), label_of_code)

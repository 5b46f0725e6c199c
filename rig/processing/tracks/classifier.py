"""The first three steps of Yang and Ozawa's method, for one frame: split, requantise, track."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Integers
from rig.processing.frames import check_array, for_kernels
from rig.processing.tracks.class_tracks import MAX_TRACKS, ClassTracker, IntensityClass
from rig.processing.tracks.colour_split import (
    CODE_COUNT,
    GREY_LEVELS_PER_BIN,
    HIGH_INTENSITY,
    HUE_CLASS_COUNT,
    INTENSITY_BIN_COUNT,
    TALLY_COUNT,
    count_codes,
    split_colours,
)
from rig.processing.tracks.requantise import Requantiser

# A label is a hue class or, after those, a track.
LABEL_COUNT = HUE_CLASS_COUNT + MAX_TRACKS

# The spread of an even class that spans a fifth of the grey scale: the paper reports at most five levels.
_WIDEST_SPREAD = INTENSITY_BIN_COUNT / 5 / 80**0.25
_SPECULAR_INTENSITY = (HIGH_INTENSITY + 255) / 2


@dataclass(frozen=True)
class LabelledFrame:
    """All that motion and the OR images need of a frame."""

    codes: GreyImage
    label_of_code: GreyImage  # 256 entries

    def track_image(self, codes: GreyImage | None = None) -> GreyImage:
        """Each pixel's label. Given another frame's codes, labels those by this frame's thresholds."""
        return cv2.LUT(self.codes if codes is None else codes, self.label_of_code)


@dataclass(frozen=True)
class ClassifiedFrame(LabelledFrame):
    """Its arrays are the classifier's own, and hold until the next frame."""

    histogram: Integers  # of the achromatic image
    classes: dict[int, IntensityClass]  # by track number
    specular_from: float  # the intensity from which every pixel is in a specular track


def hue_labels() -> GreyImage:
    """A `label_of_code` whose intensity bins have yet to be given their tracks."""
    label_of_code = np.zeros(256, np.uint8)
    label_of_code[INTENSITY_BIN_COUNT:CODE_COUNT] = range(HUE_CLASS_COUNT)
    return label_of_code


class Classifier:
    """Sorts the pixels of each frame in turn into hue classes and intensity tracks."""

    def __init__(self, width: int, height: int, row_step: int = 1) -> None:
        self.tracker = ClassTracker()
        self._size, self._row_step = (width, height), row_step
        self._requantiser = Requantiser(INTENSITY_BIN_COUNT)
        self._codes = np.empty((height // row_step, width), np.uint8)
        self._tallies = np.empty((TALLY_COUNT, 256), np.int32)
        self._label_of_code = hue_labels()

    def specular_labels(self) -> list[int]:
        """The tracks so bright that they must be the lamp, mirrored."""
        return [HUE_CLASS_COUNT + number for number in range(len(self.tracker.tracks)) if self._is_specular(number)]

    def classify(self, image: ColourImage) -> ClassifiedFrame:
        split_colours(for_kernels(image, self._size), self._row_step, self._codes)
        return self.classify_codes(self._codes)

    def classify_codes(self, codes: GreyImage) -> ClassifiedFrame:
        """For a frame that is split already."""
        check_array(codes, self._codes.shape, np.uint8, "A split frame")
        count_codes(codes, self._tallies)
        histogram = self._tallies[0, :INTENSITY_BIN_COUNT]
        levels = self._requantiser.levels(histogram, _WIDEST_SPREAD)
        classes = [
            IntensityClass(int((level.key + 0.5) * GREY_LEVELS_PER_BIN), level.pixel_count / codes.size)
            for level in levels
        ]
        numbers = self.tracker.follow(classes)

        specular_from = np.inf
        for level, number in zip(levels, numbers, strict=True):
            self._label_of_code[level.start : level.end] = HUE_CLASS_COUNT + number
            if self._is_specular(number):  # below the high limit, a pixel may be chromatic
                specular_from = min(specular_from, float(max(level.start * GREY_LEVELS_PER_BIN, HIGH_INTENSITY)))
        by_track = dict(zip(numbers, classes, strict=True))
        return ClassifiedFrame(codes, self._label_of_code, histogram, by_track, specular_from)

    def _is_specular(self, track_number: int) -> bool:
        return self.tracker.tracks[track_number].mean_intensity >= _SPECULAR_INTENSITY

"""A frame as it is compared with others."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.processing.even_contrast import even_contrast
from rig.processing.handheld.homography import apply, to_units

MID_GREY = 128
_COARSE_AREA = 200 * 150
_NOISE_SIGMA, _GROUND_SIGMA = 0.8, 4.0
_GROUND_WINDOW = 17
_FAINT_CONTRAST = 2.0  # grey levels: fainter detail is not amplified
_GAIN = 48
_MAX_FEATURES = 1500
_CLOTH_WINDOW = 15  # pixels of the coarse picture: wider than a stroke
_FAINT_MARK, _MARK_GAIN = 12.0, 20.0


@dataclass(frozen=True)
class Detail:
    """A picture at even contrast, so that the highlight and the exposure hardly show in it."""

    pattern: GreyImage
    contrast: Floats  # what it was before, in grey levels
    ground: Floats
    to_units: Floats

    @classmethod
    def of(cls, grey: GreyImage | Floats) -> "Detail":
        values = cv2.GaussianBlur(grey.astype(np.float32), (5, 5), _NOISE_SIGMA)
        detail, ground, energy = even_contrast(values, _GROUND_SIGMA, _GROUND_SIGMA, _FAINT_CONTRAST, _GROUND_WINDOW)
        pattern = cv2.convertScaleAbs(detail, alpha=_GAIN, beta=MID_GREY)
        return cls(pattern, np.sqrt(energy).astype(np.float16), ground.astype(np.uint8), to_units(size_of(grey)))

    @cached_property
    def features(self) -> tuple[Floats, Floats]:
        """The positions, in the picture's units, and the descriptors of Lowe's scale-invariant features."""
        finder = cv2.SIFT.create(_MAX_FEATURES, contrastThreshold=0.02, enable_precise_upscale=True)
        # Without the sharpest detail, or the weave of cloth would supply every feature.
        points, descriptors = finder.detectAndCompute(cv2.pyrDown(self.pattern), None)
        return apply(self.to_units, 2 * np.array([point.pt for point in points]).reshape(-1, 2)), descriptors


class Pyramid:
    """Each scale has the picture's shade and its marks.

    Gilt is darker than its cloth in one view and brighter in the next, which reverses its shade; in both it is a mark.
    """

    def __init__(self, image: ColourImage, working_area: int) -> None:
        self.size = size_of(image)
        fine = shrunk_to(image, working_area)
        coarse = shrunk_to(fine, _COARSE_AREA)
        cloth = cv2.medianBlur(coarse, _CLOTH_WINDOW)
        self.fine, self.coarse = (_shade_and_marks(each, cloth) for each in (fine, coarse))


def _shade_and_marks(image: ColourImage, cloth: ColourImage) -> tuple[Detail, Detail]:
    difference = cv2.absdiff(image, cv2.resize(cloth, size_of(image)))
    distance = cv2.transform(difference, np.full((1, 3), 0.5)).astype(np.float32)
    # The logarithm keeps a specular stroke from outshining a dull one beside it.
    marks = _MARK_GAIN * cv2.log(1 + distance / _FAINT_MARK)
    return Detail.of(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)), Detail.of(marks)


def size_of(image: ColourImage | GreyImage) -> tuple[int, int]:
    return image.shape[1], image.shape[0]


def shrunk_to(image: ColourImage | GreyImage, area: float) -> ColourImage | GreyImage:
    scale = (area / (image.shape[0] * image.shape[1])) ** 0.5
    if scale > 0.85:  # hardly cheaper, and blurred
        return image
    width, height = (max(1, round(side * scale)) for side in size_of(image))
    while image.shape[1] >= 2 * width and image.shape[0] % 2 == image.shape[1] % 2 == 0:  # halving is far faster
        image = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)

"""What stands out from the cloth: each pixel's colour distance from the ground around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats

_COARSENESS = 4  # the ground is smooth, so it is worked out on every fourth pixel
_GROUND_WINDOW = 15  # coarse pixels: wider than two of the boldest strokes
_GROUND_SIGMA, _GRAIN_SIGMA = 5.0, 10.0
_STROKE_WINDOW = 11
_WORD_WINDOW, _FULL_COMPANY = 31, 0.08
_CLEAR_OF_GRAIN = 7.5  # a mark has full strength from this many times the cloth's own grain
FAINTEST_MARK = 12.0  # grey levels


@dataclass(frozen=True)
class Contrast:
    """One picture, set against its local ground."""

    picture: Floats
    ground: Floats
    distance: Floats
    grain: Floats  # the usual distance of bare cloth nearby


def measure_contrast(pictures: Sequence[Floats]) -> list[Contrast]:
    """Aligned pictures help each other: a mark seen in one is kept out of the ground of all."""
    medians = [local_median(picture) for picture in pictures]
    is_mark = np.zeros(pictures[0].shape[:2], bool)
    for picture, median in zip(pictures, medians, strict=True):
        distance = _distance(picture, median)
        is_mark |= blur(distance, 1.0) > 3 * local_median(distance) + 5
    bare = 1 - cv2.dilate(is_mark.astype(np.float32), np.ones((3, 3)))

    contrasts = []
    for picture, median in zip(pictures, medians, strict=True):
        ground = local_mean(picture, bare, _GROUND_SIGMA, fallback=median)
        distance = _distance(picture, ground)
        grain = np.sqrt(local_mean(distance**2, bare, _GRAIN_SIGMA, fallback=np.full_like(distance, 4)))
        contrasts.append(Contrast(picture, ground, distance, grain))
    return contrasts


def strength(distance: Floats, grain: Floats, faintest: float = FAINTEST_MARK) -> Floats:
    """About 1 inside any clear stroke, whether it blazes or barely shows, and about 0 on the ground."""
    peak = blur(cv2.dilate(blur(distance, 0.7), np.ones((_STROKE_WINDOW, _STROKE_WINDOW))), _STROKE_WINDOW / 5)
    is_sure = distance > 0.6 * np.maximum(_CLEAR_OF_GRAIN * grain, faintest)
    # Among sure marks, a fainter one is more likely the rest of a word than a fleck of the cloth.
    company = np.minimum(cv2.blur(is_sure.astype(np.float32), (_WORD_WINDOW, _WORD_WINDOW)) / _FULL_COMPANY, 1)
    return distance / np.maximum(peak, np.maximum(_CLEAR_OF_GRAIN * grain, faintest) * (1 - company / 2))


def as_ink(mark_strength: Floats) -> Floats:
    """Marks as dark print on white, with the cloth's grain bleached out."""
    return 255 * 1.15 * (1 - mark_strength)


def local_mean(values: Floats, weight: Floats, sigma: float, fallback: Floats | float = 0.0) -> Floats:
    """The weighted mean around each pixel, which turns to `fallback` where nothing nearby has weight."""
    channel_weight = cv2.merge([weight] * values.shape[2]) if values.ndim == 3 else weight
    weighted = values * channel_weight + 1e-3 * fallback
    sums, weights = (blur(_coarse(image), sigma / _COARSENESS) for image in (weighted, channel_weight))
    return cv2.resize(sums / (weights + 1e-3), values.shape[1::-1])


def local_median(values: Floats) -> Floats:
    """For values from 0 to 255."""
    median = cv2.medianBlur(to_bytes(_coarse(values)), _GROUND_WINDOW)
    return cv2.resize(median.astype(np.float32), values.shape[1::-1])


def blur(image: Floats, sigma: float) -> Floats:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def to_bytes(values: Floats) -> Floats:
    return np.clip(values + 0.5, 0, 255).astype(np.uint8)


def _coarse(image: Floats) -> Floats:
    height, width = (max(1, side // _COARSENESS) for side in image.shape[:2])
    return cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)


def _distance(picture: Floats, ground: Floats) -> Floats:
    difference = picture - ground
    return np.sqrt(np.einsum("yxc,yxc->yx", difference, difference))

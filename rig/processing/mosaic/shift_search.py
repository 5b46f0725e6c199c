"""Shifts of any size between two pictures, for when the camera is not where it was expected."""

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Point
from rig.processing.even_contrast import even_contrast

_MIN_OVERLAP = 0.12
_DETAIL_SIGMA = 3.0
_FAINT_CONTRAST = 3.0  # grey levels: fainter detail is not amplified
_PEAK_SPACING = 5
_WHITENING = 0.7


def likely_shifts(earlier: Floats | GreyImage, later: Floats | GreyImage, count: int) -> list[Point]:
    """The camera's most likely moves from `earlier` to `later`, in whole pixels, best first."""
    height, width = earlier.shape
    padded = (cv2.getOptimalDFTSize(2 * height), cv2.getOptimalDFTSize(2 * width))
    spectra = [np.fft.rfft2(_detail(image), padded) for image in (earlier, later)]
    cross = spectra[0] * spectra[1].conj()
    # Damping the strongest frequencies flattens the ridges that long edges and rules would make.
    correlation = np.fft.irfft2(cross / (np.abs(cross) ** _WHITENING + 1e-6), padded)
    correlation = np.roll(correlation, (height, width), axis=(0, 1))[: 2 * height, : 2 * width]

    shifts_y, shifts_x = np.arange(-height, height), np.arange(-width, width)
    overlap = np.outer(1 - np.abs(shifts_y) / height, 1 - np.abs(shifts_x) / width).astype(np.float32)
    # Chance agreement grows with the root of the overlap.
    score = correlation / np.sqrt(overlap + np.float32(1e-6)) * (overlap >= _MIN_OVERLAP)
    is_peak = (score == cv2.dilate(score, np.ones((_PEAK_SPACING, _PEAK_SPACING)))) & (score > 0)
    rows, columns = np.nonzero(is_peak)
    best = np.argsort(-score[rows, columns])[:count]
    return [(float(shifts_x[columns[peak]]), float(shifts_y[rows[peak]])) for peak in best]


def _detail(image: Floats | GreyImage) -> Floats:
    return even_contrast(image.astype(np.float32), _DETAIL_SIGMA, _DETAIL_SIGMA, _FAINT_CONTRAST).detail

"""Measures of one picture that tell an operator what to adjust."""

import cv2
import numpy as np

from rig.arrays import ColourImage

NEAR_BLUR, FAR_BLUR = 1.0, 3.0
FAINTEST_EDGE = 2.0  # grey levels a pixel, once smoothed
CLIPPED_LEVEL = 253


def edge_blur(image: ColourImage) -> float | None:
    """The blur of the strongest edges, as a Gaussian's sigma in pixels. None if there are no edges.

    Smoothing weakens a sharp edge more than a soft one, whatever its contrast.
    """
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32)
    near, far = (np.hypot(*np.gradient(cv2.GaussianBlur(grey, (0, 0), blur))) for blur in (NEAR_BLUR, FAR_BLUR))
    strongest = near >= np.quantile(near, 0.998)
    if np.median(near[strongest]) < FAINTEST_EDGE:
        return None
    ratio_squared = max(float(np.median(near[strongest] / (far[strongest] + 1e-6))) ** 2, 1.01)
    return float(np.sqrt(max(0.0, (FAR_BLUR**2 - ratio_squared * NEAR_BLUR**2) / (ratio_squared - 1))))


def clipped_share(image: ColourImage) -> float:
    return float((image.max(axis=2) >= CLIPPED_LEVEL).mean())


def brightest_level(image: ColourImage) -> float:
    return float(np.quantile(image.max(axis=2), 0.99))

"""Fine detail at even contrast, so that neither the highlight nor one bright edge decides how two pictures match."""

from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats


class EvenContrast(NamedTuple):
    detail: Floats  # in units of the contrast around it
    ground: Floats  # what was taken off
    energy: Floats  # the square of that contrast, in grey levels


def even_contrast(
    values: Floats, ground_sigma: float, energy_sigma: float, faint: float, window: int = 0
) -> EvenContrast:
    """Detail below `faint` grey levels is not amplified. A `window` cuts both blurs off at that width."""
    ground = cv2.GaussianBlur(values, (window, window), ground_sigma)
    detail = values - ground
    energy = cv2.GaussianBlur(detail * detail, (window, window), energy_sigma)
    return EvenContrast(detail / np.sqrt(energy + faint**2), ground, energy)

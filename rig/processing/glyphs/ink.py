"""Which pixels of a picture are lettering, and how wide its strokes are."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Mask

_MIN_CONTRAST = 12  # grey levels between ink and ground; less is the paper's own grain
_MIN_SEPARATION = 3.2  # the same, in standard deviations of the ground; halving plain noise gives 2.7
_CLEAR_BORDER = 0.75


def ink_mask(image: ColourImage | GreyImage) -> Mask:
    """The lettering, whether dark on light or light on dark. A picture of one tone has none."""
    grey = image if image.ndim == 2 else _most_telling_grey(image)
    light: Mask = cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[1]
    border = np.concatenate([light[0], light[-1], light[:, 0], light[:, -1]]).mean() / 255
    # The ground surrounds the letters; where they are cropped so closely that it does not, there is more of it.
    is_ground_light = (border if max(border, 1 - border) > _CLEAR_BORDER else light.mean() / 255) >= 0.5
    ink, ground = (~light, light) if is_ground_light else (light, ~light)
    level, grain = (value.item() for value in cv2.meanStdDev(grey, mask=ground))
    contrast = abs(cv2.mean(grey, ink)[0] - level)
    is_two_level = np.count_nonzero(cv2.calcHist([grey], [0], None, [256], [0, 256])) == 2
    return ink if is_two_level or contrast > max(_MIN_CONTRAST, _MIN_SEPARATION * grain) else np.zeros_like(ink)


def _most_telling_grey(image: ColourImage) -> GreyImage:
    """Brightness, unless one channel varies far more: gilt may be as bright as its cloth."""
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    spreads = cv2.meanStdDev(image)[1].ravel()
    return cv2.extractChannel(image, int(spreads.argmax())) if spreads.max() > 2 * grey.std(dtype=np.float32) else grey


def depth(mask: Mask) -> Floats:
    """Each pixel's distance from the nearest one outside the mask, which ends at the picture's edge."""
    return cv2.distanceTransform(np.pad(mask, 1), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1]


def stroke_width(mask: Mask) -> float:
    """The width of the main strokes, in pixels. Hairlines and serifs count for little."""
    depths = depth(mask)
    ridge = depths[(depths > 0) & (depths >= cv2.dilate(depths, np.ones((3, 3), np.uint8)))]
    return float(2 * np.percentile(ridge, 75) - 0.5) if len(ridge) else 0.0


def disc(diameter: float) -> Mask:
    """A round structuring element of odd size."""
    reach = int(diameter / 2)
    y, x = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    return (np.hypot(x, y) <= diameter / 2).astype(np.uint8)

"""How each point answers the moving highlight. Gilt flashes in its own colour, and cloth has a white sheen."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.finishing.marks import blur, local_mean, local_median
from rig.processing.fusion.layers import Layers
from rig.processing.smoothstep import smoothstep

_LIT_SHARE = 0.1  # the brightest views count a little extra, for gilt that the highlight only grazed
_SHEEN_WINDOW = 21  # cells
_WHITE_SHARE = 0.6  # blown-out gilt is white too, but so are the sparkles of leather
_UNEVEN_LIGHT = 0.2  # vignetting, flicker and a hunting exposure brighten any colour by about this share
# A response is clear from the sum of these: an amount of light, and shares of the sheen and of the point's own light.
_CLEAR_LIGHT, _CLEAR_OF_SHEEN, _CLEAR_OF_OWN = 0.06, 0.5, 0.1


@dataclass(frozen=True)
class Response:
    """Amounts of light, in green and red, where gold is bright."""

    gleam: Floats  # what a point mirrors beyond the sheen around it, and so in proportion to the gilt in it
    clear: Floats  # the least gleam that is sure to be metal
    sheen: Floats


def measure_response(layers: Layers) -> Response:
    added = cv2.addWeighted(layers.mean, 1 - _LIT_SHARE, layers.lit, _LIT_SHARE, 0) - layers.dark
    white = added[..., 0]  # gold has next to no blue
    own = gold_brightness(layers.dark)
    yellow = gold_brightness(added) - white - _UNEVEN_LIGHT * (own - layers.dark[..., 0]).clip(0)
    # The median sees past strokes of any metal, and the mean past gold panels of any size.
    is_cloth = cv2.erode(1 - smoothstep(yellow, 0, _CLEAR_LIGHT / 2), np.ones((5, 5)))
    usual = float((white * is_cloth).sum() / (is_cloth.sum() + 1))
    median = (local_median(255 * cv2.sqrt(white.clip(0)), _SHEEN_WINDOW) / 255) ** 2
    sheen = np.minimum(median, local_mean(white, usual, is_cloth, _SHEEN_WINDOW / 4)).clip(0)
    clear = _CLEAR_LIGHT + _CLEAR_OF_SHEEN * sheen + _CLEAR_OF_OWN * blur(own, 2.0)
    return Response(yellow + _WHITE_SHARE * (white - sheen), clear, sheen)


def gold_brightness(picture: Floats) -> Floats:
    return cv2.transform(picture, np.array([[0, 0.5, 0.5]]))

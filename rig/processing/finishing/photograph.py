"""The cover as a photograph in even light: the dark layer, and each point's own gleam added back to it.

Every step is continuous, and nothing is added where the camera saw nothing shine. No mask has any part in it.
"""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.processing.finishing.marks import blur, local_mean, to_bytes
from rig.processing.finishing.response import Response, gold_brightness
from rig.processing.fusion.layers import Layers
from rig.processing.linear_light import to_levels
from rig.processing.smoothstep import smoothstep

_METAL_FROM, _METAL_AT = 0.1, 0.9  # in clear gleams
_USUAL_GAIN = 0.9  # at which the mean gleam of a pass looks as gilt does in diffuse light
_MAX_GLEAM, _MAX_LIGHT = 0.36, 0.62  # brighter gilt would lose its colour
# Gilt that would be about as bright as its cloth, as on tan, gets more light. On a paler cloth it stays the darker.
_NEAR_CLOTH, _OVER_CLOTH = (0.65, 1.0), 2.0
_MIN_GAIN, _MAX_GAIN = 0.3, 3.0
_EVENING_SIGMA = 10.0  # cells: the highlight's strength varies more slowly, and gilt's own texture more quickly
_MAX_SHEEN = 0.25  # of gilt's blue: gilt hides the cloth's sheen, except at a stroke's edges
_STROKE_REACH = 7  # pixels
_CLIPPING_FROM = 0.7  # of the lit layer
_PALE_CLOTH = (0.4, 0.9)  # of the gleam
_HUE_SIGMA = 1.5  # pixels: a webcam keeps colour no sharper
_SHARPENING, _SHARPENING_SIGMA = 0.7, 1.0


def photograph(layers: Layers, response: Response) -> ColourImage:
    gleam = response.gleam.clip(0) * smoothstep(response.gleam / response.clear, _METAL_FROM, _METAL_AT)
    gleam = _unfattened(gleam, layers)
    light = layers.dark + (gleam * _evening_gain(gleam, layers))[..., None] * _hue(gleam, layers, response)
    return sharpened(to_levels(light))


def sharpened(levels: Floats, amount: float = _SHARPENING) -> ColourImage:
    """Views at many sub-pixel offsets have averaged away the noise and the jagged edges that this would bring up."""
    return to_bytes(cv2.addWeighted(levels, 1 + amount, blur(levels, _SHARPENING_SIGMA), -amount, 0))


def _unfattened(gleam: Floats, layers: Layers) -> Floats:
    """Clipping flattens a stroke's middle and leaves its blurred edges, so it looks fat. This steepens it again."""
    window = np.ones((_STROKE_REACH, _STROKE_REACH))
    maps = gleam, gold_brightness(layers.lit), gold_brightness(layers.dark)
    peak, brightest, cloth = (blur(cv2.dilate(each, window), 2.0) for each in maps)
    # On pale cloth a thinner gleam would leave a rim of unlit gilt.
    steepening = smoothstep(brightest, _CLIPPING_FROM, 1.0) * (1 - smoothstep(cloth / (peak + 1e-6), *_PALE_CLOTH))
    return gleam * (1 + steepening * (np.minimum(gleam / (peak + 1e-6), 1) - 1))


def _evening_gain(gleam: Floats, layers: Layers) -> Floats:
    """What brings the gilt around each point to one brightness, whether it met the highlight's middle or its rim."""
    own, weight = gold_brightness(layers.dark), gleam * gleam * 4
    usual_gleam = float((gleam * weight).sum() / (weight.sum() + 1e-9))
    gleam_nearby = local_mean(gleam, usual_gleam, weight, _EVENING_SIGMA)
    own_nearby = local_mean(own, 0.0, weight, _EVENING_SIGMA)
    cloth_nearby = local_mean(own, 0.0, 1 - smoothstep(gleam, 0, 0.03), _EVENING_SIGMA)
    wanted = own_nearby + min(_USUAL_GAIN * usual_gleam, _MAX_GLEAM)
    lift = smoothstep(wanted / (cloth_nearby + 1e-3), *_NEAR_CLOTH)
    wanted += lift * (_OVER_CLOTH * cloth_nearby - wanted).clip(0)
    return ((np.minimum(wanted, _MAX_LIGHT) - own_nearby) / (gleam_nearby + 1e-6)).clip(_MIN_GAIN, _MAX_GAIN)


def _hue(gleam: Floats, layers: Layers, response: Response) -> Floats:
    """The colour of the gleam, with a brightness of 1."""
    colours = layers.unclipped - np.minimum(response.sheen, _MAX_SHEEN * layers.unclipped[..., 0])[..., None]
    hue = blur(colours * (gleam * gleam)[..., None], _HUE_SIGMA) + 1e-12
    return hue / gold_brightness(hue)[..., None]

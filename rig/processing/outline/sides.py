"""One edge of the book, to a fraction of a pixel. Its rivals are stamped rules, the bed's own lines, and shadows."""

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.outline.parallax import Evidence
from rig.processing.smoothstep import smoothstep

# Lengths are in pixels of the reduced frames, and offsets run outward from the rough side.
_FIRST_OFFSET, _LAST_OFFSET, _STEP = -15.0, 8.0, 0.5
_USUAL_OFFSET = -3.0  # the evidence of an edge spreads past it
_BED_OFFSET = 3.0  # and from here on it is sure to be the bed
_MAX_TILT = 5.0  # from end to end
_PART_COUNT = 24

_CLEAR_SLOPE = 0.8  # grey levels a pixel
_SHADOW_SIGMA = 2.5
_SOFT, _SHARP = 1.3, 2.0  # an edge's slope, over its slope when blurred as a shadow is
_SAME_HUE, _OTHER_HUE = 0.01, 0.04
_MIN_COLOUR_STEP, _BED_EVIDENCE = 6.0, -0.1
_RULE_REACH = 5.0
_CLOTH_SPREAD = 20.0  # grey levels
_RULE_RETURN = (0.35, 0.7)  # how far from the cloth's colour it is past a rule, over how far on it

# A sharp line scores 1. Each pixel that it takes into the book adds these:
_BED_WORTH = 0.5  # times the evidence of the bed, which is negative
_BED_HUE_WORTH = -0.3
_OTHER_HUE_WORTH = 0.08
# Short of the usual offset, and past it. A lamp on the carriage casts a shadow that keeps pace with the cover, and
# draws the rough rectangle out past the two ends; its long sides are seldom far wrong.
_END_WORTHS, _SIDE_WORTHS = (0.07, -0.06), (0.2, 0.0)


def fit_side(evidence: Evidence, cloth: Floats, start: Floats, end: Floats) -> Floats:
    """The edge near a side of the rough rectangle, which runs clockwise, as the a, b and c of its line."""
    length = float(np.linalg.norm(end - start))
    along = (end - start) / length
    outward = np.array([along[1], -along[0]])
    spare = round(_MAX_TILT * min(1.0, length / 200) / _STEP)
    offsets = np.arange(_FIRST_OFFSET - spare * _STEP, _LAST_OFFSET + spare * _STEP, _STEP)
    shares = np.linspace(0.02, 0.98, 10 * _PART_COUNT)
    points = (start + shares[:, None] * (end - start) + offsets[:, None, None] * outward).astype(np.float32)

    def profiles(picture: Floats) -> Floats:
        """By offset, and by part of the side."""
        values = cv2.remap(picture, points, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return values.reshape(len(offsets), _PART_COUNT, -1, *picture.shape[2:]).mean(axis=2)

    colours = profiles(evidence.colours)
    offset_worths = _SIDE_WORTHS if abs(along[evidence.main_axis]) > 0.7 else _END_WORTHS
    worth = _BED_WORTH * profiles(evidence.of_cover).clip(None, 0) + _hue_worth(colours, offsets, cloth)
    worth += np.where(offsets < _USUAL_OFFSET, *offset_worths)[:, None]
    slopes = _slopes(colours)
    merits = _sharpness(colours, slopes) * _unlike_rule(colours, cloth) + _STEP * np.cumsum(worth, axis=0)

    middles, tilts = np.arange(spare, len(offsets) - spare), np.arange(-spare, spare + 1)
    rises = tilts[:, None] * np.linspace(-0.5, 0.5, _PART_COUNT)
    lines = np.rint(middles[:, None, None] + rises).astype(int), np.arange(_PART_COUNT)
    steepness = np.sqrt(slopes[lines]).mean(axis=2).astype(np.float32)
    is_crest = steepness == cv2.dilate(steepness, np.ones((5, 5)))
    scores = np.where(is_crest, merits[lines].mean(axis=2) - 0.002 * np.abs(tilts), -np.inf)
    middle, tilt = np.unravel_index(scores.argmax(), scores.shape)
    offset, rise = offsets[middles[middle]], _STEP * tilts[tilt] / 2
    return np.cross([*(start + (offset - rise) * outward), 1], [*(end + (offset + rise) * outward), 1])


def is_edge(evidence: Evidence, start: Floats, end: Floats) -> bool:
    """Whether anything changes across a side: the colour, or the depth."""
    along = (end - start) / np.linalg.norm(end - start)
    offsets = np.arange(-4, 7)[:, None, None] * (along[1], -along[0])
    points = (np.linspace(start, end, 100) + offsets).astype(np.float32)
    colours, of_cover = (
        cv2.remap(each, points, None, cv2.INTER_LINEAR) for each in (evidence.colours, evidence.of_cover)
    )
    colour_step = np.median(np.linalg.norm(np.ptp(colours, axis=0), axis=1))
    return bool(colour_step > _MIN_COLOUR_STEP or of_cover[-3:].mean() < _BED_EVIDENCE)


def _sharpness(colours: Floats, slopes: Floats) -> Floats:
    """1 on the crest of a clear edge, however faint, and 0 on a shadow's."""
    soft_slopes = _slopes(cv2.GaussianBlur(colours, (1, 0), 0, sigmaY=_SHADOW_SIGMA / _STEP))
    on_crest = (slopes / (cv2.dilate(slopes, np.ones((7, 1))) + 1e-6)) ** 2
    return on_crest * np.minimum(slopes / _CLEAR_SLOPE, 1) * smoothstep(slopes / (soft_slopes + 0.05), _SOFT, _SHARP)


def _unlike_rule(colours: Floats, cloth: Floats) -> Floats:
    """0 at either edge of a stamped rule, just past which the cloth goes on."""
    from_cloth = np.linalg.norm(colours - cloth, axis=2).astype(np.float32)
    reach = round(_RULE_REACH / _STEP)
    nearby = cv2.dilate(from_cloth, np.ones((round(4 / _STEP) + 1, 1)))
    beyond = cv2.erode(from_cloth, np.ones((reach, 1)), anchor=(0, 0))
    beyond = np.concatenate([beyond[3:], beyond[-3:]])
    return smoothstep((beyond + _CLOTH_SPREAD) / (nearby + _CLOTH_SPREAD), *_RULE_RETURN)


def _hue_worth(colours: Floats, offsets: Floats, cloth: Floats) -> Floats:
    """The bed's shadows share its hue. If the cloth does too, hue tells nothing."""
    bed = np.median(_hues(colours[offsets > _BED_OFFSET]), axis=0)
    is_other = smoothstep(np.linalg.norm(_hues(colours) - bed, axis=2), _SAME_HUE, _OTHER_HUE)
    hue_tells = smoothstep(np.linalg.norm(_hues(cloth) - bed, axis=1), 2 * _SAME_HUE, 1.5 * _OTHER_HUE)
    return hue_tells * (_BED_HUE_WORTH + (_OTHER_HUE_WORTH - _BED_HUE_WORTH) * is_other)


def _hues(colours: Floats) -> Floats:
    lifted = colours + 10  # or the noise of black would be vivid
    return lifted / lifted.sum(axis=-1, keepdims=True)


def _slopes(colours: Floats) -> Floats:
    return np.sqrt((np.gradient(colours, _STEP, axis=0) ** 2).mean(axis=2))

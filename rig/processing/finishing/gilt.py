"""The share of each pixel that is gilt: by its gleam or, where the highlight never came or never left, by its looks."""

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.processing.finishing.marks import Contrast, blur, cell_size, local_mean
from rig.processing.finishing.response import Response, gold_brightness
from rig.processing.fusion.layers import Layers
from rig.processing.smoothstep import smoothstep

USUAL_GOLD = np.array([95, 195, 235], np.float32)

_STROKE_WINDOW = 2.75  # cells
# A stroke's edge lies at about half of the peak nearby; higher where that is bright, since blown-out views fatten it.
_FULL_GLEAM, _FATTENING = 0.9, 0.8
_MAX_TRUST = 0.7  # in the gleam, where there is a mark to go by too: its edges are truer
_MIN_SWING, _FULL_SWING = 0.35, 0.65  # the share of gilt's mean light that comes and goes with the highlight
_WORD_SIGMA = 3.0  # cells
_MIN_SAMPLE_COUNT = 60
_VOTE_SIGMA = 1.5  # cells, about a letter: its pixels decide together
_MIN_VOTE = 0.3
_MIN_SIMILARITY = 0.6  # the cosine between a mark's and gilt's departures from the ground
_GOLD_HUES = (28, 62)  # degrees
_MIN_GOLD_SATURATION = 0.25


def _gleam_coverage(response: Response) -> Floats:
    """A stroke, a panel and a gold ground are alike here: each pixel is held against the brightest gleam near it."""
    side = round(_STROKE_WINDOW * cell_size(response.gleam)) | 1
    peak = blur(cv2.dilate(blur(response.gleam, 0.6), np.ones((side, side))), side / 5)
    return response.gleam / ((_FULL_GLEAM + _FATTENING * peak) * np.maximum(peak, response.clear))


def gilt_coverage(layers: Layers, response: Response, dark: Contrast, mark_strength: Floats, marks: Mask) -> Floats:
    """`marks` are whatever stands out from the cloth, and `mark_strength` is a half at their edges."""
    by_gleam = _gleam_coverage(response)
    is_sure = (by_gleam > 0.7) & (response.gleam > response.clear)
    gilt_marks: Mask = marks & by_vote(marks, _looks_like(dark, is_sure & (marks > 0)))
    looks_gilt = cv2.dilate(gilt_marks, np.ones((3, 3))) > 0
    by_looks = mark_strength * looks_gilt
    # How far the gleam can be trusted around each point, judged on all that may be gilt there.
    swing = response.gleam.clip(0) / (gold_brightness(layers.mean) - response.sheen).clip(response.clear)
    candidates = ((by_gleam > 0.7) | (by_looks > 0.7)).astype(np.float32)
    trust = smoothstep(local_mean(swing, 1.0, candidates, _WORD_SIGMA), _MIN_SWING, _FULL_SWING)
    # A panel has no marks but its rim, and the letters reversed out of it.
    has_marks = smoothstep(local_mean(looks_gilt.astype(np.float32), 0.0, candidates, _WORD_SIGMA), 0.4, 0.8)
    looks_share = (1 - _MAX_TRUST * trust) * has_marks * looks_gilt
    return by_gleam + looks_share * (by_looks - by_gleam)


def _looks_like(dark: Contrast, is_sample: Mask) -> Mask:
    """The gilt that did gleam shows what this cover's gilt looks like in the dark layer."""
    # Dark ink on tan cloth has the very colour of unlit gilt, so there only a gleam counts.
    colour_tells = ~has_gold_colour(dark.ground, _MIN_GOLD_SATURATION / 2)
    if np.count_nonzero(is_sample) < _MIN_SAMPLE_COUNT:
        return has_gold_colour(dark.picture) & colour_tells
    samples = dark.picture[is_sample]
    unlit = np.median(samples[samples.sum(axis=1) <= np.median(samples.sum(axis=1))], axis=0)
    toward_gilt = unlit - dark.ground
    agreement = _dot(dark.picture - dark.ground, toward_gilt)
    is_alike = agreement > _MIN_SIMILARITY * dark.distance * cv2.sqrt(_dot(toward_gilt, toward_gilt))
    is_alike |= has_gold_colour(dark.picture, _MIN_GOLD_SATURATION / 2)  # gilt that never left the highlight
    is_alike &= gold_brightness(dark.picture) > 0.3 * (unlit[1] + unlit[2])  # black ink is darker still
    return is_sample | (is_alike & colour_tells)


def has_gold_colour(picture: Floats, min_saturation: float = _MIN_GOLD_SATURATION) -> Mask:
    colours = cv2.cvtColor(picture, cv2.COLOR_BGR2HSV)
    return cv2.inRange(colours, (_GOLD_HUES[0], min_saturation, 0), (_GOLD_HUES[1], 1e9, 1e9)) > 0


def by_vote(marks: Mask, looks_gilt: Mask) -> Mask:
    """Where enough of the marks nearby look gilt."""
    share = local_mean(looks_gilt.astype(np.float32), 0.0, (marks > 0).astype(np.float32), _VOTE_SIGMA)
    return (share > _MIN_VOTE) * np.uint8(255)


def _dot(first: Floats, second: Floats) -> Floats:
    return cv2.transform(first * second, np.ones((1, 3)))

"""Telling gilt from ink: it glints as the camera moves or, where the highlight never came, it has gilt's colour."""

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.processing.finishing.marks import Contrast, local_mean

USUAL_GOLD = np.array([95, 195, 235], np.float32)

_LEAST_GLINT = 1.25  # how much more than its ground a pixel must brighten between its darkest and brightest views
_LEAST_GLINT_PIXELS = 60
_VOTE_SIGMA = 1.5  # cells, about a letter: its pixels decide together
_LEAST_VOTE = 0.3
_LEAST_LIKENESS = 0.6  # the cosine between a mark's and unlit gilt's departures from the ground
_GOLD_HUES = (28, 62)  # degrees
_LEAST_GOLD_SATURATION = 0.25
_GAMMA = 2.2
_PANEL_GLINT = 80.0  # grey levels of green
_PANEL_EDGE = 0.7
_MOST_BLUE_IN_GLINT = 0.9  # against its green
_PANEL_WINDOW = np.ones((15, 15), np.uint8)


def find_glints(dark: Contrast, lit: Contrast, blazed: Mask) -> Mask:
    """Pixels that mirror the lamp. `blazed` is the OR image of the brightest tracks, which keeps even a brief flash."""
    dark_level, dark_ground, lit_level, lit_ground = (
        _brightness(image) for image in (dark.picture, dark.ground, lit.picture, lit.ground)
    )
    glint = (lit_level / dark_level) / (lit_ground / dark_ground)
    is_glint = (glint > _LEAST_GLINT) | ((blazed > 0) & (glint > _LEAST_GLINT**0.5))
    # Black ink on a glossy jacket brightens more than its ground too, but never outshines it.
    is_glint &= lit_level > _LEAST_GLINT * lit_ground
    is_blown_out = lit.picture[..., 1] > USUAL_GOLD.max()
    return (is_glint & (_glints_yellow(dark.picture, lit.picture) | is_blown_out)) * np.uint8(255)


def gilt_among(marks: Mask, dark: Contrast, glints: Mask) -> Mask:
    """The area around those marks that are gilt."""
    is_glint = (glints & marks) > 0
    # Dark ink on tan cloth has the very colour of unlit gilt, so there only a glint counts.
    colour_tells = ~has_gold_colour(dark.ground, _LEAST_GOLD_SATURATION / 2)
    if np.count_nonzero(is_glint) < _LEAST_GLINT_PIXELS:
        return by_vote(marks, has_gold_colour(dark.picture) & colour_tells)
    # The gilt that did glint shows what this cover's gilt looks like out of the highlight.
    samples = dark.picture[is_glint]
    unlit_gold = np.median(samples[samples.sum(axis=1) <= np.median(samples.sum(axis=1))], axis=0)
    toward_gold = unlit_gold - dark.ground
    agreement = _dot(dark.picture - dark.ground, toward_gold)
    is_alike = agreement > _LEAST_LIKENESS * dark.distance * cv2.sqrt(_dot(toward_gold, toward_gold))
    is_alike &= _brightness(dark.picture) > 0.3 * (unlit_gold[1] + unlit_gold[2])  # black ink is darker still
    is_alike |= has_gold_colour(dark.picture, _LEAST_GOLD_SATURATION / 2)  # gilt that never left the highlight
    return by_vote(marks, is_glint | (is_alike & colour_tells))


def find_panels(dark: Floats, lit: Floats) -> Mask:
    """Gilt too broad to stand out from its surroundings."""
    glint = lit[..., 1] - dark[..., 1]
    is_gold = ((glint > _PANEL_GLINT) & _glints_yellow(dark, lit) & (lit[..., 0] < 0.9 * lit[..., 2])) * np.uint8(255)
    near_cores = cv2.dilate(cv2.morphologyEx(is_gold, cv2.MORPH_OPEN, _PANEL_WINDOW), _PANEL_WINDOW, iterations=3)
    # The glint blurs into reversed letters, and would close them.
    return is_gold * ((near_cores > 0) & (glint > _PANEL_EDGE * cv2.dilate(glint, np.ones((5, 5)))))


def has_gold_colour(picture: Floats, least_saturation: float = _LEAST_GOLD_SATURATION) -> Mask:
    colours = cv2.cvtColor(picture, cv2.COLOR_BGR2HSV)
    return cv2.inRange(colours, (_GOLD_HUES[0], least_saturation, 0), (_GOLD_HUES[1], 1e9, 1e9)) > 0


def by_vote(marks: Mask, looks_gilt: Mask) -> Mask:
    """Where enough of the marks nearby look gilt."""
    share = local_mean(looks_gilt.astype(np.float32), 0.0, (marks > 0).astype(np.float32), _VOTE_SIGMA)
    return (share > _LEAST_VOTE) * np.uint8(255)


def gold_colour(dark: Floats, lit: Floats, glints: Mask) -> Floats:
    """This cover's gilt in good light: the colour that its glints add, where they did not clip."""
    is_sample = (glints > 0) & (lit[..., 2] < USUAL_GOLD.max())
    if np.count_nonzero(is_sample) < _LEAST_GLINT_PIXELS:
        return USUAL_GOLD
    # Light adds up before the camera's gamma, not after.
    lit_light, dark_light = (picture[is_sample].clip(0) ** _GAMMA for picture in (lit, dark))
    colour = np.median(lit_light - dark_light, axis=0).clip(1) ** (1 / _GAMMA)
    return colour * (USUAL_GOLD.max() / colour.max())


def _glints_yellow(dark: Floats, lit: Floats) -> Mask:
    """The glare of leather and varnish is white. Red is left out because it clips first."""
    return lit[..., 0] - dark[..., 0] < _MOST_BLUE_IN_GLINT * (lit[..., 1] - dark[..., 1])


def _brightness(image: Floats) -> Floats:
    """Of green and red, in which gold is bright."""
    return np.maximum(cv2.transform(image, np.array([[0, 0.5, 0.5]])), 0) + 4


def _dot(first: Floats, second: Floats) -> Floats:
    return cv2.transform(first * second, np.ones((1, 3)))

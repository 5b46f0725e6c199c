"""Lines of text for the OCR, from Hasan and Karam's blocks at several scales."""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.processing.text.morphology import find_text_blocks
from rig.processing.text.region import TextRegion

_RESOLUTION = 9  # pixels a millimetre, as in the paper: it then finds letters of 16 to 75 pixels
# The cover is searched at these heights in pixels, which covers letters from 1.4% to 17% of its height.
_SEARCH_SIZES = (450, 1200)
_MIN_MARKS = 3
_MAX_MARKS = 1500  # more is a texture, and chaining them would be slow
# In letter sizes: how far apart the middles of two neighbours in a line may be, along it and across it.
_ALONG, _ACROSS = 2.0, 0.5
_MAX_SIZE_RATIO = 2.2


def find_morphological_lines(image: ColourImage | GreyImage) -> list[TextRegion]:
    """The lines of a cover, at any angle. A line may be found at more than one scale."""
    intensity = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    regions = []
    for size in _SEARCH_SIZES:
        zoom = size / max(intensity.shape)
        shape = [max(round(side * zoom), 1) for side in intensity.shape[::-1]]
        resized = cv2.resize(intensity, shape, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)
        # A title's words are far enough apart to be blocks of their own, so letters are counted by the line.
        marks = [mark for block in find_text_blocks(resized, _RESOLUTION, 1) for mark in block.marks]
        for line in _lines(marks) if _MIN_MARKS <= len(marks) <= _MAX_MARKS else []:
            corners = cv2.boxPoints(cv2.minAreaRect(line.astype(np.float32))) / zoom
            regions.append(TextRegion(np.roll(corners, -int(corners.sum(axis=1).argmin()), axis=0)))
    return regions


def _lines(marks: list[Floats]) -> list[Floats]:
    """The points of each chain of marks that follow one another."""
    centres = np.array([complex(*(mark.min(axis=0) + mark.max(axis=0)) / 2) for mark in marks])
    sizes = np.array([np.ptp(mark, axis=0).max() for mark in marks])
    steps = centres - centres[:, None]
    larger = np.maximum.outer(sizes, sizes)
    turned = steps / _directions(steps, larger)[:, None] / larger
    are_linked = (abs(turned.real) < _ALONG) & (abs(turned.imag) < _ACROSS)
    are_linked &= are_linked.T & (larger < _MAX_SIZE_RATIO * np.minimum.outer(sizes, sizes))
    chains = np.arange(len(marks))
    while not np.array_equal(chains, joined := np.where(are_linked, chains, len(marks)).min(axis=1)):
        chains = joined
    members = (np.flatnonzero(chains == chain) for chain in np.unique(chains))
    return [np.concatenate([marks[at] for at in chain]) for chain in members if len(chain) >= _MIN_MARKS]


def _directions(steps: Floats, sizes: Floats) -> Floats:
    """Which way the text runs at each mark, as a unit complex number: nearest neighbours lie along a line."""
    distances = np.where(steps == 0, np.inf, abs(steps))
    nearest = steps[np.arange(len(steps)), distances.argmin(axis=1)]
    # Doubling the angles makes a step to the left agree with a step to the right.
    nearby = (abs(steps) < 3 * sizes) @ np.exp(2j * np.angle(nearest))
    return np.exp(0.5j * np.angle(nearby))

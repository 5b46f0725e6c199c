"""Rough ideas of how two pictures lie on each other, when nothing is known of it. Most are wrong."""

from collections.abc import Iterator

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.handheld import homography
from rig.processing.handheld.pyramid import MID_GREY, Detail, Pyramid, size_of
from rig.processing.mosaic.shift_search import likely_shifts

_RATIO = 0.85  # of a feature's distance to its nearest match against the next
_FEATURE_TOLERANCE = 0.03
_MIN_FEATURES = 4
_MAX_ZOOM = 3.0
_TURNS = np.radians([0, -3, 3, -6, 6])
_SHIFTS_A_TURN = 2


def rough_guesses(key: Pyramid, other: Pyramid) -> Iterator[Floats]:
    """Features survive any turn or zoom; on a plain binding, correlation finds the one word that is shared."""
    for ours, theirs in zip(key.fine, other.fine, strict=True):
        yield from _from_features(ours, theirs)
    for turn in _TURNS:
        yield from _from_correlation(key.coarse[1], other.coarse[1], turn)


def _from_features(key: Detail, other: Detail) -> Iterator[Floats]:
    (key_points, key_descriptors), (other_points, other_descriptors) = key.features, other.features
    if min(len(key_points), len(other_points)) < _MIN_FEATURES:
        return
    neighbours = cv2.BFMatcher().knnMatch(other_descriptors, key_descriptors, k=2)
    # One match for each of the key's features, or many could agree on shrinking the picture to a point.
    pairs = {best.trainIdx: best.queryIdx for best, second in neighbours if best.distance < _RATIO * second.distance}
    if len(pairs) < _MIN_FEATURES:
        return
    similarity, agrees = cv2.estimateAffinePartial2D(
        other_points[list(pairs.values())], key_points[list(pairs)], ransacReprojThreshold=_FEATURE_TOLERANCE
    )
    if agrees.sum() >= _MIN_FEATURES and 1 / _MAX_ZOOM < np.hypot(*similarity[0, :2]) < _MAX_ZOOM:
        yield np.vstack([similarity, (0, 0, 1)])


def _from_correlation(key: Detail, other: Detail, turn: float) -> Iterator[Floats]:
    turning = homography.turn(turn)
    onto_key = np.linalg.inv(key.to_units) @ turning @ other.to_units
    turned = cv2.warpAffine(other.pattern, onto_key[:2], size_of(key.pattern), borderValue=(MID_GREY,))
    for shift in likely_shifts(key.pattern, turned, _SHIFTS_A_TURN):
        yield homography.shift(np.multiply(shift, key.to_units[0, 0])) @ turning

"""Learns shape models from pictures of letters, with no points marked by hand.

The examples of a character are sorted into forms by their skeleton codes. The strokes of each form come
from its most typical example, and are then laid on all the others.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, Integers, Mask
from rig.processing.glyphs.branches import branches
from rig.processing.glyphs.ink import depth
from rig.processing.glyphs.moments import pose
from rig.processing.glyphs.normalising import BASELINE, HEIGHT, skeleton_code
from rig.processing.glyphs.shape_model import ShapeModel, sampling, spline_weights
from rig.processing.glyphs.thinning import thin

_MAX_FORMS = 4
_EXAMPLES_PER_FORM = 6
_SPAN = 0.17 * HEIGHT  # between control points; shorter spans only follow the pixels
_SPUR = 0.04 * HEIGHT  # a branch that reaches no further than this beyond its stroke is a corner's artefact
_CODE_WIDTH = 2 * HEIGHT
_STIFFNESSES = (30, 10, 3, 1, 1, 0.5)  # laying strokes on an example goes from nearly rigid to supple
_COHERENCE = 0.25 * HEIGHT  # control points this near move together, which keeps junctions whole
_STRAY = 0.12 * HEIGHT  # a part this far from the other shape, such as a serif that it lacks, counts for little
# Dies differ and normalising is inexact, so each example also counts wider, taller and leaning.
_DISTORTIONS = [np.array([[x, lean], [0, y]]) for x, y, lean in product((0.9, 1.1), (0.96, 1.04), (-0.03, 0.03))]


class _Example(NamedTuple):
    lines: list[Integers]  # of the skeleton
    code: Floats

    @property
    def points(self) -> Floats:
        return np.concatenate(self.lines).astype(float)


def learn_character(character: str, masks: Sequence[Mask]) -> list[ShapeModel]:
    """A model for each form that a character takes in these pictures, which are in the normal frame."""
    examples = [_example(mask) for mask in masks if mask.any()]
    models = []
    for typical, members in _forms(examples):
        strokes = [_spline_through(line) for line in typical.lines]
        counts = tuple(map(len, strokes))
        laid = [_laid_on(np.concatenate(strokes), counts, member.points) for member in members]
        distorted = [(each - (0, BASELINE)) @ change.T + (0, BASELINE) for each in laid for change in _DISTORTIONS]
        models.append(ShapeModel.learn(character, counts, distorted))
    return models


def _example(mask: Mask) -> _Example:
    shift = np.array([[1, 0, round(_CODE_WIDTH / 2 - pose(mask).centre[0])], [0, 1, 0]], float)
    centred = cv2.warpAffine(mask, shift, (_CODE_WIDTH, len(mask)))
    skeleton, depths = thin(centred), depth(centred)
    for points, free_ends in branches(skeleton):
        if free_ends == 1 and len(points) < depths[points[-1, 1], points[-1, 0]] + _SPUR:
            skeleton[points[:-1, 1], points[:-1, 0]] = 0
    skeleton = thin(skeleton, "zhang-suen")
    lines = [points for points, _ in branches(skeleton)]
    # Neighbouring pixels of one junction make branches of their own.
    lines = [each.points for each in branches(skeleton) if each.free_ends or len(each.points) > 3] or lines
    return _Example(lines, np.sqrt(cv2.GaussianBlur(skeleton_code(skeleton), (1, 3), 0)).ravel())


def _forms(examples: Sequence[_Example]) -> list[tuple[_Example, list[_Example]]]:
    """Groups of examples with like codes, each with its most typical member (k-medoids)."""
    if not examples:
        return []
    codes = np.array([example.code for example in examples])
    apart = np.array([np.linalg.norm(codes - code, axis=1) for code in codes])
    medoids: list[int] = []
    count = int(np.clip(len(examples) // _EXAMPLES_PER_FORM, 1, _MAX_FORMS))
    for _ in range(3 * count):  # choose each in turn, and then twice more in the light of the others
        others = medoids[len(medoids) - count + 1 :] if len(medoids) >= count else medoids
        nearest = apart[others].min(axis=0, initial=np.inf)
        medoids = [*others, int(np.minimum(apart, nearest).sum(axis=1).argmin())]
    groups = apart[medoids].argmin(axis=0)
    return [
        (examples[medoids[group]], [examples[at] for at in np.flatnonzero(groups == group).tolist()])
        for group in np.unique(groups)
    ]


def _spline_through(line: Integers) -> Floats:
    """The control points of the spline that lies closest to a line of pixels."""
    if len(line) == 1:
        return line + np.array([[0, -0.5], [0, 0.5]])
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    count = max(round(along[-1] / _SPAN), 1) + 1
    return np.linalg.lstsq(spline_weights(count, along / along[-1] * (count - 1)), line.astype(float))[0]


def _laid_on(points: Floats, strokes: tuple[int, ...], target: Floats) -> Floats:
    """Control points moved smoothly until their curves and the target's skeleton each lie along the other."""
    weights = sampling(strokes)[0]
    curve = weights @ points
    stretch = (target.std(axis=0) + 1) / (curve.std(axis=0) + 1)
    start = moved = (points - curve.mean(axis=0)) * stretch + target.mean(axis=0)
    coherence = np.exp(-np.sum((start[:, np.newaxis] - start) ** 2, axis=2) / (2 * _COHERENCE**2))
    for stiffness in _STIFFNESSES:
        apart = np.linalg.norm((weights @ moved)[:, np.newaxis] - target, axis=2)
        samples = np.concatenate([np.arange(len(weights)), apart.argmin(axis=0)])
        goals = np.concatenate([apart.argmin(axis=1), np.arange(len(target))])
        trusted = weights[samples].T / (1 + (apart[samples, goals] / _STRAY) ** 4)
        system = trusted @ weights[samples] @ coherence + stiffness * np.eye(len(start))
        moved = start + coherence @ np.linalg.solve(system, trusted @ (target[goals] - weights[samples] @ start))
    return moved

"""Joining the pieces of a path that had gaps. They share no landmarks, so each has its own origin and scale.

The stage gives the scale, and roughly the origin. Where the camera went back, two key frames of different pieces were
taken from nearly one place, in one light, and show what the stage missed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Integers
from rig.processing.mosaic.path import Fix
from rig.processing.registration.bundle import Bundle, Landmarks, Scene
from rig.processing.registration.tracker import Tracker
from rig.processing.view import View

_SCALE_SPAN = 12  # key frames
_NEAR = 0.15  # of the frame; from farther apart, the bed and the cover shift too differently
_TRIED_PAIR_COUNT = 4


@dataclass(frozen=True)
class StagePath:
    """For each key frame, its piece, and where the stage had the camera."""

    pieces: Integers
    hints: Floats

    def stray_of(self, cameras: Floats) -> float:
        """How far the worst of the cameras is from where the stage puts it, at whatever scale suits the rest."""
        terms = np.column_stack([self.hints, np.ones(len(cameras))])
        return float(np.abs(terms @ np.linalg.lstsq(terms, cameras)[0] - cameras).max())


def join(
    stage: StagePath, scene: Scene, bundle: Bundle, landmarks: Landmarks, greys: Sequence[GreyImage], reduction: int
) -> tuple[Scene, Landmarks, list[tuple[int, int]]]:
    """With every piece at the stage's scale and in its place. Also a pair of key frames for each that they joined."""
    scales, offsets = np.ones((len(scene.cameras), 1)), np.zeros_like(scene.cameras)
    waiting = sorted((stage.pieces == number for number in np.unique(stage.pieces)), key=np.sum, reverse=True)
    for keys in waiting:
        scales[keys] = _scale(scene.cameras[keys], stage.hints[keys])
        offsets[keys] = np.median((stage.hints - scales * scene.cameras)[keys], axis=0)
    is_placed, joints = waiting.pop(0), []
    while waiting:
        cameras = (scales * scene.cameras + offsets) / reduction
        distances = np.abs((cameras[:, None] - cameras) * reduction / scene.frame_size).max(axis=2)
        keys = waiting.pop(int(np.argmin([distances[is_placed][:, each].min() for each in waiting])))
        pairs = np.argwhere(np.outer(is_placed, keys) & (distances < _NEAR))
        nearest = pairs[distances[tuple(pairs.T)].argsort(kind="stable")[:_TRIED_PAIR_COUNT]].tolist()
        misses = {(key, other): _miss(key, other, cameras, greys) for key, other in nearest}
        if shown := {pair: miss for pair, miss in misses.items() if miss is not None}:
            offsets[keys] += reduction * np.median(list(shown.values()), axis=0)
            joints.append(next(iter(shown)))
        is_placed = is_placed | keys
    homes = bundle.observations["key"][np.cumsum(bundle.counts) - 1]
    return (
        replace(scene, cameras=scales * scene.cameras + offsets, velocities=scales * scene.velocities),
        replace(
            landmarks,
            points=scales[homes] * landmarks.points + offsets[homes],
            parallaxes=landmarks.parallaxes / scales[homes, 0],
        ),
        joints,
    )


def _scale(cameras: Floats, hints: Floats) -> float:
    """A median, so that neither a slip nor a turn counts."""
    span = min(_SCALE_SPAN, len(cameras) // 2)
    if not span:
        return 1.0
    by_stage, by_pictures = (np.linalg.norm(points[span:] - points[:-span], axis=1) for points in (hints, cameras))
    is_long = by_pictures >= 0.8 * np.quantile(by_pictures, 0.75)
    return float(np.median(by_stage[is_long] / by_pictures[is_long])) or 1.0


def _miss(key: int, other: int, cameras: Floats, greys: Sequence[GreyImage]) -> Floats | None:
    """How far the other really is from where `cameras` has it, if the two pictures show that."""
    tracker = Tracker(*greys[key].shape[::-1])
    for each in (key, other):
        pose, fix = tracker.place(View(cv2.cvtColor(greys[each], cv2.COLOR_GRAY2BGR), tuple(cameras[each].tolist())))
    return cameras[key] + pose[:2] - cameras[other] if fix is Fix.MEASURED else None

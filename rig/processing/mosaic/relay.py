"""Carrying on after a gap, where a stage says where the camera is.

A follower places each frame against those before it, so a gap is the end of it. Another then begins, on trial, and
takes over once its pictures have moved as the stage says that they should. A hand over the lens does not, and nor do
old frames with new positions. What one follower placed is a *piece* of the path.
"""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.processing.mosaic.geometry import Pose
from rig.processing.mosaic.path import CameraPath, Fix
from rig.processing.view import View

Follower = TypeVar("Follower")

# As shares of the frame's shorter side:
TRIAL_LENGTH = 0.06
_REACH = 0.2  # over a longer step, the light and the parallax change too much to follow by
_MIN_TRIAL_STEP_COUNT = 3
_MAX_STRAY = 0.35  # of a move: the bed slides more slowly than the cover
_TONE_SAMPLES = 24  # along the shorter side
# In the logarithm of the grey level:
_LOG_OF_LEVEL = np.log(np.arange(256, dtype=np.float32) + 16)
_MAX_FLICKER, _MAX_TONE_CHANGE = 0.3, 0.15


class Relay(Generic[Follower]):
    """`locate` has a follower place a view, in pixels from the first that it was given."""

    def __init__(self, new_follower: Callable[[], Follower]) -> None:
        self.path = CameraPath()
        self.follower = new_follower()
        self._new_follower = new_follower
        self._origin = np.zeros(2)  # of the follower
        self._trial: tuple[Follower, _Proof] | None = None
        self._proof: _Proof | None = None  # of the first follower, which is believed meanwhile
        # The last frame that was placed, and the last whose step bore the stage out.
        self._last: tuple[Floats, Floats] | None = None
        self._anchor = np.zeros(2), np.zeros(2)
        self._tones = np.zeros(0, np.float32)

    @property
    def is_proven(self) -> bool:
        """Until it is, the frames so far may yet be left out."""
        return self._proof is None

    def place(self, view: View, locate: Callable[[Follower], tuple[Pose, Fix]]) -> tuple[Pose, Fix]:
        if view.stage_hint is None or view.hint_is_sure:
            pose, fix = locate(self.follower)
        else:
            position, fix = self._place_with_stage(view.image, np.array(view.stage_hint), locate)
            pose = Pose(*position.tolist())
        self.path.add(pose, fix, view.stage_hint)
        return pose, fix

    def _place_with_stage(
        self, image: ColourImage, hint: Floats, locate: Callable[[Follower], tuple[Pose, Fix]]
    ) -> tuple[Floats, Fix]:
        side, tones, fix = min(image.shape[:2]), _tones(image), Fix.LOST
        if self._last is None:
            self._proof, self._anchor = _Proof(side), (np.zeros(2), hint)
        if self._last is None or (math.dist(hint, self._last[1]) < _REACH * side and _are_alike(tones, self._tones)):
            pose, fix = locate(self.follower)
        if fix is not Fix.LOST:
            position = self._origin + pose[:2]
            self._judge_first_piece(position, fix, hint)
        elif (found := self._take_over(hint, side, locate)) is not None:
            position, fix = found, Fix.MEASURED
        else:
            return self._reckoned(hint, scale=1.0), Fix.LOST
        if self._last and _moved_together(position - self._last[0], hint - self._last[1]):
            self._anchor = position, hint
        self._last, self._tones, self._trial = (position, hint), tones, None
        return position, fix

    def _judge_first_piece(self, position: Floats, fix: Fix, hint: Floats) -> None:
        if self._proof is None:
            return
        if fix is Fix.BLANK:  # the frames before showed nothing, and may not be of the book at all
            self.path.leave_all_out()
            self._proof.begin_again()
        if self._proof.add(position, fix, hint):
            self._proof = None

    def _take_over(self, hint: Floats, side: int, locate: Callable[[Follower], tuple[Pose, Fix]]) -> Floats | None:
        """Where the frame lies, if with it the follower on trial has proved itself."""
        if self._trial:
            pose, fix = locate(self._trial[0])
        if not self._trial or fix is Fix.LOST:
            self._trial = self._new_follower(), _Proof(side)
            pose, fix = locate(self._trial[0])
        follower, proof = self._trial
        if not proof.add(np.array(pose[:2]), fix, hint):
            return None
        if not self.is_proven:
            self.path.leave_all_out()
        position = self._reckoned(hint, self.path.stage_scale(self.path.positions()) or 1.0)
        self.follower, self._origin, self._proof = follower, position - pose[:2], None
        self._anchor = position, hint
        self.path.begin_piece()
        return position

    def _reckoned(self, hint: Floats, scale: float) -> Floats:
        return self._anchor[0] + scale * (hint - self._anchor[1])


class _Proof:
    """Waits for a short stretch over which the pictures were measured, and moved with the stage."""

    def __init__(self, side: int) -> None:
        self._length = TRIAL_LENGTH * side
        self.begin_again()

    def begin_again(self) -> None:
        self._start: tuple[Floats, Floats] | None = None
        self._fixes: list[Fix] = []

    def add(self, position: Floats, fix: Fix, hint: Floats) -> bool:
        if self._start is None:
            self._start = position, hint
            return False
        self._fixes.append(fix)
        told, recent = hint - self._start[1], self._fixes[-_MIN_TRIAL_STEP_COUNT:]
        if np.hypot(*told) < self._length or len(recent) < _MIN_TRIAL_STEP_COUNT:
            return False
        is_proven = all(each is Fix.MEASURED for each in recent) and _moved_together(position - self._start[0], told)
        self._start, self._fixes = (position, hint), []
        return is_proven


def _moved_together(shown: Floats | Point, told: Floats) -> bool:
    return math.dist(shown, told) < _MAX_STRAY * math.hypot(*told)


def _tones(image: ColourImage) -> Floats:
    """How each colour's levels are spread, wherever in the picture they are."""
    step = max(1, min(image.shape[:2]) // _TONE_SAMPLES)
    return np.sort(_LOG_OF_LEVEL[image[::step, ::step].reshape(-1, 3).T])


def _are_alike(tones: Floats, others: Floats) -> bool:
    """A plain picture fits anywhere, so only this tells a plain sleeve from plain cloth."""
    changes = tones - others
    return bool(np.abs(changes - changes.mean().clip(-_MAX_FLICKER, _MAX_FLICKER)).mean() < _MAX_TONE_CHANGE)

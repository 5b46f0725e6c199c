"""Noticing that the stage has missed steps, or that the book has moved, from where the pictures put the camera.

The pictures' scale is a mixture of the cover's and the bed's, which changes slowly along a pass. So only what is
sudden counts: a stretch of a few millimetres over which the pictures and the stage disagree.
"""

import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from rig.arrays import Floats

_STRETCH_MM = 4.0
_MAX_STRETCH_STEP_COUNT = 15
_SUDDEN_MM, _SUDDEN_SHARE = 0.6, 0.2  # of the stretch
_MIN_STEP_MM = 0.2  # a shorter one says nothing of the scale
_SCALE_STEP_COUNT = 25
_MIN_SCALE, _MAX_SCALE = 0.6, 1.3


@dataclass
class _Step:
    length: float
    error: Floats
    is_counted: bool = False


class SlipGauge:
    """`slip` is how far the camera now is from where the stage says, in millimetres."""

    def __init__(self, slip: Floats | None = None) -> None:
        self.slip: Floats = np.zeros(2) if slip is None else slip
        self._last: tuple[Floats, Floats] | None = None
        self._scales = deque([1.0], maxlen=_SCALE_STEP_COUNT)
        self._stretch: deque[_Step] = deque(maxlen=_MAX_STRETCH_STEP_COUNT)

    def add(self, by_stage: Floats, by_picture: Floats) -> None:
        """Where each puts the camera for the next frame, from any origins."""
        last, self._last = self._last, (by_stage, by_picture)
        if last is None:
            return
        told, shown = by_stage - last[0], by_picture - last[1]
        length = float(np.hypot(*told))
        if length > _MIN_STEP_MM and _MIN_SCALE < (scale := float(shown @ told) / length**2) < _MAX_SCALE:
            self._scales.append(scale)
        self._stretch.append(_Step(length, shown / statistics.median(self._scales) - told))
        while sum(step.length for step in self._stretch) - self._stretch[0].length >= _STRETCH_MM:
            self._stretch.popleft()
        error = sum(step.error for step in self._stretch)
        if np.linalg.norm(error) > _SUDDEN_MM + _SUDDEN_SHARE * sum(step.length for step in self._stretch):
            for step in self._stretch:
                if not step.is_counted:
                    self.slip, step.is_counted = self.slip + step.error, True

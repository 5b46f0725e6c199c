"""Following the camera live, by landmarks that are followed from frame to frame.

The path that this gives is good enough to choose key frames and to watch a scan. The landmarks' sightings in the key
frames are what `reconstruction` then makes exact.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from rig.arrays import ColourImage, Point
from rig.processing.frames import for_kernels
from rig.processing.mosaic.geometry import Pose
from rig.processing.mosaic.path import CameraPath, Fix
from rig.processing.mosaic.shift_search import likely_shifts
from rig.processing.registration import consensus
from rig.processing.registration.bundle import observations_of
from rig.processing.registration.landmarks import LANDMARK, SIDE, SIGHTING, Symmetric
from rig.processing.simd import aligned_zeros
from rig.processing.view import View

# Frames are matched at about this size, which hides the weave of cloth and widens the reach of each step.
# Lengths below are in those reduced pixels.
_WORKING_AREA = 320 * 240
_MAX_TRIES = 3
_SETTLED = 0.4
_MEASURED_DEVIATION = 0.25
_SAME_GUESS = 0.5
_CONVINCING_SHARE = 0.8  # with this share of landmarks found, nothing else is tried
_MIN_SHARE = 0.4
_MIN_VOTES = 3.0
_STRAY_VOTES = 0.25
_SEARCHED_SHIFT_COUNT = 8
_STEP_MULTIPLES = (0, 2, 3)  # a repeated frame, and one or two dropped ones


@dataclass(frozen=True)
class _Fit:
    """A step from the last frame that was placed, settled on the landmarks near one guess."""

    step: Point
    covariance: Symmetric
    sighted_from: Point  # the step at which the landmarks were looked for
    found: Symmetric
    missed: Symmetric

    @property
    def merit(self) -> float:
        return _trace(self.found) - _trace(self.missed)

    @property
    def is_blank(self) -> bool:
        return _trace(self.found) + _trace(self.missed) < _MIN_VOTES

    @property
    def is_measured(self) -> bool:
        return _extremes(*self.covariance)[1] < _MEASURED_DEVIATION**2

    def finds(self, share: float) -> bool:
        """Whether this share of the landmarks was found, in whichever direction fares worst."""
        surplus = ((1 - share) * found - share * missed for found, missed in zip(self.found, self.missed, strict=True))
        return _extremes(*surplus)[0] > -_STRAY_VOTES


class Tracker:
    """Follows the camera through a sequence of frames of one size."""

    def __init__(self, width: int, height: int) -> None:
        self.path = CameraPath()
        self._size = width, height
        self.reduction = max(1, round((width * height / _WORKING_AREA) ** 0.5))
        rows, columns = height // self.reduction, width // self.reduction
        self.reduced = np.empty((rows, columns, 3), np.uint8)  # the latest frame
        self._grey, self._last_grey = np.empty((2, rows, columns), np.uint8)
        self._taken = np.zeros((rows // SIDE + 2, columns // SIDE + 2), np.uint8)
        self._landmarks = aligned_zeros((self._taken.size,), LANDMARK)
        self._trails = np.zeros(self._taken.size, consensus.TRAIL)
        self._sightings = np.zeros(self._taken.size, SIGHTING)
        self._sighted_from: Point | None = None
        self._last_number = 0
        self._last_placed: Point = (0.0, 0.0)
        self._adrift: Point = (0.0, 0.0)  # how far the camera is thought to have gone since then
        self._velocity: Point = (0.0, 0.0)

    def place(self, view: View) -> tuple[Pose, Fix]:
        """Find where the view lies, in its own pixels from frame 0."""
        self._reduce(for_kernels(view.image, self._size))
        stage_step = self.path.stage_step(view.stage_hint)
        guesses = self._guesses(stage_step)
        if view.hint_is_sure or not self.path.poses:
            fit = self._settle(guesses[0])
        else:
            fit = self._best_fit(guesses, knows_speed=len(self.path.poses) > 1 or stage_step is not None)
        fix = self._judge(fit, has_hint=stage_step is not None)
        if view.hint_is_sure and fix is not Fix.MEASURED:  # between distant views, gilt that was lit may have gone dark
            fit, fix = replace(fit, step=guesses[0]), Fix.MEASURED
        if fix is Fix.LOST:
            self._adrift = guesses[0]
        else:
            self._accept(fit)
        x, y = _sum(self._last_placed, self._adrift)
        pose = Pose(x * self.reduction, y * self.reduction)
        self.path.add(pose, fix, view.stage_hint)
        return pose, fix

    def observations(self, key: int) -> Any:
        """Where the landmarks are in the frame just placed, which becomes key frame number `key`."""
        consensus.sight_all(self._landmarks, self._trails, self._last_grey, (0.0, 0.0), self._sightings)
        return observations_of(self._trails["number"], key, self._sightings, self.reduction)

    def _reduce(self, image: ColourImage) -> None:
        height, width = self._grey.shape
        whole = image[: height * self.reduction, : width * self.reduction]
        cv2.resize(whole, (width, height), self.reduced, interpolation=cv2.INTER_AREA)
        cv2.cvtColor(self.reduced, cv2.COLOR_BGR2GRAY, self._grey)

    def _guesses(self, stage_step: Point | None) -> list[Point]:
        coasting = _sum(self._adrift, self._velocity)
        if stage_step is None:
            return [coasting]
        hinted = _sum(self._adrift, (stage_step[0] / self.reduction, stage_step[1] / self.reduction))
        return [hinted] if math.dist(hinted, coasting) < _SAME_GUESS else [hinted, coasting]

    def _best_fit(self, guesses: list[Point], knows_speed: bool) -> _Fit:
        # A later guess must be clearly better, or plain cloth would choose between them by chance.
        best, *others = (self._settle(guess) for guess in guesses)
        best = _clearly_better(best, others)
        is_still_plain = self.path.fixes[-1] is not Fix.MEASURED  # the last search found nothing either
        if knows_speed and best.finds(_CONVINCING_SHARE) and (best.is_measured or is_still_plain):
            return best
        shifts = likely_shifts(self._last_grey, self._grey, _SEARCHED_SHIFT_COUNT)
        shifts += [(multiple * self._velocity[0], multiple * self._velocity[1]) for multiple in _STEP_MULTIPLES]
        return _clearly_better(best, [self._settle(shift) for shift in shifts])

    def _settle(self, guess: Point) -> _Fit:
        step = guess
        for _ in range(_MAX_TRIES):
            self._sighted_from = sighted_from = step
            consensus.sight_all(self._landmarks, self._trails, self._grey, step, self._sightings)
            step, covariance = consensus.agree(self._trails, self._sightings, guess)
            if math.dist(step, sighted_from) < _SETTLED:
                break
        found, missed = (
            consensus.count_votes(self._landmarks, self._trails, self._sightings, step, side) for side in (True, False)
        )
        return _Fit(step, covariance, sighted_from, found, missed)

    def _judge(self, fit: _Fit, has_hint: bool) -> Fix:
        if not self.path.poses:
            return Fix.MEASURED  # frame 0 defines the origin
        if fit.is_blank:
            # Coasting past the last landmarks while lost must not pass for a blank frame.
            is_adrift = self.path.fixes[-1] is Fix.LOST and not has_hint
            return Fix.LOST if is_adrift else Fix.BLANK
        if not fit.finds(_MIN_SHARE):
            return Fix.LOST
        if fit.is_measured:
            return Fix.MEASURED
        return Fix.HINTED if has_hint else Fix.GUESSED

    def _accept(self, fit: _Fit) -> None:
        landmarks, trails, sightings = self._landmarks, self._trails, self._sightings
        if fit.sighted_from is not self._sighted_from:  # a rival has been tried since
            consensus.sight_all(landmarks, trails, self._grey, fit.sighted_from, sightings)
        consensus.advance(trails, sightings, fit.step)
        if self.path.fixes[-1:] != [Fix.LOST]:
            self._velocity = fit.step
        self._last_placed, self._adrift = _sum(self._last_placed, fit.step), (0.0, 0.0)
        self._last_number = consensus.replant(
            landmarks, trails, self._grey, self._last_placed, self._taken, self._last_number
        )
        self._grey, self._last_grey = self._last_grey, self._grey


def _trace(matrix: Symmetric) -> float:
    return matrix[0] + matrix[2]


def _extremes(xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The eigenvalues of a symmetric matrix of two rows, smaller first."""
    spread = math.hypot(xx - yy, 2 * xy)
    return (xx + yy - spread) / 2, (xx + yy + spread) / 2


def _sum(point: Point, step: Point) -> Point:
    return point[0] + step[0], point[1] + step[1]


def _clearly_better(incumbent: _Fit, rivals: list[_Fit]) -> _Fit:
    measured = [rival for rival in rivals if rival.is_measured and rival.finds(_MIN_SHARE)]
    rival = max(measured, key=lambda fit: fit.merit, default=incumbent)
    return rival if rival.merit > incumbent.merit + _MIN_VOTES else incumbent

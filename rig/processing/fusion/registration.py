"""Sub-pixel registration: each frame is placed against a map of landmarks that it then helps to extend.

A landmark stays in the map after it leaves the frame. The next pass of a raster finds it again, which closes the
loop. Seeing a landmark cross the frame also shows how the lens bends, so no calibration is needed for that.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rig.arrays import GreyImage, Point
from rig.processing.fusion import landmarks
from rig.processing.fusion.consensus import agree, scatter
from rig.processing.fusion.landmarks import Symmetric
from rig.processing.mosaic.canvas import Canvas
from rig.processing.mosaic.geometry import Box, Pose
from rig.processing.mosaic.path import CameraPath, Fix
from rig.processing.mosaic.shift_search import likely_shifts
from rig.processing.view import View

# Frames are matched at about this size, which hides the weave of cloth and widens the reach of each step.
# Lengths below are in those reduced pixels.
_WORKING_AREA = 320 * 240
_STEP_DEVIATION = 0.4  # how far a step strays from the expected one
_BEND_DEVIATION = 0.02
_BEND_MEMORY = 0.9  # frames share their errors, so old evidence of the bend must fade
_MOST_STEPS = 6
_SETTLED = 0.04
_MEASURED_DEVIATION = 0.25
_SAME_GUESS = 0.5
_CONVINCING_SHARE = 0.8  # with this share of landmarks found, nothing else is tried
_LEAST_SHARE = 0.4
_LEAST_VOTES = 3.0
_STRAY_VOTES = 0.25
_SEARCHED_SHIFT_COUNT = 8
_STEP_MULTIPLES = (0, 2, 3)  # a repeated frame, and one or two dropped ones


@dataclass(frozen=True)
class _Fit:
    """A pose, settled on the landmarks near one guess, and how well they bear it out."""

    pose: Pose
    covariance: Symmetric  # of the position
    bend_variance: float
    cells: Box
    sighted_from: Pose  # the last step before `pose`
    found: Symmetric
    missed: Symmetric

    @property
    def merit(self) -> float:
        return _trace(self.found) - _trace(self.missed)

    @property
    def is_blank(self) -> bool:
        return _trace(self.found) + _trace(self.missed) < _LEAST_VOTES

    @property
    def is_measured(self) -> bool:
        return _extremes(*self.covariance)[1] < _MEASURED_DEVIATION**2

    def finds(self, share: float) -> bool:
        """Whether this share of the landmarks was found, in whichever direction fares worst."""
        surplus = ((1 - share) * found - share * missed for found, missed in zip(self.found, self.missed, strict=True))
        return _extremes(*surplus)[0] > -_STRAY_VOTES


class Registration:
    """Follows the camera through a sequence of frames of one size."""

    def __init__(self, width: int, height: int) -> None:
        self.path = CameraPath()
        self._reduction = max(1, round((width * height / _WORKING_AREA) ** 0.5))
        self._map = Canvas(landmarks.LANDMARK)
        self._pose = Pose(0.0, 0.0)
        self._velocity: Point = (0.0, 0.0)
        self._bend_weight = _BEND_DEVIATION**-2
        self._last_placed: Pose | None = None
        self._image, self._last_image = np.empty((2, height // self._reduction, width // self._reduction), np.uint8)
        self._sightings = np.zeros([side // landmarks.SIDE + 1 for side in self._image.shape], landmarks.SIGHTING)
        self._sighted_from: Pose | None = None

    def place(self, grey: GreyImage, view: View) -> tuple[Pose, Fix]:
        """Find where the view lies, in its own pixels from frame 0. `grey` is its image."""
        if not self.path.poses:
            self._pose = Pose(0.0, 0.0, view.lens_bend)
        height, width = self._image.shape
        whole = grey[: height * self._reduction, : width * self._reduction]
        cv2.resize(whole, (width, height), self._image, interpolation=cv2.INTER_AREA)
        stage_step = self.path.stage_step(view.stage_hint)
        guesses = self._guesses(stage_step)
        if view.hint_is_sure:
            fit = self._settle(guesses[0])
        else:
            fit = self._best_fit(guesses, knows_speed=len(self.path.poses) > 1 or stage_step is not None)
        fix = self._judge(fit, has_hint=stage_step is not None)
        if fix is Fix.LOST and view.hint_is_sure:  # between distant views, gilt that was lit may have gone dark
            fit, fix = replace(fit, pose=guesses[0]), Fix.MEASURED
        if fix is Fix.LOST:
            self._pose = guesses[0]
        else:
            self._accept(fit)
        pose = Pose(self._pose.x * self._reduction, self._pose.y * self._reduction, self._pose.bend)
        self.path.add(pose, fix, view.stage_hint)
        return pose, fix

    def _guesses(self, stage_step: Point | None) -> list[Pose]:
        coasting = _moved(self._pose, self._velocity)
        if stage_step is None:
            return [coasting]
        hinted = _moved(self._pose, (stage_step[0] / self._reduction, stage_step[1] / self._reduction))
        is_same = math.hypot(hinted.x - coasting.x, hinted.y - coasting.y) < _SAME_GUESS
        return [hinted] if is_same else [hinted, coasting]

    def _best_fit(self, guesses: list[Pose], knows_speed: bool) -> _Fit:
        # A later guess must be clearly better, or plain cloth would choose between them by chance.
        best, *others = (self._settle(guess) for guess in guesses)
        best = _clearly_better(best, others)
        if self._last_placed is None or (knows_speed and best.finds(_CONVINCING_SHARE) and best.is_measured):
            return best
        if knows_speed and best.finds(_CONVINCING_SHARE) and self.path.fixes[-1] is not Fix.MEASURED:
            return best  # still the same plain stretch, in which a search found nothing either
        shifts = likely_shifts(self._last_image, self._image, _SEARCHED_SHIFT_COUNT)
        shifts += [(multiple * self._velocity[0], multiple * self._velocity[1]) for multiple in _STEP_MULTIPLES]
        return _clearly_better(best, [self._settle(_moved(self._last_placed, shift)) for shift in shifts])

    def _settle(self, guess: Pose) -> _Fit:
        row_count, column_count = self._sightings.shape
        left, top = int(guess.x // landmarks.SIDE), int(guess.y // landmarks.SIDE)
        cells = Box(left, top, left + column_count, top + row_count)
        nearby = self._map.crop(cells)
        prior_weight = (_STEP_DEVIATION**-2, _STEP_DEVIATION**-2, self._bend_weight)
        pose = guess
        for _ in range(_MOST_STEPS):
            self._sighted_from = sighted_from = pose
            landmarks.sight(nearby, self._image, pose, self._sightings)
            to_guess = (guess.x - pose.x, guess.y - pose.y, guess.bend - pose.bend)
            (x, y, bend), covariance, bend_variance = agree(self._sightings, to_guess, prior_weight)
            pose = Pose(pose.x + x, pose.y + y, pose.bend + bend)
            if math.hypot(x, y) < _SETTLED:
                break
        found, missed = (landmarks.count_votes(nearby, self._sightings, side) for side in (True, False))
        return _Fit(pose, covariance, bend_variance, cells, sighted_from, found, missed)

    def _judge(self, fit: _Fit, has_hint: bool) -> Fix:
        if self._last_placed is None:
            return Fix.MEASURED  # frame 0 defines the origin
        if fit.is_blank:
            # Coasting off the map while lost must not pass for a blank frame.
            is_adrift = self.path.fixes[-1] is Fix.LOST and not has_hint
            return Fix.LOST if is_adrift else Fix.BLANK
        if not fit.finds(_LEAST_SHARE):
            return Fix.LOST
        if fit.is_measured:
            return Fix.MEASURED
        return Fix.HINTED if has_hint else Fix.GUESSED

    def _accept(self, fit: _Fit) -> None:
        nearby = self._map.crop(fit.cells)
        if fit.sighted_from is not self._sighted_from:  # a rival has been tried since
            landmarks.sight(nearby, self._image, fit.sighted_from, self._sightings)
        landmarks.renew(nearby, fit.cells.left, fit.cells.top, self._image, fit.pose, self._sightings)
        if self.path.fixes[-1:] != [Fix.LOST]:
            self._velocity = (fit.pose.x - self._pose.x, fit.pose.y - self._pose.y)
        self.path.scatters.append(scatter(self._sightings))
        self._bend_weight = max(_BEND_DEVIATION**-2, _BEND_MEMORY / fit.bend_variance)
        self._pose = self._last_placed = fit.pose
        self._image, self._last_image = self._last_image, self._image


def _trace(matrix: Symmetric) -> float:
    return matrix[0] + matrix[2]


def _extremes(xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The eigenvalues of a symmetric matrix of two rows, smaller first."""
    spread = math.hypot(xx - yy, 2 * xy)
    return (xx + yy - spread) / 2, (xx + yy + spread) / 2


def _moved(pose: Pose, step: Point) -> Pose:
    return Pose(pose.x + step[0], pose.y + step[1], pose.bend)


def _clearly_better(incumbent: _Fit, rivals: list[_Fit]) -> _Fit:
    measured = [rival for rival in rivals if rival.is_measured and rival.finds(_LEAST_SHARE)]
    rival = max(measured, key=lambda fit: fit.merit, default=incumbent)
    return rival if rival.merit > incumbent.merit + _LEAST_VOTES else incumbent

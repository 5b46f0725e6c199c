"""How the camera's path, as its pictures show it, follows the stage's: the matrix, the delay and the backlash."""

from dataclasses import dataclass

import numpy as np

from rig.arrays import Floats

MAX_DELAY = 0.6
_DELAYS = np.arange(-0.05, MAX_DELAY + 0.1, 0.01)
_INSTANT = 0.01  # seconds over which a speed is taken
_BACKLASH_RIDGE = 0.3  # at one speed backlash looks just like delay, and is then taken to be small


@dataclass(frozen=True)
class StageLog:
    """Where the controller had the stage, at close and even times."""

    times: Floats
    positions: Floats

    def at(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

    def velocities_at(self, times: Floats) -> Floats:
        return (self.at(times + _INSTANT / 2) - self.at(times - _INSTANT / 2)) / _INSTANT

    def directions_at(self, times: Floats) -> Floats:
        """For each axis, 1 or -1 for the way that it last moved, and 0 before it has."""
        signs = np.sign(np.diff(self.positions, axis=0, prepend=self.positions[:1]).round(4))
        latest = np.maximum.accumulate(np.arange(len(signs))[:, None] * (signs != 0))
        return np.take_along_axis(signs, latest, axis=0)[np.searchsorted(self.times, times).clip(0, len(signs) - 1)]


@dataclass(frozen=True)
class MotionFit:
    """With the stage at `p`, the camera is at `origin + matrix @ p`, in pixels."""

    matrix: Floats
    origin: Floats
    delay: float
    backlash: Floats
    # Nine cameras in ten lie this close to the fit. Along the way it is in seconds, since timing is the usual cause.
    stray_mm: float
    jitter_s: float

    def to_stage(self, points: Floats) -> Floats:
        """Where the stage is when each point of the scene is in the middle of the picture."""
        return (points - self.origin) @ np.linalg.inv(self.matrix).T

    @property
    def unevenness(self) -> float:
        """By what share a millimetre is longer in one direction than in another."""
        longest, shortest = np.linalg.svd(self.matrix, compute_uv=False)
        return float(longest / max(shortest, 1e-9) - 1)


def fit_motion(cameras: Floats, times: Floats, log: StageLog) -> MotionFit:
    """`times` are the frames' stamps. For any one delay, the rest is linear."""

    def misfit(delay: float) -> float:
        terms = np.column_stack([log.at(times - delay), np.ones(len(times))])
        return float(np.linalg.norm(terms @ np.linalg.lstsq(terms, cameras)[0] - cameras, axis=1).mean())

    delay, weights = float(min(_DELAYS, key=misfit)), np.ones((len(times), 1))
    matrix = np.linalg.lstsq(np.column_stack([log.at(times - delay), weights]), cameras)[0][:2].T
    for _ in range(6):
        positions, velocities = log.at(times - delay), log.velocities_at(times - delay)
        directions = log.directions_at(times - delay)
        lags = [velocities, directions * (0.5, 0), directions * (0, 0.5)]
        own = np.kron(np.column_stack([positions, np.ones(len(times))]), np.eye(2)).reshape(-1, 2, 6)
        terms = np.dstack([own, *(-lag @ matrix.T for lag in lags)])
        ridge = _BACKLASH_RIDGE * np.linalg.norm(matrix, 2) * np.eye(9)[7:]
        weighted = np.vstack([(terms * weights[..., None]).reshape(-1, 9), ridge])
        solution = np.linalg.lstsq(weighted, np.r_[(cameras * weights).ravel(), 0, 0])[0]
        matrix, delay = solution[:4].reshape(2, 2).T, delay + float(solution[6])
        errors = terms @ solution - cameras
        distances = np.linalg.norm(errors, axis=1, keepdims=True)
        weights = 1 / np.sqrt(1 + (distances / (3 * np.median(distances) + 1e-9)) ** 2)

    errors = errors @ np.linalg.pinv(matrix).T
    speeds = np.linalg.norm(velocities, axis=1) + 1e-9
    along = (errors * velocities).sum(axis=1) / speeds
    across = np.sqrt(np.maximum((errors**2).sum(axis=1) - along**2, 0))
    stray, jitter = np.quantile([across, np.abs(along) / np.maximum(speeds, speeds.mean())], 0.9, axis=1).tolist()
    return MotionFit(matrix, solution[4:6], delay, solution[7:], stray, jitter)

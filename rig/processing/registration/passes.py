"""A stage makes each pass at one speed, which settles what the pictures leave open.

By the pictures alone, a camera that gains speed is hard to tell from a cover that rises toward it, and glints that
creep over the grain of leather are enough to tip the balance. The cover would come out tapered.
"""

import numpy as np

from rig.arrays import Floats, Integers

_MIN_KEY_COUNT, _MIN_PIECE_KEY_COUNT = 12, 6
_MAX_SPEED_CHANGE = 0.1  # from the pass's mean so far
_MAX_SHAKE = 0.5  # reduced pixels
_WEIGHT = 0.003**-2


def pass_stiffness(cameras: Floats, frame_numbers: Integers, reduction: int) -> Floats:
    """For each axis, the inverse covariance of the cameras that holds the passes along it to an even speed."""
    stiffness = np.zeros((2, len(cameras), len(cameras)))
    for keys in _steady_runs(cameras, frame_numbers):
        axis = np.ptp(cameras[keys], axis=0).argmax()
        stiffness[axis, keys, keys] = _evenness(cameras[keys], frame_numbers[keys], reduction)
    return stiffness


def stage_stiffness(cameras: Floats, hints: Floats, pieces: Integers, reduction: int) -> Floats:
    """Likewise for a path with gaps, whose runs may be too short for that: it is held to the stage's own pace."""
    stiffness = np.zeros((2, len(cameras), len(cameras)))
    for piece in np.unique(pieces):
        keys = np.flatnonzero(pieces == piece)
        axis = np.ptp(hints[keys], axis=0).argmax()
        if len(keys) >= _MIN_PIECE_KEY_COUNT:
            stiffness[axis][np.ix_(keys, keys)] = _evenness(cameras[keys, axis], hints[keys, axis], reduction)
    return stiffness


def _evenness(cameras: Floats, paces: Floats, reduction: int) -> Floats | float:
    """Holds the cameras in proportion to `paces`, unless they are far from it."""
    paces = paces - paces.mean()
    # The even pass, and its two gentlest departures. Quicker ones are shake, which the pictures show well.
    shapes = np.linalg.qr(np.vander(paces / (np.abs(paces).max() or 1), 4, increasing=True))[0]
    shake = cameras - shapes @ (shapes.T @ cameras)
    return _WEIGHT / reduction**2 * shapes[:, 2:] @ shapes[:, 2:].T if shake.std() < _MAX_SHAKE * reduction else 0.0


def _steady_runs(cameras: Floats, frame_numbers: Integers) -> list[slice]:
    velocities = np.diff(cameras, axis=0) / np.diff(frame_numbers)[:, None]
    runs, first = [], 0
    for last in range(1, len(cameras)):
        mean = velocities[first:last].mean(axis=0)
        if last == len(velocities) or np.hypot(*(velocities[last] - mean)) > _MAX_SPEED_CHANGE * np.hypot(*mean):
            runs.append(slice(first + 1, last))  # without its ends, where the speed may still be changing
            first = last
    return [run for run in runs if run.stop - run.start >= _MIN_KEY_COUNT]

"""A stage makes each pass at one speed, which settles what the pictures leave open.

By the pictures alone, a camera that gains speed is hard to tell from a cover that rises toward it, and glints that
creep over the grain of leather are enough to tip the balance. The cover would come out tapered.
"""

import numpy as np

from rig.arrays import Floats, Integers

_MIN_KEY_COUNT = 12
_MAX_SPEED_CHANGE = 0.1  # from the pass's mean so far
_MAX_SHAKE = 0.5  # reduced pixels
_WEIGHT = 0.003**-2


def pass_stiffness(cameras: Floats, frame_numbers: Integers, pieces: Integers, reduction: int) -> Floats:
    """For each axis, the inverse covariance of the cameras that holds the passes along it to an even speed."""
    stiffness = np.zeros((2, len(cameras), len(cameras)))
    for keys in _steady_runs(cameras, frame_numbers, pieces):
        times = frame_numbers[keys] - frame_numbers[keys].mean()
        # The even pass, and its two gentlest departures. Quicker ones are shake, which the pictures show well.
        shapes = np.linalg.qr(np.vander(times / np.abs(times).max(), 4, increasing=True))[0]
        shake = cameras[keys] - shapes @ (shapes.T @ cameras[keys])
        if shake.std() < _MAX_SHAKE * reduction:
            axis = np.ptp(cameras[keys], axis=0).argmax()
            stiffness[axis, keys, keys] = _WEIGHT / reduction**2 * shapes[:, 2:] @ shapes[:, 2:].T
    return stiffness


def _steady_runs(cameras: Floats, frame_numbers: Integers, pieces: Integers) -> list[slice]:
    velocities = np.diff(cameras, axis=0) / np.diff(frame_numbers)[:, None]
    velocities[np.diff(pieces) != 0] = 0  # a run ends at a gap
    runs, first = [], 0
    for last in range(1, len(cameras)):
        mean = velocities[first:last].mean(axis=0)
        if last == len(velocities) or np.hypot(*(velocities[last] - mean)) > _MAX_SPEED_CHANGE * np.hypot(*mean):
            runs.append(slice(first + 1, last))  # without its ends, where the speed may still be changing
            first = last
    return [run for run in runs if run.stop - run.start >= _MIN_KEY_COUNT]

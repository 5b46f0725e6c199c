"""Kass, Witkin and Terzopoulos's closed snake, with Cohen's balloon force.

A contour is (n, 2): x and y, in the order that keeps the ink on the left as the picture is seen.
"""

from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.processing.glyphs.forces import Force, sample
from rig.processing.jit import kernel

_FEWEST_POINTS = 6
_NEGLIGIBLE_TAP = 1e-5


class Snake(NamedTuple):
    """How a snake behaves. The balloon presses it towards the ink: round a letter inwards, in a hole outwards."""

    tension: float = 0.0
    rigidity: float = 10.0
    pull: float = 0.4
    balloon: float = 0.02

    def evolve(self, contour: Floats, force: Force, iterations: int) -> Floats:
        points = np.array(contour, float, order="C")
        _evolve(points, force.field, force.is_directional, self._taps(len(points)), self.pull, self.balloon, iterations)
        return points

    def _taps(self, point_count: int) -> Floats:
        """The implicit step's matrix is circulant, so its inverse is a filter, and a short one."""
        second_difference = 2 - 2 * np.cos(2 * np.pi * np.fft.rfftfreq(point_count))
        response = 1 / (1 + self.tension * second_difference + self.rigidity * second_difference**2)
        taps = np.fft.fftshift(np.fft.irfft(response, point_count))
        spare = int(np.argmax(np.abs(taps) > _NEGLIGIBLE_TAP))
        taps = taps[spare : 2 * (point_count // 2) - spare + 1]
        return taps / taps.sum()


def outlines(mask: Mask) -> list[Floats]:
    """A contour round each component of a mask and in each of its holes."""
    found = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    return [contour[:, 0].astype(float) for contour in found]


def respaced(curve: Floats, spacing: float, is_closed: bool = True) -> Floats:
    """The same curve with its points evenly spread."""
    points = np.vstack([curve, curve[:1]]) if is_closed else curve
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    stations = np.linspace(0, along[-1], max(round(along[-1] / spacing), _FEWEST_POINTS), endpoint=not is_closed)
    return np.column_stack([np.interp(stations, along, axis) for axis in points.T])


def enclosed(contours: list[Floats], shape: tuple[int, ...]) -> Mask:
    """The pixels that lie to the left of the contours. Where two have passed through each other, there are none."""
    winding = np.zeros((shape[0], shape[1] + 1), np.int32)
    for contour in contours:
        start, end = contour, np.roll(contour, -1, axis=0)
        first, last = (np.ceil(points[:, 1]).clip(0, shape[0]).astype(int) for points in (start, end))
        counts = np.abs(last - first)
        side = np.repeat(np.arange(len(contour)), counts)
        rows = np.minimum(first, last)[side] + np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
        (x, y), (run, rise) = start[side].T, (end - start)[side].T
        columns = np.ceil(x + (rows - y) * run / rise).clip(0, shape[1]).astype(int)
        np.add.at(winding, (rows, columns), np.sign(last - first)[side])
    return (winding.cumsum(axis=1)[:, :-1] > 0) * np.uint8(255)


@kernel
def _evolve(
    points: Floats, field: Floats, is_directional: bool, taps: Floats, pull: float, balloon: float, iterations: int
) -> None:
    count, reach = len(points), len(taps) // 2
    pushed = np.empty((2, count + len(taps)))
    for _ in range(iterations):
        for at in range(count):
            x, y, following = points[at, 0], points[at, 1], at + 1 - count
            out_x, out_y = points[at - 1, 1] - points[following, 1], points[following, 0] - points[at - 1, 0]
            length = np.sqrt(out_x * out_x + out_y * out_y) + 1e-9
            out_x, out_y = out_x / length, out_y / length
            if is_directional:
                ahead, behind = sample(field, x + out_x, y + out_y), sample(field, x - out_x, y - out_y)
                gain = (ahead[0] - behind[0]) * out_x + (ahead[1] - behind[1]) * out_y
                force_x, force_y = gain * out_x, gain * out_y
            else:
                force_x, force_y = sample(field, x, y)
            for place in range((at + reach) % count, pushed.shape[1], count):
                pushed[0, place] = x + pull * force_x - balloon * out_x
                pushed[1, place] = y + pull * force_y - balloon * out_y
        for at in range(count):
            x = y = 0.0
            for tap in range(len(taps)):
                x += taps[tap] * pushed[0, at + tap]
                y += taps[tap] * pushed[1, at + tap]
            points[at, 0], points[at, 1] = x, y

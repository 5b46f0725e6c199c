"""Choosing the camera's path and speed for one book. Millimetres and seconds.

A place on the cover is where the stage is when the middle of the picture shows it.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rig.arrays import Point
from rig.errors import SettingsError, TravelError
from rig.hardware.motion import Move
from rig.storage.calibration import Highlight
from rig.storage.scan_folder import Plan

Extent: TypeAlias = tuple[Point, Point]  # the low corner and the high
Span: TypeAlias = tuple[float, float]

MIN_SIDE_MM = 5
MAX_BLUR_PIXELS = 1.0
# A rolling shutter shears a frame by about the step between frames, so that is kept to 1% of its height.
MAX_STEP_PER_FRAME = 0.01
# As shares of the frame's footprint:
BORDER = 0.05  # bed shown around the book, so that its edges can be found
LANE_SPACING = 0.6
BLIND_OVERRUN = 0.1  # past each end, when nobody has measured where the highlight falls
MAX_OVERRUN = 0.35  # any farther, and too little of the book is in view to follow


@dataclass(frozen=True)
class Reach:
    """What the rig can do."""

    travel: Point
    footprint: Point
    speed: float
    acceleration: float
    highlight: Highlight | None = None


def scan_speed(pixels_per_mm: float, frame_height: int, frame_rate: float, exposure: float | None) -> float:
    """As fast as blur and the frame rate allow. An unknown exposure is taken as a quarter of a frame."""
    sharp = MAX_BLUR_PIXELS / (exposure or 0.25 / frame_rate)
    return min(sharp, MAX_STEP_PER_FRAME * frame_height * frame_rate) / pixels_per_mm


def edge_margin(speed: float, acceleration: float, travel: Point) -> float:
    """Room at the ends of the travel to notice a move that overshoots, and to brake."""
    return min(speed**2 / acceleration + 0.05 * speed + 2, 0.1 * min(travel))


def centred_book(size: Point, travel: Point, view_offset: Point = (0.0, 0.0)) -> Extent:
    """`view_offset` is how far from under the lens a leaning camera looks."""
    if not min(size) >= MIN_SIDE_MM:
        raise SettingsError(f"A book cannot be {size[0]:g} x {size[1]:g} mm.", "Give its size in millimetres.")
    (x, y), (width, depth) = (travel[axis] / 2 - view_offset[axis] for axis in (0, 1)), size
    return (x - width / 2, y - depth / 2), (x + width / 2, y + depth / 2)


def plan_scan(book: Extent, reach: Reach, start: Point) -> Plan:
    """One pass if the frame and the highlight are wide enough, or else a serpentine; the quicker way round."""
    axes = [_Axis(book, reach, axis) for axis in (0, 1)]
    if not all(axis.can_see_all for axis in axes):
        size = " x ".join(f"{high - low:.0f}" for low, high in zip(*book, strict=True))
        raise TravelError(
            f"The camera cannot see all of a {size} mm book there, "
            f"within the stage's travel of {reach.travel[0]:g} x {reach.travel[1]:g} mm.",
            "The scan was refused. Centre the book, or raise the camera and run `rig calibrate`.",
        )
    path = min(
        (_serpentine(axes[1 - along].lanes(), axes[along].sweep(), along, start) for along in (1, 0)),
        key=lambda path: duration(path, reach),
    )
    return plan_along(path, book, reach)


def plan_along(path: Sequence[Point], book: Extent, reach: Reach) -> Plan:
    axes = [_Axis(book, reach, axis) for axis in (0, 1)]
    lit = math.prod(axis.lit_share(min(stops), max(stops)) for axis, *stops in zip(axes, *path, strict=True))
    note = f"About {1 - lit:.0%} of the cover cannot catch the highlight; moving the lamp would help."
    return Plan(
        book=book,
        waypoints=tuple(path),
        speed_mm_s=reach.speed,
        duration_s=duration(path, reach),
        notes=(note,) if lit < 0.97 else (),
    )


def duration(path: Sequence[Point], reach: Reach) -> float:
    return sum(Move(*ends, reach.speed, reach.acceleration).duration for ends in itertools.pairwise(path))


def _serpentine(lanes: list[float], sweep: Span, along: int, start: Point) -> list[Point]:
    ends = sorted(sweep, key=lambda end: abs(end - start[along]))
    if abs(lanes[-1] - start[1 - along]) < abs(lanes[0] - start[1 - along]):
        lanes = lanes[::-1]
    return [
        (lane, end) if along == 1 else (end, lane)
        for index, lane in enumerate(lanes)
        for end in ends[:: -1 if index % 2 else 1]
    ]


class _Axis:
    """Where the camera has to go along one axis."""

    def __init__(self, book: Extent, reach: Reach, axis: int) -> None:
        self._low, self._high = book[0][axis], book[1][axis]
        self._view = reach.footprint[axis]
        self._highlight = reach.highlight
        self._axis = axis
        margin = edge_margin(reach.speed, reach.acceleration, reach.travel)
        self._allowed = (
            max(margin, self._low - MAX_OVERRUN * self._view),
            min(reach.travel[axis] - margin, self._high + MAX_OVERRUN * self._view),
        )
        first, last = self._allowed
        self.can_see_all = first <= last and first - self._view / 2 <= self._low and self._high <= last + self._view / 2
        inset = (0.5 - BORDER) * self._view
        self._to_see = (self._low + inset, self._high - inset)

    def sweep(self) -> Span:
        """The ends of a pass: the middle of the highlight crosses the whole book."""
        overrun = BLIND_OVERRUN * self._view
        return self._span(self._to_light(0) or (self._low - overrun, self._high + overrun))

    def lanes(self) -> list[float]:
        """Where the passes lie: the highlight's edges reach the book's."""
        spacing, radius = LANE_SPACING * self._view, 0.0
        if self._highlight:
            radius = self._highlight.radius_mm[self._axis]
            spacing = min(spacing, 2 * radius / self._highlight.follow[self._axis])
        first, last = self._span(self._to_light(radius) or self._to_see)
        if first >= last:
            return [(first + last) / 2]
        return np.linspace(first, last, 1 + math.ceil((last - first) / spacing)).tolist()

    def lit_share(self, first: float, last: float) -> float:
        if not self._highlight:
            return 1.0
        offset, radius = self._highlight.offset_mm[self._axis], self._highlight.radius_mm[self._axis]
        follow = self._highlight.follow[self._axis]
        low = max(self._low, offset + follow * first - radius, first - self._view / 2)
        high = min(self._high, offset + follow * last + radius, last + self._view / 2)
        return max(0.0, high - low) / (self._high - self._low)

    def _to_light(self, inset: float) -> Span | None:
        if not self._highlight:
            return None
        offset, follow = self._highlight.offset_mm[self._axis], self._highlight.follow[self._axis]
        return (self._low + inset - offset) / follow, (self._high - inset - offset) / follow

    def _span(self, to_light: Span) -> Span:
        """Seeing the book is required. Overrunning for the light is done as far as the travel allows."""
        wanted = (min(self._to_see[0], to_light[0]), max(self._to_see[1], to_light[1]))
        first, last = (min(max(end, self._allowed[0]), self._allowed[1]) for end in wanted)
        return first, last

"""Where the carriage is at any moment, from the move that it was given and the reports since."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from functools import cached_property

from rig.arrays import Point

# Frames are placed within a second or two of being taken, so only recent moves are kept.
REMEMBERED_MOVES = 64
ARRIVAL_MM = 0.1
STALE_REPORT = 0.5


@dataclass(frozen=True)
class Move:
    """A straight move from rest to rest: it speeds up, cruises and slows down. Millimetres and seconds."""

    start: Point
    end: Point
    speed: float
    acceleration: float

    @cached_property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    @cached_property
    def _ramp_time(self) -> float:
        return min(self.speed / self.acceleration, math.sqrt(self.length / self.acceleration))

    @cached_property
    def duration(self) -> float:
        return self._ramp_time + self.length / (self.acceleration * self._ramp_time) if self.length else 0.0

    def distance_at(self, elapsed: float) -> float:
        elapsed = min(max(elapsed, 0.0), self.duration)
        if elapsed > self.duration - self._ramp_time:
            return self.length - self.acceleration * (self.duration - elapsed) ** 2 / 2
        ramping = min(elapsed, self._ramp_time)
        return self.acceleration * ramping * (elapsed - ramping / 2)

    def time_at(self, distance: float) -> float:
        distance = min(max(distance, 0.0), self.length)
        if distance > self.length / 2:
            return self.duration - self.time_at(self.length - distance)
        if distance <= self.acceleration * self._ramp_time**2 / 2:
            return math.sqrt(2 * distance / self.acceleration)
        return distance / (self.acceleration * self._ramp_time) + self._ramp_time / 2

    def point_at(self, distance: float) -> Point:
        share = distance / self.length if self.length else 0.0
        (start_x, start_y), (end_x, end_y) = self.start, self.end
        return start_x + share * (end_x - start_x), start_y + share * (end_y - start_y)

    def distance_along(self, point: Point) -> float:
        """The distance at which the move comes closest to `point`."""
        if not self.length:
            return 0.0
        along = sum((point[axis] - self.start[axis]) * (self.end[axis] - self.start[axis]) for axis in (0, 1))
        return min(max(along / self.length, 0.0), self.length)

    def distance_from(self, point: Point) -> float:
        return math.dist(point, self.point_at(self.distance_along(point)))


class TimedMove:
    """A move under way. Each report of its position corrects the timing."""

    def __init__(self, move: Move, start_time: float) -> None:
        self.move = move
        self.start_time = start_time
        self._anchors = [(start_time, 0.0)]  # the clock's time, and how far into the move's own timing

    def report(self, time: float, position: Point) -> None:
        distance = self.move.distance_along(position)
        # After the computer has slept, a report of the end says nothing of when the carriage got there.
        if self.move.length - distance < ARRIVAL_MM and time > self.time_of(distance) + STALE_REPORT:
            return
        if time > self._anchors[-1][0]:
            self._anchors.append((time, self.move.time_at(distance)))

    def time_of(self, distance: float) -> float:
        """When the carriage should have come this far."""
        time, elapsed = self._anchors[-1]
        return time + self.move.time_at(distance) - elapsed

    def position_at(self, time: float) -> Point:
        anchors = self._anchors[:]  # another thread may be adding one
        following = max(1, bisect_right(anchors, (time, math.inf)))
        anchor_time, elapsed = anchors[following - 1]
        pace = 1.0
        if following < len(anchors):
            pace = (anchors[following][1] - elapsed) / (anchors[following][0] - anchor_time)
        return self.move.point_at(self.move.distance_at(elapsed + pace * (time - anchor_time)))


class Trajectory:
    """The recent past. One thread adds to it while others look positions up."""

    def __init__(self) -> None:
        self._moves: deque[TimedMove] = deque(maxlen=REMEMBERED_MOVES)

    def begin(self, move: Move, time: float) -> TimedMove:
        self._moves.append(TimedMove(move, time))
        return self._moves[-1]

    def rest(self, position: Point, time: float) -> None:
        self.begin(Move(position, position, 1.0, 1.0), time)

    def position_at(self, time: float) -> Point:
        moves = self._moves.copy()
        return next((move for move in reversed(moves) if move.start_time <= time), moves[0]).position_at(time)

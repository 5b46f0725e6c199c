"""The moving part: where the controller believes it to be, and where it really is."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import TypeAlias

from rig.arrays import Point

Vector: TypeAlias = tuple[float, float, float]

BRAKING_LAG = 0.04  # steps that have already been prepared still run
HISTORY_LENGTH = 4000  # some seconds of ticks, for a camera that looks into the past


@dataclass(frozen=True)
class Block:
    target: Vector
    speed: float
    acceleration: float


class Carriage:
    """Runs queued moves one at a time. With `looks_ahead` it keeps its speed from one to the next in a line."""

    def __init__(self, start: Point, travel: Point) -> None:
        self.travel = travel
        self.counted: Vector = (0.0, 0.0, 0.0)  # the controller's coordinates
        self.actual = start  # millimetres from the low end of each axis
        self.blocks: deque[Block] = deque()
        self.speed = 0.0
        self.looks_ahead = False
        self._exit_speed: float | None = None  # of the move under way, fixed as that begins
        self.braking = False
        self._braking_for = 0.0
        self.backlash = 0.0
        self.steps_to_miss_mm = 0.0
        self.overtravel = 0.0  # the farthest that it has been beyond either end
        self.z_travelled = 0.0
        self._motor = start
        self._history = deque([(-math.inf, start)], maxlen=HISTORY_LENGTH)

    @property
    def destination(self) -> Vector:
        return self.blocks[-1].target if self.blocks else self.counted

    def counted_at(self, actual: Point) -> Point:
        """The controller's coordinates of a real place."""
        x, y = (self.counted[axis] + actual[axis] - self._motor[axis] for axis in (0, 1))
        return x, y

    def queue(self, block: Block) -> None:
        if math.dist(block.target, self.destination) > 1e-9:
            self.blocks.append(block)

    def stop_dead(self) -> None:
        self.blocks.clear()
        self._exit_speed = None
        self.speed, self.braking, self._braking_for = 0.0, False, 0.0

    def tick(self, now: float, seconds: float) -> None:
        if not self.blocks:
            return
        block = self.blocks[0]
        if self._exit_speed is None:
            self._exit_speed = self._plan_exit() if self.looks_ahead else 0.0
        remaining = math.dist(self.counted, block.target)
        change = block.acceleration * seconds
        self._braking_for = self._braking_for + seconds if self.braking else 0.0
        wanted = 0.0 if self._braking_for > BRAKING_LAG or (self.braking and not self.speed) else block.speed
        speed = min(max(wanted, self.speed - change), self.speed + change)
        # The fastest that it can go at the end of this tick, and still brake in time.
        room = max(0.0, remaining - self.speed * seconds / 2) + self._exit_speed**2 / (2 * block.acceleration)
        speed = min(speed, math.sqrt(change**2 / 4 + 2 * block.acceleration * room) - change / 2)
        step = (self.speed + speed) / 2 * seconds
        self.speed = speed
        time_left = 0.0
        if step >= remaining - 1e-9:
            self.blocks.popleft()
            time_left = seconds * (1 - remaining / step) if self._exit_speed else 0.0
            step, self.speed, self._exit_speed = remaining, min(speed, self._exit_speed), None
        x, y, z = (
            here + (there - here) * step / remaining for here, there in zip(self.counted, block.target, strict=True)
        )
        self._drive((x, y, z), now - time_left, seconds - time_left)
        if time_left > 0:
            self.tick(now, time_left)

    def _plan_exit(self) -> float:
        """As fast as it may leave this move, and still stop within those that carry straight on from it."""
        first, *following = self.blocks
        farthest, ahead = first.target, 0.0
        for block in following:
            further = ahead + math.dist(farthest, block.target)
            if math.dist(self.counted, first.target) + further > 1.001 * math.dist(self.counted, block.target):
                break
            farthest, ahead = block.target, further
        return min(first.speed, math.sqrt(2 * first.acceleration * ahead))

    def _drive(self, counted: Vector, now: float, seconds: float) -> None:
        if self._history[-1][0] < now - 1.5 * seconds:
            self._history.append((now - seconds, self.actual))
        shift_x, shift_y, shift_z = (new - old for new, old in zip(counted, self.counted, strict=True))
        self.counted = counted
        self.z_travelled += abs(shift_z)
        if self.steps_to_miss_mm > 0:
            self.steps_to_miss_mm -= math.hypot(shift_x, shift_y)
        else:
            self._motor = (self._motor[0] + shift_x, self._motor[1] + shift_y)
        play = self.backlash / 2
        x, y = (min(max(self.actual[axis], self._motor[axis] - play), self._motor[axis] + play) for axis in (0, 1))
        self.actual = (x, y)
        self.overtravel = max(self.overtravel, -x, -y, x - self.travel[0], y - self.travel[1])
        self._history.append((now, self.actual))

    def actual_at(self, time: float) -> Point:
        following = bisect_left(self._history, (time,))
        if following in (0, len(self._history)):
            return self._history[min(following, len(self._history) - 1)][1]
        (earlier, start), (later, end) = self._history[following - 1], self._history[following]
        share = (time - earlier) / (later - earlier) if math.isfinite(earlier) else 0.0
        return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])

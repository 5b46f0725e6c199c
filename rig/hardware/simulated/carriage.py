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
    """Runs queued moves one at a time, each from rest to rest."""

    def __init__(self, start: Point, travel: Point) -> None:
        self.travel = travel
        self.counted: Vector = (0.0, 0.0, 0.0)  # the controller's coordinates
        self.actual = start  # millimetres from the low end of each axis
        self.blocks: deque[Block] = deque()
        self.speed = 0.0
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
        self.speed, self.braking, self._braking_for = 0.0, False, 0.0

    def tick(self, now: float, seconds: float) -> None:
        if not self.blocks:
            return
        block = self.blocks[0]
        remaining = math.dist(self.counted, block.target)
        change = block.acceleration * seconds
        self._braking_for = self._braking_for + seconds if self.braking else 0.0
        wanted = 0.0 if self._braking_for > BRAKING_LAG or (self.braking and not self.speed) else block.speed
        speed = min(max(wanted, self.speed - change), self.speed + change)
        # The fastest that it can go at the end of this tick, and still stop on the target.
        room = max(0.0, remaining - self.speed * seconds / 2)
        speed = min(speed, math.sqrt(change**2 / 4 + 2 * block.acceleration * room) - change / 2)
        step = (self.speed + speed) / 2 * seconds
        self.speed = speed
        if step >= remaining - 1e-9:
            self.blocks.popleft()
            step, self.speed = remaining, 0.0
        x, y, z = (
            here + (there - here) * step / remaining for here, there in zip(self.counted, block.target, strict=True)
        )
        self._drive((x, y, z), now, seconds)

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

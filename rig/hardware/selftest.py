"""One conformance suite for any stage, real or simulated. It needs no homing."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from xml.etree import ElementTree

from rig.arrays import Point
from rig.errors import RigError, StageError
from rig.hardware.stage import Stage

REACH_MM = 10.0
SIDE_MM = 7.0  # the diagonal of this square is just within reach
SPEED = 8.0
CRAWL = 2.0
TOLERANCE_MM = 0.05
UNSAFE = "Do not put a book under it."


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str
    seconds: float


@contextmanager
def within_reach(stage: Stage) -> Iterator[Point]:
    """Shrink the travel to a small square with the carriage at one corner, and come back to that corner."""
    x, y = (0.0 if has_room_above else SIDE_MM for has_room_above in _room_above(stage))
    corner = (x, y)
    with stage.confined(corner, (SIDE_MM, SIDE_MM)):
        yield corner
        if stage.position:
            stage.move_to(corner, SPEED)


def _room_above(stage: Stage) -> list[bool]:
    """For X and Y, whether to go up rather than down. A stage often stands at one end, and mostly at home."""
    if position := stage.position:
        return [position[axis] <= stage.travel[axis] / 2 for axis in (0, 1)]
    machine, reported = stage.machine, stage.reported_position()
    if machine.middle is None:
        return list(machine.homes_low or (True, True))
    if machine.homes_low is None:
        return [reported[axis] <= machine.middle[axis] for axis in (0, 1)]
    # GRBL counts from zero when it starts, wherever it stands; only homing makes its coordinates negative.
    from_far_end = [
        -reported[axis] if machine.homes_low[axis] else reported[axis] - 2 * machine.middle[axis] for axis in (0, 1)
    ]
    return [machine.homes_low[axis] != (0 < from_far_end[axis] < SIDE_MM) for axis in (0, 1)]


def run_selftest(stage: Stage, on_check: Callable[[Check], None] = lambda check: None) -> list[Check]:
    """Move within `REACH_MM` of where the carriage stands, and return to it. Nothing follows a failure."""
    checks: list[Check] = []
    with stage.job(), _Suite(stage) as suite:
        for name, step in suite.steps().items():
            began = stage.clock.now()
            try:
                if checks and not checks[-1].passed:
                    passed, detail = False, "Not run, because an earlier check failed."
                else:
                    passed, detail = True, step()
            except RigError as error:
                passed, detail = False, str(error)
                stage.forget_position()
            checks.append(Check(name, passed, detail, round(stage.clock.now() - began, 3)))
            on_check(checks[-1])
    return checks


class _CueError(Exception):
    """Ends a move the way that Ctrl-C or any failure would."""


class _Suite(ExitStack):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage

    def steps(self) -> dict[str, Callable[[], str]]:
        return {
            "identify": self._identify,
            "move and arrive": self._arrive,
            "repeat": self._repeat,
            "stop mid-move": self._stop,
            "recover": self._recover,
        }

    def _identify(self) -> str:
        self._corner = self.enter_context(within_reach(self._stage))
        self._start = self._stage.reported_position()
        self._pressed_at_start = self._stage.pressed_switches
        return self._stage.machine.name

    def _visit(self, offset: Point, speed: float = SPEED, on_poll: Callable[[], None] = lambda: None) -> float:
        """Move to an offset from the start, and return how far the controller says that it missed."""
        x, y = (abs(self._corner[axis] - offset[axis]) for axis in (0, 1))

        def watch() -> None:
            if pressed := set(self._stage.pressed_switches) - set(self._pressed_at_start):
                raise StageError(
                    f"The carriage reached the limit switch of {min(pressed)}.", "Run `rig stage home` first."
                )
            on_poll()

        self._stage.move_to((x, y), speed, watch)
        expected = (self._start[0] + x - self._corner[0], self._start[1] + y - self._corner[1])
        miss = math.dist(self._stage.reported_position(), expected)
        if miss > TOLERANCE_MM + self._stage.machine.resolution:
            raise StageError(f"The stage stopped {miss:.2f} mm from its target.", UNSAFE)
        return miss

    def _arrive(self) -> str:
        miss = max(map(self._visit, [(SIDE_MM, 0.0), (SIDE_MM, SIDE_MM), (0.0, 0.0)]))
        return f"X, Y and a diagonal, each reported within {miss:.3f} mm"

    def _repeat(self) -> str:
        miss = max(map(self._visit, [(2.0, 2.0), (0.0, 0.0)] * 3))
        return f"three round trips, each reported within {miss:.3f} mm"

    def _stop(self) -> str:
        polls = count()

        def interrupt_partway() -> None:
            if next(polls) == 4:
                raise _CueError

        with suppress(_CueError):
            self._visit((SIDE_MM, 0.0), CRAWL, interrupt_partway)
        stopped_at = self._stage.reported_position()
        self._stage.clock.sleep(0.5)
        if self._stage.reported_position() != stopped_at:
            raise StageError("The stage went on moving after a stop.", UNSAFE)
        covered = math.dist(stopped_at, self._start)
        if not 0 < covered < SIDE_MM - 1:
            raise StageError(f"A move that was stopped partway covered {covered:.1f} of {SIDE_MM:g} mm.", UNSAFE)
        return f"stopped after {covered:.2f} of {SIDE_MM:g} mm"

    def _recover(self) -> str:
        stage = self._stage
        if stage.position is None:  # Marlin's stop may lose steps, though hardly at a crawl
            stage.declare_position(stage.position_at(stage.clock.now()))
        return f"back at the start within {self._visit((0.0, 0.0)):.3f} mm"


def junit_xml(checks: list[Check]) -> str:
    counts = {"tests": str(len(checks)), "failures": str(sum(not check.passed for check in checks))}
    suite = ElementTree.Element("testsuite", counts, name="rig selftest")
    for check in checks:
        case = ElementTree.SubElement(
            suite, "testcase", classname="rig.selftest", name=check.name, time=str(check.seconds)
        )
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=check.detail)
    return ElementTree.tostring(suite, encoding="unicode", xml_declaration=True) + "\n"

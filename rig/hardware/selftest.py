"""One conformance suite for any stage, real or simulated. It needs no homing."""

import math
from collections.abc import Callable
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


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str
    seconds: float


def run_selftest(stage: Stage, on_check: Callable[[Check], None] = lambda check: None) -> list[Check]:
    """Move within `REACH_MM` of where the carriage stands, and return to it. Nothing follows a failure."""
    suite = _Suite(stage)
    checks: list[Check] = []
    with stage.job():
        for name, step in suite.steps().items():
            began = stage.clock.now()
            try:
                if checks and not checks[-1].passed:
                    passed, detail = False, "Not run, because an earlier check failed."
                else:
                    passed, detail = True, step()
            except RigError as error:
                passed, detail = False, str(error)
            checks.append(Check(name, passed, detail, round(stage.clock.now() - began, 3)))
            on_check(checks[-1])
    return checks


class _CueError(Exception):
    """Ends a move the way that Ctrl-C or any failure would."""


class _Suite:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._start: Point = (0.0, 0.0)  # in the controller's coordinates
        self._direction: Point = (1.0, 1.0)

    def steps(self) -> dict[str, Callable[[], str]]:
        return {
            "identify": self._identify,
            "move and arrive": self._arrive,
            "repeat": self._repeat,
            "stop mid-move": self._stop,
            "recover": self._recover,
        }

    def _identify(self) -> str:
        stage, machine = self._stage, self._stage.machine
        self._start = stage.reported_position()
        # Head for the middle, since a stage often stands at one end of its travel.
        if position := stage.position:
            room = [stage.travel[axis] / 2 - position[axis] for axis in (0, 1)]
        else:
            room = [machine.middle[axis] - self._start[axis] if machine.middle else 1.0 for axis in (0, 1)]
        self._direction = (math.copysign(1, room[0]), math.copysign(1, room[1]))
        return f"{machine.firmware} {machine.version}"

    def _visit(
        self, offset: Point, speed: float = SPEED, on_poll: Callable[[], None] = lambda: None
    ) -> float:
        """Move to an offset from the start, and return how far the controller says that it missed."""
        target = [self._start[axis] + self._direction[axis] * offset[axis] for axis in (0, 1)]
        here = self._stage.reported_position()
        low = [min(here[axis], target[axis]) for axis in (0, 1)]
        span = (abs(target[0] - here[0]), abs(target[1] - here[1]))
        with self._stage.confined((here[0] - low[0], here[1] - low[1]), span):
            self._stage.move_to((target[0] - low[0], target[1] - low[1]), speed, on_poll)
        miss = math.dist(self._stage.reported_position(), target)
        if miss > TOLERANCE_MM + self._stage.machine.resolution:
            raise StageError(f"The stage stopped {miss:.2f} mm from its target.", "Check the controller.")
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

        try:
            self._visit((SIDE_MM, 0.0), CRAWL, interrupt_partway)
        except _CueError:
            pass
        stopped_at = self._stage.reported_position()
        self._stage.clock.sleep(0.5)
        if self._stage.reported_position() != stopped_at:
            raise StageError("The stage went on moving after a stop.", "Do not put a book under it.")
        covered = math.dist(stopped_at, self._start)
        if not 0 < covered < SIDE_MM - 1:
            raise StageError(
                f"The stage covered {covered:.1f} of {SIDE_MM:g} mm in a move that was stopped partway.",
                "Do not put a book under it.",
            )
        return f"stopped after {covered:.2f} of {SIDE_MM:g} mm"

    def _recover(self) -> str:
        return f"back at the start within {self._visit((0.0, 0.0)):.3f} mm"


def junit_xml(checks: list[Check]) -> str:
    failures = sum(not check.passed for check in checks)
    suite = ElementTree.Element(
        "testsuite", name="rig selftest", tests=str(len(checks)), failures=str(failures)
    )
    for check in checks:
        case = ElementTree.SubElement(
            suite, "testcase", classname="rig.selftest", name=check.name, time=str(check.seconds)
        )
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=check.detail)
    return ElementTree.tostring(suite, encoding="unicode", xml_declaration=True) + "\n"

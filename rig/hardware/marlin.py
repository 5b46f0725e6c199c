"""The driver for Marlin 2: a 3D printer as the stage.

Lines carry checksums, so a damaged one is refused and sent again. Only one is in flight at a time,
which keeps Marlin's queue free for a stop. A default build reports no live position, so the
trajectory is the move's own timing; a build with M114_REALTIME corrects it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from firmware_protocol import marlin
from firmware_protocol.lines import Text
from firmware_protocol.marlin import Command
from rig.arrays import Point
from rig.errors import SettingsError, StageError
from rig.hardware.controller import (
    ATTEMPTS,
    HOMING_TIME_LIMIT,
    POLL_PERIOD,
    REPLY_TIME_LIMIT,
    SILENCE_LIMIT,
    Controller,
    LampSwitch,
    Machine,
    Watcher,
)
from rig.hardware.errors import HOME_AGAIN, PositionLostError, restarted
from rig.hardware.link import Link
from rig.hardware.motion import Move, TimedMove

Kind = TypeVar("Kind")

START_DELAY = 0.1  # Marlin holds a lone move back this long, in case another follows
MOTOR_IDLE_LIMIT = 120.0  # then a default build turns its motors off
ARRIVAL_TOLERANCE = 0.03  # positions are reported to two decimals
COMMAND_TIME_LIMIT = 10.0
SLOW_REPLY_TIME_LIMIT = 8.0  # several of the two-second gaps between busy messages
# For a build without M503: modest enough for any printer.
ASSUMED = {"M92": 80.0, "M203": 50.0, "M201": 500.0}
SLOW_COMMANDS = (Command.FINISH_MOVES, Command.QUICK_STOP, Command.HOME_X_Y)
REBOOT = "Switch the printer off and on, then run `rig stage home`."


class MarlinController(Controller):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._line_number: int | None = None  # None until both sides agree on it
        self._moving = False
        self._heard_at = self.clock.now()
        self._limits: marlin.SoftLimits | None = None

    def connect(self, *, may_be_moving: bool) -> None:
        self._discard()
        self._moving = may_be_moving
        self.halt()
        firmware, levelling = self._agreed(self._read_firmware)
        if firmware.version.startswith(("0.", "1.", "V1")):
            raise StageError(f"The stage runs Marlin {firmware.version}.", "Update it to Marlin 2.")
        for command in (Command.MILLIMETRES, Command.ABSOLUTE, Command.FEED_PERCENTAGE):
            self._insist(command)
        steps_per_mm, top_speed, acceleration = self._agreed(self._read_dynamics)
        limits = self._agreed(self._read_limits)
        self._limits = limits if isinstance(limits, marlin.SoftLimits) else None
        self.machine = Machine(
            firmware.name,
            firmware.version,
            top_speed,
            acceleration,
            resolution=1 / steps_per_mm,
            travel=None,
            can_home=True,
            idle_limit=MOTOR_IDLE_LIMIT,
            advice=("Bed levelling moves Z during a scan if it is on; M420 S0 turns it off.",) * levelling,
        )
        if self._limits:
            (low_x, low_y), (high_x, high_y) = self._limits.low, self._limits.high
            middle = ((low_x + high_x) / 2, (low_y + high_y) / 2)
            self.machine = replace(self.machine, travel=(high_x - low_x, high_y - low_y), middle=middle)

    def _read_firmware(self) -> tuple[marlin.Firmware, bool] | None:
        replies = self._ask(Command.FIRMWARE_INFO)
        firmware = _first(marlin.Firmware, replies)
        return (firmware, marlin.Capability("LEVELING_DATA", True) in replies) if firmware else None

    def _read_limits(self) -> marlin.SoftLimits | marlin.Unknown | None:
        replies = self._ask(Command.SOFT_LIMITS)
        return _first(marlin.SoftLimits, replies) or _first(marlin.Unknown, replies)

    def _read_dynamics(self) -> tuple[float, float, float]:
        replies = self._ask(Command.SETTINGS)
        listed = {reply.command: reply.values for reply in replies if isinstance(reply, marlin.Setting)}
        steps_per_mm, top_speed, acceleration = (
            min(listed.get(command, {}).get(axis) or assumed for axis in "XY") for command, assumed in ASSUMED.items()
        )
        return steps_per_mm, top_speed, min(acceleration, listed.get("M204", {}).get("T") or acceleration)

    def position(self) -> Point:
        report = self._agreed(lambda: _first(marlin.Position, self._ask(Command.DESTINATION)))
        return report.x, report.y

    def lock_reason(self) -> str | None:
        return None

    def unlock(self) -> None:
        """Marlin has no alarm to clear."""

    def move(self, move: Move, watcher: Watcher) -> None:
        if math.dist(self.position(), move.start) > ARRIVAL_TOLERANCE:
            raise PositionLostError("The controller's position changed while it was at rest.", HOME_AGAIN)
        watcher.check_stop()
        self._moving = True
        timed = self._start(move, watcher)
        self._follow(timed, watcher)
        self._insist(Command.FINISH_MOVES, watcher, 4 * move.duration + COMMAND_TIME_LIMIT)
        self._moving = False
        self.confirmed_at = self.clock.now()

    def _start(self, move: Move, watcher: Watcher) -> TimedMove:
        for _ in range(ATTEMPTS):
            self._agree_on_numbering()
            watcher.check_stop()
            timed = self.trajectory.begin(move, self.clock.now() + START_DELAY)
            self._try(marlin.move(*move.end, move.speed), watcher)
            if math.dist(destination := self.position(), move.end) <= ARRIVAL_TOLERANCE:
                return timed
            if math.dist(destination, move.start) > ARRIVAL_TOLERANCE:
                # A homed Marlin shortens a move to fit its range, and says nothing.
                raise StageError(
                    "The controller shortened a move to fit its own limits.",
                    "Make stage.travel_mm no larger than the printer's, then run `rig stage home`.",
                )
            self.trajectory.rest(move.start, timed.start_time)
        raise self._noise()

    def _follow(self, timed: TimedMove, watcher: Watcher) -> None:
        """Poll until the move should be over. The answers at least prove that the controller is alive."""
        move = timed.move
        for poll in range(1 + int(move.duration / POLL_PERIOD)):
            while self.clock.now() < timed.start_time + poll * POLL_PERIOD:
                list(self._replies(0))
                watcher.check_stop()
                self.clock.sleep(0.02)
            report = _first(marlin.Position, self._ask(Command.LIVE_POSITION, watcher, move.duration + 5))
            self.confirmed_at = self.clock.now()
            if report and math.dist(point := (report.x, report.y), move.end) > ARRIVAL_TOLERANCE:
                expected = timed.position_at(self.confirmed_at)
                if math.dist(point, expected) < move.speed * START_DELAY:  # else it arrived damaged
                    timed.report(self.confirmed_at, point)
            watcher.check_stop()
            watcher.polled()

    def interrupt(self) -> None:
        if self._moving:
            self.link.write(marlin.QUICK_STOP)

    def halt(self) -> bool:
        """M410 stops without braking, so steps may be lost: only a resting stage keeps its position."""
        if not self._moving:
            return True
        self.interrupt()
        self._await_empty_queue()
        # The first may have been damaged, or have ended only one of homing's several moves.
        self._ask(Command.QUICK_STOP)
        self._insist(Command.FINISH_MOVES)
        self._moving = False
        return False

    def home(self, watcher: Watcher, *, allow_z: bool) -> tuple[bool, bool]:
        self._moving = True
        # Homing ends with a position report. An `ok` without one answered something else.
        if not any(_first(marlin.Position, self._ask(Command.HOME_X_Y, watcher, HOMING_TIME_LIMIT)) for _ in range(3)):
            raise self._noise()
        self._moving = False
        if self.machine.middle is None or self._limits is None:
            return True, True
        # Switches often lie outside the range that Marlin then allows.
        home = self.position()
        x, y = (min(max(home[axis], self._limits.low[axis]), self._limits.high[axis]) for axis in (0, 1))
        if (x, y) != home:
            self.move(Move(home, (x, y), min(20.0, self.machine.top_speed), self.machine.acceleration), watcher)
        return x < self.machine.middle[0], y < self.machine.middle[1]

    def switch_lamp(self, switch: LampSwitch, on: bool) -> None:
        if switch != "fan":
            raise SettingsError(f"A printer has no {switch} output.", 'Set stage.lamp to "fan".')
        self._insist(Command.FAN_ON if on else Command.FAN_OFF)

    def _ask(
        self, command: str, watcher: Watcher | None = None, time_limit: float = COMMAND_TIME_LIMIT
    ) -> list[marlin.Reply]:
        """Send a command that is safe to repeat, and return what came before its `ok`."""
        for _ in range(ATTEMPTS):
            self._agree_on_numbering()
            if (replies := self._try(command, watcher, time_limit)) is not None:
                return replies
        raise self._noise()

    def _insist(self, command: str, watcher: Watcher | None = None, time_limit: float = COMMAND_TIME_LIMIT) -> None:
        """A refused line earns `ok` too, and the complaint before it can be lost. Twice is all but sure."""
        for _ in range(2):
            self._ask(command, watcher, time_limit)

    def _agree_on_numbering(self) -> None:
        began = self.clock.now()
        for _ in range(2 * ATTEMPTS):
            if self._line_number is not None:
                return
            if self.clock.now() > max(began, self._heard_at) + SILENCE_LIMIT:
                raise self.link.silence()
            list(self._replies(0.05))
            self._line_number = -1
            self._try(Command.RESTART_NUMBERING)
        raise self._noise()

    def _try(
        self, command: str, watcher: Watcher | None = None, time_limit: float = COMMAND_TIME_LIMIT
    ) -> list[marlin.Reply] | None:
        """Send a command once. None if it or its answer was damaged."""
        assert self._line_number is not None
        line_number, self._line_number = self._line_number + 1, None
        list(self._replies(0))
        self.link.write(marlin.numbered(line_number, command))
        sent_at = self.clock.now()
        patience = SLOW_REPLY_TIME_LIMIT if command in SLOW_COMMANDS else REPLY_TIME_LIMIT
        replies: list[marlin.Reply] = []
        while self.clock.now() < max(sent_at, self._heard_at) + patience:
            if self.clock.now() > sent_at + time_limit:
                raise PositionLostError(f"The controller did not finish `{command}` in time.", REBOOT)
            for reply in self._replies(0.02):
                if isinstance(reply, marlin.Ok):
                    if any(_is_complaint(earlier, command) for earlier in replies):
                        return None
                    self._line_number = line_number
                    return replies
                replies.append(reply)
            if watcher:
                watcher.check_stop()
        return None

    def _replies(self, seconds: float) -> Iterator[marlin.Reply]:
        for reply in map(marlin.parse, self.link.lines(seconds)):
            self._heard_at = self.clock.now()
            match reply:
                case marlin.Boot():
                    self._moving, self._line_number = False, None
                    raise restarted()
                case marlin.Halted():
                    raise PositionLostError("The printer has halted, as it does when homing fails.", REBOOT)
                case marlin.EndstopHit():
                    raise PositionLostError("A limit switch was hit.", HOME_AGAIN)
            yield reply

    def _await_empty_queue(self) -> None:
        """M410 takes seconds to answer. Commands run in order, so the answer to a later one ends the wait."""
        self.link.write(marlin.IDENTIFY)
        for line in self.link.lines(COMMAND_TIME_LIMIT):
            if isinstance(marlin.parse(line), marlin.Firmware | marlin.Capability | marlin.Boot | marlin.Halted):
                break
        self._discard()

    def _discard(self) -> None:
        """Let late answers go by, so that none is taken for the next line's."""
        for _ in range(50):
            if not list(self.link.lines(0.2)):
                break
        self._line_number = None


def _first(kind: type[Kind], replies: list[marlin.Reply]) -> Kind | None:
    return next((reply for reply in replies if isinstance(reply, kind)), None)


def _is_complaint(reply: marlin.Reply, command: str) -> bool:
    """Whether Marlin says that it received something other than `command`."""
    match reply:
        case marlin.Resend():
            return True
        case marlin.Unknown(received):
            return received != command
        case Text(text):
            return text.startswith("Error:")
    return False

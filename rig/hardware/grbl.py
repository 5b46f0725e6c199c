"""The driver for GRBL 1.1, grblHAL and FluidNC.

These firmwares have no checksums, so a damaged digit is obeyed. Every move is therefore watched,
and one that leaves its line, overshoots or runs too fast is cancelled and sent again.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

from firmware_protocol import grbl
from firmware_protocol.grbl import Command, Realtime
from firmware_protocol.grbl_codes import JOG_OUT_OF_RANGE
from firmware_protocol.grbl_codes import SettingNumber as Number
from rig.arrays import Point
from rig.errors import PositionLostError, SettingsError, StageError
from rig.hardware.controller import (
    ATTEMPTS,
    POLL_PERIOD,
    REPLY_TIME_LIMIT,
    Habits,
    LampSwitch,
    SerialController,
    Watcher,
    agreed,
)
from rig.hardware.errors import HOME_AGAIN, restarted
from rig.hardware.grbl_channel import GrblChannel, RefusedError, Report
from rig.hardware.grbl_homing import GrblHoming
from rig.hardware.grbl_setup import GrblSetup, read_setup
from rig.hardware.link import Link
from rig.hardware.motion import Move, TimedMove

MM_PER_INCH = 25.4
BRAKING_TIME_LIMIT = 15.0
BRAKING_POLL_PERIOD = 0.05
POLLS_BETWEEN_CANCELS = 6
RESET_ATTEMPTS = 2
SHORTEST_HOMING = 0.06  # it must touch the switch twice, and back off
# Early enough to catch a wrong direction within the usual 1 mm between home and the switch.
FIRST_CHECK_MM = 0.2
SURPRISE_MM = 1.0
SPEED_TOLERANCE = 1.25


class GrblController(SerialController):
    _setup: GrblSetup

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._channel = GrblChannel(link)
        self._homing = GrblHoming(self._channel)
        self._lamp_line: bytes | None = None

    def connect(self, *, may_be_moving: bool) -> None:
        self._channel.discard(0.25)  # grblHAL follows its banner with an alarm if it must be homed
        self._come_to_rest()
        self._setup = agreed(self.link, lambda: read_setup(self._channel))
        self._channel.mm_per_unit = MM_PER_INCH if self._setup.settings.get(Number.REPORT_INCHES) else 1.0
        self.machine = self._setup.machine()

    def prepare(self, acceleration_limit: float, habits: Habits) -> None:
        """GRBL's acceleration is a stored setting, which is its owner's to change."""
        self.machine = replace(self.machine, homes_low=self._setup.homes_low if self.machine.can_home else None)
        self._homing.shortest_cycle = SHORTEST_HOMING

    def position(self) -> Point:
        return self._resting_report().position

    def lock_reason(self) -> str | None:
        report = self._resting_report()
        if report.state == "Idle":
            return None
        switches = f", with these inputs active: {report.pins}" if report.pins else ""
        return f"The controller is in its {report.state} state{switches}."

    def _resting_report(self) -> Report:
        report = agreed(self.link, lambda: replace(self._channel.report(), time=0.0))
        self.pressed_switches = report.limit_switches
        return report

    def move(self, move: Move, watcher: Watcher) -> None:
        before = self._resting_report()
        self._require_idle(before)
        if math.dist(before.position, move.start) > SURPRISE_MM:
            raise PositionLostError("The controller's position changed while it was at rest.", HOME_AGAIN)
        for _ in range(ATTEMPTS):
            line = grbl.jog(*move.end, move.speed)
            with watcher.permit():
                self._channel.send(line)
            timed = self.trajectory.begin(move, self.clock.now())
            if self._watch(timed, before.z, watcher):
                return
            answer = self._channel.answer
            move = replace(move, start=self._recover(before.z))
            # A banner can be lost, and FluidNC's can be anything; but every reboot counts from zero.
            if move.start == (0, 0) != timed.position_at(self.confirmed_at):
                raise restarted()
        if answer == grbl.Error(JOG_OUT_OF_RANGE):
            raise RefusedError(line, JOG_OUT_OF_RANGE)
        raise StageError(
            f"The stage did not carry out `{line.decode().strip()}` in {ATTEMPTS} tries.",
            "Check its USB cable, then run `rig selftest`.",
        )

    def _watch(self, timed: TimedMove, z: float, watcher: Watcher) -> bool:
        """Follow one jog. False as soon as it is clear that the stage is doing something else."""
        move = timed.move
        deadline = timed.start_time + 3 * move.duration + 5
        next_poll = timed.time_of(FIRST_CHECK_MM)
        while self.clock.now() < deadline:
            while self.clock.now() < next_poll:
                self._channel.listen(0)
                watcher.check_stop()
                self.clock.sleep(min(0.02, max(0.001, next_poll - self.clock.now())))
            # Until its line is answered, a move may simply not have begun, and a tiny one looks finished.
            answered = self._channel.answer is not None
            has_begun = answered or move.length > 2 * self._tolerance
            report = self._channel.report()
            surprise = math.dist(report.position, timed.position_at(report.time)) > SURPRISE_MM
            if surprise or report.state == "Idle" or not self._is_on_course(report, timed, z):
                self._channel.listen(0)
                has_begun |= self._channel.answer is not None
                report = self._channel.report()  # it may be the report that was damaged
            if self._was_held(report, move):
                raise StageError(
                    "The stage stopped short of its target.",
                    "If nobody pressed its hold button, check the USB cable. Then start again.",
                )
            jumped_to_zero = surprise and report.position == (0, 0) != timed.position_at(self.confirmed_at)
            if jumped_to_zero or not self._is_on_course(report, timed, z):
                return False
            timed.report(report.time, report.position)
            self.confirmed_at, self.pressed_switches = report.time, report.limit_switches
            watcher.check_stop()
            watcher.polled()
            if report.state == "Idle":
                if has_begun and math.dist(report.position, move.end) <= self._tolerance:
                    return True
                if answered or report.time > timed.start_time + REPLY_TIME_LIMIT:
                    return False
            # A report at the expected end catches an overshoot while it is still small.
            due = max(timed.time_of(move.length) + 0.01, report.time + 0.03)
            next_poll = min(report.time + POLL_PERIOD, due)
        return False

    def _was_held(self, report: Report, move: Move) -> bool:
        """Whoever pressed the machine's own hold button must not be overruled. GRBL's simply ends a jog."""
        on_line = move.distance_from(report.position) <= self._tolerance and report.position != (0, 0)
        partway = self._tolerance < move.distance_along(report.position) < move.length - SURPRISE_MM
        return report.state in ("Hold", "Door") or (report.state == "Idle" and on_line and partway)

    @property
    def _tolerance(self) -> float:
        return 0.03 + 2 * self.machine.resolution  # positions snap to whole steps

    def _is_on_course(self, report: Report, timed: TimedMove, z: float) -> bool:
        farthest = SPEED_TOLERANCE * timed.move.speed * (report.time - timed.start_time) + SURPRISE_MM
        return (
            report.state in ("Jog", "Run", "Idle")
            and timed.move.distance_from(report.position) <= self._tolerance
            and timed.move.distance_along(report.position) <= farthest
            and abs(report.z - z) <= self._tolerance
        )

    def _recover(self, z: float) -> Point:
        """Stop a move that went wrong, and say where that left the stage."""
        self.interrupt()
        self._come_to_rest()
        report = self._resting_report()
        self.trajectory.rest(report.position, self.clock.now())
        self._require_idle(report)
        if abs(report.z - z) > self._tolerance:
            raise StageError("The Z axis moved, which was not asked of it.", "Check the cable and the focus.")
        return report.position

    def _require_idle(self, report: Report) -> None:
        if report.state == "Alarm":
            raise PositionLostError("The controller is locked by an alarm.", HOME_AGAIN)
        if report.state != "Idle":
            raise StageError(f"The controller is in its {report.state} state.", "Run `rig stage stop`, then try again.")

    def interrupt(self) -> None:
        # Homing listens to nothing but a reset; grblHAL's jogs ignore a hold.
        self.link.write(Realtime.RESET if self._homing.is_under_way else Realtime.CANCEL_JOG)

    def halt(self) -> bool:
        self.interrupt()
        if self._homing.is_under_way:
            self._reset_until_at_rest()
            self._homing.is_under_way = False
            return False
        try:
            self._come_to_rest()
        except PositionLostError:
            # Only a reset ends the silence of a limit alarm, and it is the last way to stop a mute stage.
            self._reset_until_at_rest()
            return False
        return self._resting_report().state != "Alarm"

    def _reset_until_at_rest(self) -> None:
        """The reset is one byte, and can be lost like any other."""
        for _ in range(RESET_ATTEMPTS):
            self._channel.reset()
            with suppress(PositionLostError):
                if self._channel.status().state in ("Idle", "Alarm"):
                    return
        raise self.link.silence()

    def _come_to_rest(self) -> None:
        """Stop whatever the controller is doing, and leave it ready for the next line."""
        deadline = self.clock.now() + BRAKING_TIME_LIMIT
        for poll in itertools.count():
            if self.clock.now() > deadline:
                break
            status = self._channel.status()
            if status.state in ("Idle", "Alarm"):
                if self._channel.clear_line():
                    return
                # A cancel that arrives just as a jog ends leaves GRBL saying Idle, but deaf to lines.
                self._reset()
            elif status.state == "Jog":
                if poll % POLLS_BETWEEN_CANCELS == 0:
                    self.link.write(Realtime.CANCEL_JOG)
            elif status.state == "Run":
                self.link.write(Realtime.HOLD)
            elif status.state == "Door" and status.substate == 1:
                raise StageError("The controller reports that its safety door is open.", "Close the door.")
            elif (status.state, status.substate) not in (("Hold", 1), ("Door", 2)):
                self._reset()  # resuming would run the rest of the move
            self._channel.listen(BRAKING_POLL_PERIOD)
        self._channel.reset()
        raise PositionLostError("The stage did not stop when told to, and has been reset.", HOME_AGAIN)

    def _reset(self) -> None:
        self._channel.reset()
        if self._lamp_line and self._channel.status().state == "Idle":
            self._channel.ask(self._lamp_line)

    def home(self, watcher: Watcher, *, allow_z: bool) -> tuple[bool, bool]:
        # Stock GRBL must not even be asked to home one axis: it refuses, and stays in `Home`.
        if not (self._setup.homes_single_axes and self._home_x_and_y(watcher)):
            if not allow_z:
                raise StageError(
                    "The stage's position is unknown, and its controller insists on its whole homing cycle, "
                    "which may raise Z.",
                    'Run `rig stage home`, or set stage.homing = "all-axes" to allow it every time.',
                )
            self._homing.run(Command.HOME_ALL, watcher)
            self._require_idle(self._resting_report())  # failed homing answers `ok` too
        return self._setup.homes_low

    def _home_x_and_y(self, watcher: Watcher) -> bool:
        """False if the firmware will not do without Z."""
        try:
            for line in (Command.HOME_X, Command.HOME_Y):
                self._homing.run(line, watcher)
            # The alarm stays while Z is unhomed. FluidNC lets it be cleared, and grblHAL may not.
            if (report := self._resting_report()).state == "Alarm":
                self._channel.ask(Command.UNLOCK)
                report = self._resting_report()
        except RefusedError:
            return False
        self._require_idle(report)
        return True

    def unlock(self) -> None:
        if self._resting_report().state == "Alarm":
            self._channel.ask(Command.UNLOCK)
        self._require_idle(self._resting_report())

    def switch_lamp(self, switch: LampSwitch, on: bool) -> None:
        if switch == "fan":
            raise SettingsError("GRBL has no fan output.", 'Set stage.lamp to "coolant" or "spindle".')
        if switch == "spindle" and on and self._setup.settings.get(Number.LASER_MODE):
            raise SettingsError(
                "The controller is in laser mode ($32=1): its spindle output may fire a laser, "
                "and would leave a lamp dark.",
                "Remove any laser, then set $32=0, or wire the lamp to the coolant output.",
            )
        full_power = grbl.spindle_on(self._setup.settings.get(Number.TOP_SPINDLE_SPEED) or 1000)
        on_line = full_power if switch == "spindle" else Command.COOLANT_ON
        off_line = Command.SPINDLE_OFF if switch == "spindle" else Command.COOLANT_OFF
        self._lamp_line = on_line if on else None
        if not on and self._channel.status().state != "Idle":
            self._channel.reset()  # a locked controller refuses G-code
            return
        for _ in range(2):  # one damaged byte can turn either line into another that earns `ok`
            self._channel.ask(on_line if on else off_line)

"""A simulated GRBL 1.1 or grblHAL, awkward in the ways that the real ones are."""

import math
import re

from rig.hardware.simulated.carriage import Block, Carriage, Vector
from rig.hardware.simulated.firmware import Task
from rig.hardware.simulated.grbl_gcode import (
    FACTORY_SETTINGS,
    JOG_G_CODES,
    ORIGIN,
    WORK_SYSTEMS,
    GcodeError,
    Modes,
    Words,
    choose,
    read_words,
    with_axes,
)
from rig.hardware.simulated.grbl_reports import GrblReports

MM_PER_INCH = 25.4
SECOND_APPROACH_TIME = 0.1


class SimulatedGrbl(GrblReports):
    def __init__(self, carriage: Carriage, settings: dict[int, float], *, hal: bool = False) -> None:
        super().__init__(carriage, {**FACTORY_SETTINGS, **({10: 511} if hal else {}), **settings}, hal=hal)
        self._input = bytearray()
        self._previous_byte = 0
        self._silenced = False
        self._waiting_for_motion = False
        self._unhomed_axes = set("XYZ")
        self._sticky_error = 0

    def _boot(self) -> Task:
        self._unhomed_axes = set("XYZ")
        self._state = "Alarm" if self._settings[22] else "Idle"
        self._offsets[92] = ORIGIN
        return super()._boot()

    def _main(self) -> Task:
        self._input.clear()
        self._modes, self._silenced, self._sticky_error = Modes(), False, 0
        self.lamp_on = self.homing = False
        if not self._hal:
            self._offsets[92] = ORIGIN
        self._greet(must_home=self._must_home)
        while True:
            yield from self._until(lambda: self._state != "Hold" and re.search(b"[\r\n]", self._input))
            line, rest = re.split(b"[\r\n]", self._input, maxsplit=1)
            self._input[:] = rest
            try:
                yield from self._execute(re.sub(r"\([^)]*\)?|;.*|[\x00- ]", "", line.decode()).upper())
                self._sticky_error = 0
                self._say("ok")
            except GcodeError as error:
                self._sticky_error = error.code if self._hal else 0
                self._say(f"error:{error.code}")

    @property
    def _must_home(self) -> bool:
        return self._hal and int(self._settings[22]) & 5 == 5 and bool(self._unhomed_axes)

    def _receive_byte(self, byte: int) -> None:
        previous, self._previous_byte = self._previous_byte, byte
        if byte == 0x18:
            self._reset()
        elif self._silenced:
            pass
        elif byte == ord("?"):
            if self._hal or not self.homing:
                self._report_status()
        elif byte == ord("!"):
            if self._state in ("Idle", "Run"):
                self._state, self.carriage.braking = "Hold", True
            elif self._state == "Jog" and not self._hal:
                self.carriage.braking = True
        elif byte == ord("~"):
            if self._state == "Hold" and not self.carriage.speed:
                self._state, self.carriage.braking = "Run" if self.carriage.blocks else "Idle", False
        elif byte == 0x85:
            self.carriage.braking |= self._state == "Jog"
        elif byte == 0xA0:
            self._modes.coolant = 9 if self._modes.coolant == 8 else 8
            self._update_lamp()
        elif byte < 0x80 and self._has_room and not (self._hal and (previous, byte) == (13, 10)):
            self._input.append(byte)

    @property
    def _has_room(self) -> bool:
        """An idle controller reads each byte as it comes, so its buffer fills only behind a whole line."""
        return len(self._input) < (1024 if self._hal or not re.search(b"[\r\n]", self._input) else 128)

    def _reset(self) -> None:
        if self._state == "Home" or self.carriage.speed:
            self._say(f"ALARM:{6 if self._state == 'Home' else 3}")
            self._state = "Alarm"
        elif self._state != "Alarm":
            self._state = "Alarm" if self._must_home else "Idle"
        if self._waiting_for_motion and not self._hal:
            self._say("ok")
        self._waiting_for_motion = False
        self.carriage.stop_dead()
        self._task = self._main()
        self._run()

    def hit_limit_switch(self) -> None:
        self._critical_alarm(1)

    def _critical_alarm(self, code: int) -> None:
        self.carriage.stop_dead()
        self._state, self._silenced, self._task = "Alarm", True, iter(())
        self.lamp_on = False
        self._say(f"ALARM:{code}", "[MSG:Reset to continue]")

    def _move(self, seconds: float) -> None:
        carriage = self.carriage
        carriage.tick(self.now, seconds)
        if self._state == "Jog" and carriage.braking and not carriage.speed:
            carriage.stop_dead()
        if self._state in ("Run", "Jog"):
            inside = all(0 <= carriage.actual[axis] <= carriage.travel[axis] for axis in (0, 1))
            if self._settings[21] and not inside:
                self.hit_limit_switch()
            elif not carriage.blocks:
                self._state, carriage.braking = "Idle", False

    def _execute(self, line: str) -> Task:
        if len(line) >= (257 if self._hal else 80):
            raise GcodeError(11)
        if line.startswith("$"):
            yield from self._system_command(line[1:])
        elif line:
            if self._state in ("Alarm", "Jog"):
                raise GcodeError(9)
            if self._sticky_error:
                raise GcodeError(self._sticky_error)
            yield from self._gcode(read_words(line, hal=self._hal))

    def _system_command(self, command: str) -> Task:
        at_rest = self._state in ("Idle", "Alarm")
        if command.startswith("J="):
            yield from self._jog(command[2:])
        elif command == "X":
            self._unlock()
        elif not at_rest and command not in ("", "G", "#" if self._hal else ""):
            raise GcodeError(8)
        elif command.startswith("H"):
            yield from self._home(command[1:])
        elif not self._answer_query(command):
            self._store_setting(command)

    def _unlock(self) -> None:
        if self._must_home:
            raise GcodeError(46)
        if self._state == "Alarm":
            self._state = "Idle"
            self._say("[MSG:Caution: Unlocked]")

    def _store_setting(self, command: str) -> None:
        found = re.fullmatch(r"([0-9]+)=([0-9]+\.?[0-9]*)", command)
        if not found:
            raise GcodeError(3 if self._hal or command[0].isdigit() else 2)
        number, value = int(found[1]), float(found[2])
        if number not in self._settings:
            raise GcodeError(53 if self._hal else 3)
        if number == 20 and value and not self._settings[22]:
            raise GcodeError(10)
        self._settings[number] = value
        self._reports_until_offset = 0

    def _home(self, axes: str) -> Task:
        if not self._settings[22]:
            raise GcodeError(5)
        if axes not in (("", "X", "Y") if self._hal else ("",)):
            self._state = self._state if self._hal else "Home"  # stock GRBL stays so until it is reset
            raise GcodeError(3)
        self._state, self.homing = "Home", True
        carriage, pull_off = self.carriage, self._settings[27]
        at_low_end = {axis: int(self._settings[23]) >> axis & 1 for axis in (0, 1) if axes in ("", "XY"[axis])}
        switch = carriage.counted_at((0.0, 0.0))
        target = {
            axis: switch[axis] + (pull_off if low else carriage.travel[axis] - pull_off)
            for axis, low in at_low_end.items()
        }
        carriage.queue(Block(with_axes(carriage.counted, target), self._settings[25] / 60, self._settings[120]))
        yield from self._finish_moves()
        yield from self._pause(SECOND_APPROACH_TIME)
        home = {axis: pull_off - self._settings[130 + axis] if low else -pull_off for axis, low in at_low_end.items()}
        carriage.counted = with_axes(carriage.counted, home if axes else {**home, 2: -pull_off})
        self._unhomed_axes -= set(axes or "XYZ")
        self._state, self.homing = "Alarm" if self._must_home else "Idle", False

    def _jog(self, line: str) -> Task:
        if self._state not in ("Idle", "Jog"):
            raise GcodeError(8)
        words = read_words(line, hal=self._hal)
        if words.m or words.g - JOG_G_CODES:
            raise GcodeError(16)
        if words.values.keys() - set("FNXYZ"):
            raise GcodeError(36)
        if not words.values.get("F"):
            raise GcodeError(22)
        modes = self._modes_after(words)
        target = self._target(words, modes)
        if self._beyond_soft_limits(target):
            raise GcodeError(15)
        yield from self._queue(target, modes.feed, "Jog")

    def _gcode(self, words: Words) -> Task:
        modes = self._modes_after(words)
        axes = words.axes(MM_PER_INCH if modes.units == 20 else 1.0)
        sets_offset = words.g & {10, 92}
        if 4 in words.g and "P" not in words.values:
            raise GcodeError(28)
        if modes.motion == 1 and not modes.feed and (1 in words.g or (axes and not sets_offset)):
            raise GcodeError(22)
        self._modes = modes
        if words.m or 4 in words.g:
            self._waiting_for_motion = True
            yield from self._finish_moves()
            yield from self._pause(words.values.get("P", 0.0))
            self._waiting_for_motion = False
        self._update_lamp()
        if sets_offset:
            self._set_offset(words, axes)
        elif axes:
            target = self._target(words, modes)
            if self._beyond_soft_limits(target):
                self._waiting_for_motion = True
                self._critical_alarm(2)
                yield
            yield from self._queue(target, modes.feed if modes.motion else math.inf, "Run")

    def _modes_after(self, words: Words) -> Modes:
        old = self._modes
        units = choose(words.g, {20, 21}, old.units)
        feed = words.values["F"] * (MM_PER_INCH if units == 20 else 1) if "F" in words.values else old.feed
        return Modes(
            motion=choose(words.g, {0, 1}, old.motion),
            system=choose(words.g, WORK_SYSTEMS, old.system),
            units=units,
            distance=choose(words.g, {90, 91}, old.distance),
            spindle=choose(words.m, {3, 4, 5}, old.spindle),
            coolant=choose(words.m, {8, 9}, old.coolant),
            feed=feed,
            power=words.values.get("S", old.power),
        )

    def _update_lamp(self) -> None:
        modes = self._modes
        kept_dark = self._settings[32] and (modes.motion == 0 or modes.spindle == 4)
        self.lamp_on = modes.coolant == 8 or (modes.spindle != 5 and modes.power > 0 and not kept_dark)

    def _set_offset(self, words: Words, axes: dict[int, float]) -> None:
        if 92 in words.g:
            system = self._offsets[self._modes.system]
            axes = {axis: self.carriage.destination[axis] - system[axis] - value for axis, value in axes.items()}
            name = 92
        else:
            name = 53 + int(words.values.get("P", 0))
            if name not in WORK_SYSTEMS or words.values.get("L") != 2:
                raise GcodeError(20)
        self._offsets[name] = with_axes(self._offsets[name], axes)
        self._reports_until_offset = 0

    def _target(self, words: Words, modes: Modes) -> Vector:
        here = self.carriage.destination
        base = ORIGIN if 53 in words.g else here if modes.distance == 91 else self._work_offset
        axes = words.axes(MM_PER_INCH if modes.units == 20 else 1.0)
        steps = {axis: round((base[axis] + value) * self._settings[100 + axis]) for axis, value in axes.items()}
        return with_axes(here, {axis: count / self._settings[100 + axis] for axis, count in steps.items()})

    def _beyond_soft_limits(self, target: Vector) -> bool:
        enforced = self._settings[20] and not (self._hal and self._unhomed_axes & {"X", "Y"})
        return bool(enforced) and not all(-self._settings[130 + axis] <= target[axis] <= 0 for axis in range(3))

    def _queue(self, target: Vector, feed: float, state: str) -> Task:
        yield from self._until(lambda: len(self.carriage.blocks) < self._planner_size)
        here = self.carriage.destination
        if length := math.dist(here, target):
            # Each axis has its own limits, so a diagonal may go faster than either.
            shares = {axis: abs(target[axis] - here[axis]) / length for axis in range(3)}
            top_feed, acceleration = (
                min(self._settings[first + axis] / share for axis, share in shares.items() if share)
                for first in (110, 120)
            )
            self.carriage.queue(Block(target, min(feed, top_feed) / 60, acceleration))
            if self._state == "Idle":
                self._state = state

"""A simulated printer, awkward in the ways that real ones are."""

import math
import re
from collections import deque
from functools import reduce
from operator import xor

from rig.hardware.simulated.carriage import Block, Carriage, Vector
from rig.hardware.simulated.firmware import SimulatedFirmware, Task
from rig.hardware.simulated.marlin_builds import MarlinBuild

COMMAND_QUEUE_SIZE = 4
PLANNER_SIZE = 15
LONGEST_COMMAND = 95
STEPS_PER_MM = (80, 80, 400)
TOP_SPEED = 300.0
HOMING_SPEED = 50.0
MOVES_TO_START_AT_ONCE = 3
BUSY_PERIOD = 2.0
QUICK_STOP_PAUSE = 1.0
DROPPING_TIME = 0.5
BED_SLOPE = 0.002  # which levelling makes Z follow
STEPPING_AFTER_KILL = 0.6


class SimulatedMarlin(SimulatedFirmware):
    line_ending = "\n"

    def __init__(self, carriage: Carriage, build: MarlinBuild) -> None:
        super().__init__(carriage)
        self._build = build
        self.reports_travel = "M211" not in build.lacks
        carriage.looks_ahead = True
        self._clear()

    def _clear(self) -> None:
        self._partial = bytearray()
        self._unread: deque[str] = deque()
        self._commands: deque[str] = deque()  # the first is the one being carried out
        self._last_line_number = 0
        self._speed = 25.0
        self._acceleration = self._build.acceleration
        self._z_steps_per_mm = float(STEPS_PER_MM[2])
        self._relative = self._homed = self._is_levelling = False
        self._still_until = self._stopping_until = 0.0
        self._next_busy = math.inf

    def _main(self) -> Task:
        self._clear()
        if self._build.identity.startswith("FIRMWARE_NAME"):  # Klipper does not greet
            self._say("start", "Marlin bugfix-2.1.x", "echo:Hardcoded Default Settings Loaded", *self._settings())
        while True:
            yield from self._until(lambda: self._commands)
            self._next_busy = self.now + BUSY_PERIOD
            yield from self._execute(self._commands[0])
            self._next_busy = math.inf
            suffix = " T:21.00 /0.00 @:0" if self._commands.popleft() == "M105" else ""
            self._say("ok" + (suffix or (" P15 B3" if self._build.is_realtime else "")))
            self._read_lines()

    def _receive_byte(self, byte: int) -> None:
        if byte not in b"\r\n":
            self._partial.append(byte)
            return
        line = self._partial[:LONGEST_COMMAND].decode("latin-1").partition(";")[0].strip()
        self._partial.clear()
        if line:
            if self._build.is_realtime:
                self._act_on_emergency(line)
            self._unread.append(line)
            self._read_lines()

    def _read_lines(self) -> None:
        while self._unread and len(self._commands) < COMMAND_QUEUE_SIZE and not self._deaf:
            command = self._checked(self._unread.popleft())
            if command is not None:
                if not self._build.is_realtime:
                    self._act_on_emergency(command)
                self._commands.append(command)

    def _checked(self, line: str) -> str | None:
        """The command within a line, or None if its number or checksum is wrong."""
        found = re.fullmatch(r"N(-?[0-9]*) *([^*]*)(?:\*([0-9]*).*)?", line, re.DOTALL)
        if not found:
            return line.partition("*")[0]
        number, command, checksum = int(found[1].strip("-") or 0), found[2], found[3]
        if number != self._last_line_number + 1 and "M110" not in command:
            if number in (self._last_line_number, self._last_line_number - 1):
                return None
            complaint = "Line Number is not Last Line Number+1"
        elif checksum is None:
            complaint = "No Checksum with line number"
        elif int(checksum or 0) != reduce(xor, line.partition("*")[0].encode("latin-1")):
            complaint = "checksum mismatch"
        else:
            self._last_line_number = number
            return command
        self._unread.clear()
        last = self._last_line_number
        self._say(f"Error:{complaint}, Last Line: {last}", f"Resend: {last + 1}", "ok")
        return None

    def _act_on_emergency(self, command: str) -> None:
        if re.match(r"(N[0-9]+ *)?M410\b", command) and "M410" not in self._build.lacks:
            self.carriage.stop_dead()
            self.homing = False
            self._stopping_until = self.now + (
                DROPPING_TIME if self._build.drops_moves_after_stop else QUICK_STOP_PAUSE
            )
        elif re.match(r"(N[0-9]+ *)?M112\b", command):
            self._halt("echo:M112 Shutdown")

    def _halt(self, reason: str) -> None:
        self._say(reason, "Error:Printer halted. kill() called!")
        self._deaf, self._next_busy, self.lamp_on = True, math.inf, False
        self._task = self._die()

    def _die(self) -> Task:
        yield from self._pause(STEPPING_AFTER_KILL)
        self.carriage.stop_dead()

    def hit_limit_switch(self) -> None:
        self.carriage.stop_dead()
        self._say(f"echo:endstops hit:  X:{self.carriage.counted[0]:.2f}")

    def _move(self, seconds: float) -> None:
        if len(self.carriage.blocks) >= MOVES_TO_START_AT_ONCE:
            self._still_until = 0.0
        if self.now > self._still_until:
            self.carriage.tick(self.now, seconds)
        if self.now >= self._next_busy:
            self._next_busy += BUSY_PERIOD
            self._say("echo:busy: processing")

    def _execute(self, command: str) -> Task:
        name = re.match(r"[GM][0-9]+|", command)[0]  # type: ignore[index]
        # Like the real one, it reads as much of a number as it can and ignores the rest.
        words = dict(re.findall(r"([A-Z]) *(-?[0-9]+\.?[0-9]*|-?\.[0-9]+|)", command[len(name) :]))
        values = {letter: float(text) for letter, text in words.items() if text}
        match name:
            case _ if name in self._build.lacks:
                self._complain(name, command)
            case "G0" | "G1":
                yield from self._queue_move(values)
            case "G4" | "M400" | "M410":
                yield from self._until(lambda: not self.carriage.blocks and not self._is_waiting_out_stop)
                yield from self._pause(values.get("P", 0.0) / 1000)
            case "G28":
                yield from self._home(words)
            case "G90" | "G91":
                self._relative = name == "G91"
            case "M106" | "M107":
                self.lamp_on = name == "M106" and values.get("S", 255) > 0
            case "M110":
                self._last_line_number = int(values.get("N", self._last_line_number))
            case "M92":
                self._z_steps_per_mm = values.get("Z", self._z_steps_per_mm)
            case "M204":
                self._acceleration = values.get("T", self._acceleration)
            case "M420":
                self._is_levelling = bool(values.get("S", self._is_levelling))
            case "M114":
                if self._build.position_waits_for_rest:
                    yield from self._finish_moves()
                live = self._build.is_realtime and "R" in words
                self._report(self.carriage.counted if live else self.carriage.destination)
            case _:
                self._answer_query(name, command)

    def _answer_query(self, name: str, command: str) -> None:
        width, depth = self.carriage.travel
        match name:
            case "M115":
                self._say(self._build.identity, f"Cap:EMERGENCY_PARSER:{self._build.is_realtime:d}")
            case "M119":
                self._say("Reporting endstop status")
                for axis, actual in zip("xy", self.carriage.actual, strict=True):
                    self._say(f"{axis}_min: {'TRIGGERED' if actual <= 1e-6 else 'open'}")
            case "M211":
                self._say("  M211 S1 ; ON", f"  Min:  X0.00 Y0.00 Z0.00   Max:  X{width:.2f} Y{depth:.2f} Z200.00")
            case "M503":
                self._say(*self._settings())
            case "G21" | "M17" | "M84" | "M105" | "M155" | "M220":
                pass
            case "M154" if self._build.is_realtime:
                pass
            case _:
                self._complain(name, command)

    def _complain(self, name: str, command: str) -> None:
        if complaint := self._build.unknown_command if name else self._build.unknown_text:
            self._say(complaint.format(command))

    def _settings(self) -> list[str]:
        top = self._build.acceleration
        return [
            "echo:  G21 ; (mm)",
            f"echo:  M92 X80.00 Y80.00 Z{self._z_steps_per_mm:.2f} E500.00",
            "echo:  M203 X300.00 Y300.00 Z5.00 E25.00",
            f"echo:  M201 X{top:.2f} Y{top:.2f} Z100.00 E10000.00",
            f"echo:  M204 P{top:.2f} R{top:.2f} T{self._acceleration:.2f}",
        ]

    @property
    def _is_waiting_out_stop(self) -> bool:
        return self.now < self._stopping_until and not self._build.drops_moves_after_stop

    def _report(self, position: Vector) -> None:
        x, y, z = (round(value, 2) + 0.0 for value in position)
        count_x, count_y, count_z = (round(v * steps) for v, steps in zip(position, STEPS_PER_MM, strict=True))
        self._say(f"X:{x:.2f} Y:{y:.2f} Z:{z:.2f} E:0.00 Count X:{count_x} Y:{count_y} Z:{count_z}")

    def _queue_move(self, values: dict[str, float]) -> Task:
        yield from self._until(lambda: len(self.carriage.blocks) < PLANNER_SIZE)
        if values.get("F", 0) > 0:
            self._speed = min(values["F"] / 60, TOP_SPEED)
        x, y, z = (
            here if letter not in values else values[letter] + (here if self._relative else 0)
            for letter, here in zip("XYZ", self.carriage.destination, strict=True)
        )
        if self._homed:
            x, y = min(max(x, 0.0), self.carriage.travel[0]), min(max(y, 0.0), self.carriage.travel[1])
        if not self.carriage.blocks:
            self._still_until = self.now + self._build.first_move_delay
        if self._is_levelling:
            z += BED_SLOPE * (x - self.carriage.destination[0])
        self._plan(Block((x, y, z), self._speed, min(self._acceleration, self._build.acceleration)))

    def _plan(self, block: Block) -> None:
        if self.now >= self._stopping_until:
            self.carriage.queue(block)
        elif self._build.drops_moves_after_stop:
            self.carriage.counted = block.target

    def _home(self, words: dict[str, str]) -> Task:
        carriage, build = self.carriage, self._build
        yield from self._finish_moves()
        self.homing = True
        lift = float(words["R"]) if words.get("R") and not build.homing_ignores_r else build.homing_lift
        z = max(carriage.counted[2], lift) if words.keys() & {"X", "Y"} and "Z" not in words else 0.0
        if abs(z - carriage.counted[2]) * self._z_steps_per_mm < 0.5:  # not a step
            carriage.counted = (*carriage.counted[:2], z)
        self._plan(Block((*carriage.counted_at((0.0, 0.0)), z), HOMING_SPEED, self._acceleration))
        yield from self._finish_moves()
        if not self.homing and build.halts_if_homing_is_stopped:
            yield from self._pause(QUICK_STOP_PAUSE)
            self._halt("echo:Homing Failed")
            yield
        carriage.counted = (0.0, 0.0, carriage.counted[2])  # Marlin 1 believes this even if it was stopped
        self.homing, self._homed = False, True
        self._is_levelling |= build.levels_after_homing
        if build.reports_after_homing:
            self._report(carriage.counted)

"""The GRBL 1.1 protocol, which grblHAL and FluidNC speak too."""

import re
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

from firmware_protocol.lines import Text, move_words, number

__all__ = [
    "Alarm",
    "Banner",
    "Command",
    "Error",
    "Feedback",
    "Ok",
    "Realtime",
    "Reply",
    "Setting",
    "Status",
    "jog",
    "parse",
    "spindle_on",
]

Axes: TypeAlias = tuple[float, ...]


class Realtime(bytes, Enum):
    """Single bytes that act at once, wherever they fall in the stream, and earn no `ok`."""

    STATUS = b"?"
    HOLD = b"!"
    RESET = b"\x18"
    CANCEL_JOG = b"\x85"


class Command(bytes, Enum):
    """Whole lines. Each ends in LF alone: GRBL answers CRLF twice."""

    BUILD_INFO = b"$I\n"
    SETTINGS = b"$$\n"
    MODES = b"$G\n"
    OFFSETS = b"$#\n"
    UNLOCK = b"$X\n"
    HOME_ALL = b"$H\n"
    HOME_X = b"$HX\n"
    HOME_Y = b"$HY\n"
    SPINDLE_OFF = b"M5\n"
    COOLANT_ON = b"M8\n"
    COOLANT_OFF = b"M9\n"
    # A bare line ending would run whatever half a line is waiting; the `@` makes that an error instead.
    SPOIL_LINE = b"@\n"
    # grblHAL repeats an error for every later line until it gets an empty one.
    CLEAR_ERROR = b"\n"


def jog(x: float, y: float, mm_per_second: float) -> bytes:
    """A straight move in machine coordinates.

    A jog ignores offsets, units and overrides that another program left behind, and it can be
    cancelled without a reset.
    """
    return f"$J=G21 G90 G53 {move_words(x, y, mm_per_second)}\n".encode("ascii")


def spindle_on(speed: float) -> bytes:
    """Switch on the spindle's output, which may drive a lamp. Setting 30 is the top `speed`."""
    return f"M3 S{number(speed)}\n".encode("ascii")


@dataclass(frozen=True)
class Ok:
    """The line was accepted. A move has only been queued."""


@dataclass(frozen=True)
class Error:
    """The line was refused. `grbl_codes.describe_error` explains the code."""

    code: int


@dataclass(frozen=True)
class Alarm:
    """The controller has stopped and locked itself. `grbl_codes.describe_alarm` explains the code."""

    code: int


@dataclass(frozen=True)
class Banner:
    """The controller has just been reset or rebooted."""

    firmware: str
    version: str


@dataclass(frozen=True)
class Setting:
    """One line of the answer to `Command.SETTINGS`, such as `$110=500.000`."""

    number: int
    value: float


@dataclass(frozen=True)
class Feedback:
    """A line in square brackets, such as `[MSG:Reset to continue]` or `[G54:0.000,0.000,0.000]`."""

    kind: str
    text: str


@dataclass(frozen=True)
class Status:
    """A status report, in the controller's reporting unit. It has one of the two positions."""

    state: str
    substate: int | None = None
    machine_position: Axes | None = None
    work_position: Axes | None = None
    work_offset: Axes | None = None  # sent only now and then
    pins: str = ""


Reply: TypeAlias = Ok | Error | Alarm | Banner | Setting | Feedback | Status | Text

_STATES = "Idle|Run|Hold|Jog|Alarm|Door|Check|Home|Sleep|Tool"
_AXES = re.compile(r"-?\d+\.\d{3,4}(,-?\d+\.\d{3,4})+", re.ASCII)


def parse(line: str) -> Reply:
    """Never raises: what cannot be understood comes back as `Text`."""
    if line == "ok":
        return Ok()
    if found := re.fullmatch(r"(error|ALARM):(\d{1,3})", line, re.ASCII):
        return Error(int(found[2])) if found[1] == "error" else Alarm(int(found[2]))
    if found := re.fullmatch(rf"<({_STATES})(?::(\d+))?\|([^<>]*)>", line, re.ASCII):
        return _status(found[1], found[2], found[3]) or Text(line)
    if found := re.fullmatch(r"\$(\d+)=(-?\d+(?:\.\d*)?)", line, re.ASCII):
        return Setting(int(found[1]), float(found[2]))
    if found := re.fullmatch(r"\[([^:\]]+):(.*)\]", line):
        return Feedback(found[1], found[2])
    # A reboot can cut a line short, so the banner may follow other text.
    if found := re.search(r"FluidNC v?(\d[\w.]*)", line):
        return Banner("FluidNC", found[1])
    if found := re.search(r"Grbl(HAL)? (\d[\w.]*)", line):
        return Banner("grblHAL" if found[1] else "GRBL", found[2])
    return Text(line)


def parse_axes(text: str) -> Axes | None:
    return tuple(map(float, text.split(","))) if _AXES.fullmatch(text) else None


def _status(state: str, substate: str | None, body: str) -> Status | None:
    fields = {name: value for name, _, value in (field.partition(":") for field in body.split("|"))}
    axes = {name: parse_axes(fields[name]) for name in ("MPos", "WPos", "WCO") if name in fields}
    if None in axes.values() or not axes.keys() & {"MPos", "WPos"}:
        return None
    return Status(
        state,
        int(substate) if substate else None,
        axes.get("MPos"),
        axes.get("WPos"),
        axes.get("WCO"),
        fields.get("Pn", ""),
    )

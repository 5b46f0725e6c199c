"""The protocol of Marlin and its descendants."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import reduce
from operator import xor
from typing import TypeAlias

from firmware_protocol.lines import Text, move_words, number

__all__ = [
    "IDENTIFY",
    "KILL",
    "QUICK_STOP",
    "Boot",
    "Busy",
    "Capability",
    "Command",
    "EndstopHit",
    "Firmware",
    "Halted",
    "Ok",
    "Position",
    "Reply",
    "Resend",
    "Setting",
    "SoftLimits",
    "Unknown",
    "dwell",
    "motor_idle_limit",
    "move",
    "numbered",
    "parse",
    "travel_acceleration",
    "z_steps_per_mm",
]

# Unnumbered, so that it is obeyed whatever line Marlin expects. The first LF ends any half-sent line.
QUICK_STOP = b"\nM410\n"
KILL = b"\nM112\n"  # the firmware is then dead until it is rebooted
IDENTIFY = b"\nM115\n"


class Command(StrEnum):
    """Commands without a line ending. `numbered` makes each ready to send."""

    RESTART_NUMBERING = "M110 N0"
    FIRMWARE_INFO = "M115"
    SETTINGS = "M503"
    SOFT_LIMITS = "M211"
    MILLIMETRES = "G21"
    ABSOLUTE = "G90"
    FEED_PERCENTAGE = "M220 S100"
    DESTINATION = "M114"
    LIVE_POSITION = "M114 R"  # the destination again, unless built with M114_REALTIME
    TEMPERATURES = "M105"  # answered at once by every version, even in mid-move
    LEVELLING_OFF = "M420 S0"
    FINISH_MOVES = "M400"
    QUICK_STOP = "M410"
    HOME_X_Y = "G28 X Y R0"  # without R0, Z is lifted first; old versions ignore it
    FAN_ON = "M106 S255"
    FAN_OFF = "M107"


def move(x: float, y: float, mm_per_second: float) -> str:
    """A straight move, in millimetres once `Command.MILLIMETRES` and `Command.ABSOLUTE` have been sent."""
    return f"G1 {move_words(x, y, mm_per_second)}"


def dwell(seconds: float) -> str:
    """Finish the moves so far, and then wait."""
    return f"G4 P{round(1000 * seconds)}"


def travel_acceleration(mm_per_second_squared: float) -> str:
    """Set the acceleration of moves that do not extrude."""
    return f"M204 T{number(mm_per_second_squared)}"


def z_steps_per_mm(count: float) -> str:
    """Set the scale of the Z axis, until the next reboot."""
    return f"M92 Z{number(count)}"


def motor_idle_limit(seconds: float) -> str:
    """Release the motors after so long at rest. 0 holds them for ever."""
    return f"M84 S{number(seconds)}"


def numbered(line_number: int, command: str) -> bytes:
    """A line that Marlin refuses if it arrives damaged. The second LF stands in for a lost first."""
    body = f"N{line_number} {command}".encode("ascii")
    return b"%s*%d\n\n" % (body, reduce(xor, body))


@dataclass(frozen=True)
class Ok:
    """The line was dealt with. It also follows `Unknown` and `Resend`."""


@dataclass(frozen=True)
class Boot:
    """The controller has just started."""


@dataclass(frozen=True)
class Busy:
    """Sent every two seconds during a long command."""


@dataclass(frozen=True)
class Halted:
    """The firmware has stopped, and is silent until it is rebooted."""


@dataclass(frozen=True)
class EndstopHit:
    """A move ended at a switch, so the position is in doubt."""


@dataclass(frozen=True)
class Resend:
    """A line arrived damaged or out of turn. Send again from this number."""

    line_number: int


@dataclass(frozen=True)
class Unknown:
    """The firmware has no such command."""

    command: str


@dataclass(frozen=True)
class Firmware:
    """The first line of the answer to `Command.FIRMWARE_INFO`."""

    name: str
    version: str


@dataclass(frozen=True)
class Capability:
    """A feature, from the answer to `Command.FIRMWARE_INFO`, such as `Cap:EMERGENCY_PARSER:1`."""

    name: str
    enabled: bool


@dataclass(frozen=True)
class Position:
    """In millimetres: where the moves so far will end or, for `Command.LIVE_POSITION`, where the carriage is."""

    x: float
    y: float
    z: float


@dataclass(frozen=True)
class SoftLimits:
    """The corners of the travel in X and Y, from the answer to `Command.SOFT_LIMITS`."""

    low: tuple[float, float]
    high: tuple[float, float]


@dataclass(frozen=True)
class Setting:
    """One line of M503's report, such as `M203 X300.00 Y300.00`."""

    command: str
    values: dict[str, float]


Reply: TypeAlias = (
    Ok
    | Boot
    | Busy
    | Halted
    | EndstopHit
    | Resend
    | Unknown
    | Firmware
    | Capability
    | Position
    | SoftLimits
    | Setting
    | Text
)

_NUMBER = r"(-?[0-9]+\.[0-9]+)"
_X_Y = rf"X:? ?{_NUMBER} +Y:? ?{_NUMBER}"
# Klipper puts its name after an `ok`. Creality's versions are words, such as `Marlin Creality 3D`.
_FIRMWARE = r"(?:ok |// )?(?:FIRMWARE_VERSION:\S+ )?FIRMWARE_NAME: ?([^\s,]+),? *(.*?)(?= *(?:\(|[A-Z_-]+:|$))"
# Prusa has a wording of its own, and repeats the line's number and checksum.
_UNKNOWN = r'(?:echo:Unknown command: ?"|Unknown [GM] code: )(?:N[0-9]+ )?(.*?)(?:\*[0-9]+)?(?:"(?:\([0-9]\))?)?'
_SIGNALS: dict[str, Reply] = {
    r"ok( .*)?": Ok(),
    r"(?!echo:).*start|Marlin \S+": Boot(),  # a reboot can cut the previous line short
    r"echo:busy:.*": Busy(),
    r"Error:Printer (halted|stopped).*": Halted(),
    r"echo: ?endstops hit:.*": EndstopHit(),
}


def parse(line: str) -> Reply:
    """Never raises: what cannot be understood comes back as `Text`."""
    if found := re.match(_FIRMWARE, line):
        return Firmware(found[1], found[2])
    for pattern, signal in _SIGNALS.items():
        if re.fullmatch(pattern, line):
            return signal
    if found := re.match(rf"{_X_Y} Z:{_NUMBER} ", line):
        return Position(*map(float, found.groups()))
    if found := re.fullmatch(r"Resend: ?([0-9]+)", line):
        return Resend(int(found[1]))
    if found := re.fullmatch(_UNKNOWN, line):
        return Unknown(found[1])
    if found := re.fullmatch(r"Cap:(\w+):([01])", line):
        return Capability(found[1], found[2] == "1")
    if found := re.search(rf"Min: +{_X_Y}.*Max: +{_X_Y}", line):
        low_x, low_y, high_x, high_y = map(float, found.groups())
        return SoftLimits((low_x, low_y), (high_x, high_y))
    if found := re.fullmatch(rf"echo: *(M[0-9]+)((?: [A-Z]{_NUMBER})+)", line):
        return Setting(found[1], {word[0]: float(word[1:]) for word in found[2].split()})
    return Text(line)

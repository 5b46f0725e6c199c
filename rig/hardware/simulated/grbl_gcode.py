"""The G-code reader and the settings of the simulated GRBL."""

import re
from dataclasses import dataclass, field

from rig.hardware.simulated.carriage import Vector

FACTORY_SETTINGS: dict[int, float] = {
    **{0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0},
    **{20: 0, 21: 0, 22: 0, 23: 0, 24: 25.0, 25: 500.0, 26: 250, 27: 1.0, 30: 1000, 31: 0, 32: 0},
    **{
        first + axis: value
        for first, value in {100: 250.0, 110: 500.0, 120: 10.0, 130: 200.0}.items()
        for axis in range(3)
    },
}
WORK_SYSTEMS = range(54, 60)
G_CODES = {0, 1, 4, 10, 17, 20, 21, 53, 90, 91, 92, 94, *WORK_SYSTEMS}
JOG_G_CODES = {20, 21, 53, 90, 91}
M_CODES = {3, 4, 5, 8, 9}
ORIGIN: Vector = (0.0, 0.0, 0.0)


class GcodeError(Exception):
    """Answered as `error:` and the code."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class Modes:
    """What a reset forgets."""

    motion: int = 0
    system: int = 54
    units: int = 21
    distance: int = 90
    spindle: int = 5
    coolant: int = 9
    feed: float = 0.0
    power: float = 0.0


@dataclass
class Words:
    g: set[float] = field(default_factory=set)
    m: set[float] = field(default_factory=set)
    values: dict[str, float] = field(default_factory=dict)

    def axes(self, scale: float) -> dict[int, float]:
        return {axis: scale * self.values[name] for axis, name in enumerate("XYZ") if name in self.values}


def read_words(line: str, *, hal: bool) -> Words:
    """`line` is in capitals, without spaces or comments."""
    words = Words()
    while line:
        if not "A" <= line[0] <= "Z":
            raise GcodeError(1)
        found = re.match(r"([A-Z])([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))", line)
        if not found:
            raise GcodeError(2)
        letter, value, line = found[1], float(found[2]), line[found.end() :]
        if letter == "G" and value in G_CODES:
            words.g.add(value)
        elif letter == "M" and (value in M_CODES or (hal and value == 7)):
            words.m.add(value)
        elif letter not in "FLNPSXYZ":
            raise GcodeError(23 if value > 255 and letter == "M" and not hal else 36 if hal and letter == "E" else 20)
        elif letter in words.values:
            raise GcodeError(25)
        elif letter in "FPS" and value < 0:
            raise GcodeError(4)
        else:
            words.values[letter] = value
    return words


def choose(codes: set[float], group: set[int] | range, current: int) -> int:
    """The member of a modal group that a line names, or else the one in force."""
    return next((code for code in group if code in codes), current)


def with_axes(base: Vector, changes: dict[int, float]) -> Vector:
    x, y, z = (changes.get(axis, value) for axis, value in enumerate(base))
    return x, y, z

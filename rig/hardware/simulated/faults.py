"""What can go wrong on the simulated bench, and when."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from rig.errors import SettingsError

BYTE_ERROR_RATE = 0.003  # far worse than a working cable: about one move in ten is damaged
DEFAULT_DELAY = 2.0


class FaultKind(StrEnum):
    DROPPED_BYTES = "dropped-bytes"
    SPLIT_BYTES = "split-bytes"
    GARBLED_BYTES = "garbled-bytes"
    SILENCE = "silence"
    RESET = "reset"
    LIMIT_SWITCH = "limit-switch"
    UNPLUG = "unplug"
    MISSED_STEPS = "missed-steps"
    BACKLASH = "backlash"
    STALE_FRAMES = "stale-frames"
    FROZEN_FRAMES = "frozen-frames"
    DROPPED_FRAMES = "dropped-frames"
    BLACK_FRAMES = "black-frames"
    UNPLUG_CAMERA = "unplug-camera"
    BAD_FRAMES = "bad-frames"
    BLOCKED_CAMERA = "blocked-camera"
    COMPUTER_SLEEP = "computer-sleep"
    SLOW_BOOTLOADER = "slow-bootloader"


FROM_THE_START = {
    FaultKind.DROPPED_BYTES,
    FaultKind.SPLIT_BYTES,
    FaultKind.GARBLED_BYTES,
    FaultKind.BACKLASH,
    FaultKind.BAD_FRAMES,
    FaultKind.SLOW_BOOTLOADER,
}


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    after: float  # seconds that the stage has spent moving, homing aside

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """Read `reset`, or `reset@4.5`."""
        name, timed, seconds = text.partition("@")
        try:
            kind = FaultKind(name)
            after = float(seconds) if timed else 0.0 if kind in FROM_THE_START else DEFAULT_DELAY
        except ValueError:
            after = math.nan
        if not after >= 0:
            raise SettingsError(
                f"{text!r} is not a fault.", f"Write NAME or NAME@SECONDS. The names: {', '.join(FaultKind)}."
            )
        return cls(kind, after)


class Faults:
    """Faults strike in mid-move, because their timer runs only while the stage does."""

    def __init__(self, faults: Iterable[Fault | str] = (), seed: int = 0) -> None:
        self._waiting = [Fault.parse(fault) if isinstance(fault, str) else fault for fault in faults]
        self._random = random.Random(seed)
        self.struck_at: dict[FaultKind, float] = {}

    def strike(self, time_in_motion: float, now: float) -> list[FaultKind]:
        """The faults that begin at this moment."""
        due = [fault for fault in self._waiting if fault.after <= time_in_motion]
        for fault in due:
            self._waiting.remove(fault)
            self.struck_at[fault.kind] = now
        return [fault.kind for fault in due]

    @property
    def needs_camera(self) -> bool:
        return any("frames" in fault.kind or "camera" in fault.kind for fault in self._waiting)

    def __contains__(self, kind: FaultKind) -> bool:
        return kind in self.struck_at

    def damage(self, data: bytes) -> bytes:
        if FaultKind.DROPPED_BYTES in self:
            data = bytes(byte for byte in data if not self._unlucky())
        if FaultKind.GARBLED_BYTES in self:
            data = bytes(byte ^ (1 << self._random.randrange(8)) if self._unlucky() else byte for byte in data)
        return data

    def piece_length(self, waiting: int) -> int:
        """How many of the waiting bytes to deliver now."""
        return self._random.randint(1, 24) if FaultKind.SPLIT_BYTES in self else waiting

    def _unlucky(self) -> bool:
        return self._random.random() < BYTE_ERROR_RATE

"""The limits that a stage's owner sets."""

from dataclasses import dataclass
from typing import Literal

from rig.arrays import Point
from rig.errors import SettingsError
from rig.hardware.controller import LampSwitch, Machine


@dataclass(frozen=True)
class StageOptions:
    baud: int | None = None
    travel_mm: Point | None = None
    top_speed_mm_s: float = 80.0
    homing: Literal["x-y", "all-axes", "by-hand"] = "x-y"
    lamp: LampSwitch = "none"
    acceleration_mm_s2: float = 500.0
    moving_bed: bool = False

    def cap_travel(self, travel: Point) -> Point:
        width, depth = map(min, zip(self.travel_mm or travel, travel, strict=True))
        return width, depth

    def objection_to_bed(self, machine: Machine) -> SettingsError | None:
        """Why a loose book would not be safe on this machine, if its bed moved."""
        if machine.y_acceleration <= self.acceleration_mm_s2:
            return None
        return SettingsError(
            f"Y accelerates at {machine.y_acceleration:g} mm/s², which could shift a loose book.",
            f"{machine.gentler_y_cure} to {self.acceleration_mm_s2:g}, or raise stage.acceleration_mm_s2.",
        )

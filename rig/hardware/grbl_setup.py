"""What a GRBL controller's name and settings say about its stage. Settings are read, never written."""

import re
from dataclasses import dataclass

from firmware_protocol import grbl
from firmware_protocol.grbl_codes import SettingNumber as Number
from rig.arrays import Point
from rig.hardware.controller import Machine
from rig.hardware.grbl_channel import GrblChannel

AXIS_SETTINGS = (Number.STEPS_PER_MM, Number.TOP_FEED, Number.ACCELERATION, Number.TRAVEL)
WANTED = {*Number, *(number + 1 for number in AXIS_SETTINGS)}
REQUIRED = {Number.REPORT_INCHES, *(number + axis for number in AXIS_SETTINGS for axis in (0, 1))}
HOMING_SETTINGS = {Number.HOMING, Number.HOMING_DIRECTION, Number.HOMING_PULL_OFF}
# For a FluidNC that lists few settings: modest enough for any stage.
ASSUMED = {Number.STEPS_PER_MM: 80.0, Number.TOP_FEED: 1200.0, Number.ACCELERATION: 50.0}
MOTORS_ALWAYS_ON = 255
SINGLE_AXIS_HOMING, HOMING_REQUIRED = 2, 4


@dataclass(frozen=True)
class GrblSetup:
    firmware: str
    version: str
    settings: dict[int, float]
    homes_single_axes: bool = True

    def machine(self) -> Machine:
        can_home = bool(int(self.settings.get(Number.HOMING, 0)) & 1)
        span = self._x_and_y(Number.TRAVEL)
        clearance = 2 * self.settings.get(Number.HOMING_PULL_OFF, 1.0) if can_home else 0.0
        return Machine(
            self.firmware,
            self.version,
            top_speed=min(self._x_and_y(Number.TOP_FEED)) / 60,
            acceleration=min(self._x_and_y(Number.ACCELERATION)),
            resolution=1 / min(self._x_and_y(Number.STEPS_PER_MM)),
            travel=(span[0] - clearance, span[1] - clearance) if min(span) > clearance else None,
            can_home=can_home,
            middle=(-span[0] / 2, -span[1] / 2) if can_home else None,
            homing_may_move_z=can_home and (not self.homes_single_axes or self._must_home_every_axis),
            y_acceleration=self._x_and_y(Number.ACCELERATION)[1],
            gentler_y_cure="Lower Y's acceleration in its config.yaml" if self.firmware == "FluidNC" else "Lower $121",
            advice=self._advice(can_home),
        )

    @property
    def homes_low(self) -> tuple[bool, bool]:
        reversed_axes = int(self.settings.get(Number.HOMING_DIRECTION, 0))
        return bool(reversed_axes & 1), bool(reversed_axes & 2)

    @property
    def _must_home_every_axis(self) -> bool:
        """grblHAL's $22 is a set of bits."""
        homing = int(self.settings.get(Number.HOMING, 0))
        return self.firmware == "grblHAL" and (homing & HOMING_REQUIRED != 0 or homing & SINGLE_AXIS_HOMING == 0)

    def _x_and_y(self, number: Number) -> Point:
        x, y = (self.settings.get(number + axis) or ASSUMED.get(number, 0.0) for axis in (0, 1))
        return x, y

    def _advice(self, can_home: bool) -> tuple[str, ...]:
        advice = []
        if self.settings.get(Number.MOTOR_IDLE_DELAY, MOTORS_ALWAYS_ON) != MOTORS_ALWAYS_ON:
            advice.append("The motors let go after each move, so a nudge goes unnoticed; $1=255 holds them.")
        if can_home and not self.settings.get(Number.SOFT_LIMITS):
            advice.append("Soft limits are off; $20=1 makes the controller check every move as well.")
        return tuple(advice)


def read_setup(channel: GrblChannel) -> GrblSetup | None:
    """None if the answers were too damaged to use."""
    info = "\n".join(
        f"{reply.kind}:{reply.text}"
        for reply in channel.ask(grbl.Command.BUILD_INFO)
        if isinstance(reply, grbl.Feedback)
    )
    replies = channel.ask(grbl.Command.SETTINGS)
    listed = {reply.number: reply.value for reply in replies if isinstance(reply, grbl.Setting)}
    settings = {number: value for number, value in listed.items() if number in WANTED}
    if found := re.search(r"FluidNC v?([\w.]+)", info):
        return GrblSetup("FluidNC", found[1], settings)
    version, options = re.search(r"VER:(\d\.\d\w?)", info), re.search(r"OPT:([^,\n]*)", info)
    lacks_some_homing = not (settings.keys() >= HOMING_SETTINGS or settings.keys().isdisjoint(HOMING_SETTINGS))
    if not (version and settings.keys() >= REQUIRED) or (lacks_some_homing and settings.get(Number.HOMING) != 0):
        return None
    if "grblHAL" in info or "NEWOPT" in info:
        return GrblSetup("grblHAL", version[1], settings)
    return GrblSetup("GRBL", version[1], settings, homes_single_axes=bool(options and "H" in options[1]))

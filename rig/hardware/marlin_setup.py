"""What a printer says of itself. Its name is only shown: vendors write anything there."""

from dataclasses import dataclass, replace

from firmware_protocol import marlin
from firmware_protocol.marlin import Command
from rig.hardware.controller import ATTEMPTS, Machine, agreed
from rig.hardware.marlin_channel import MarlinChannel, first

MOTOR_IDLE_LIMIT = 120.0  # then the motors are turned off
# For a build without M503: modest enough for any printer.
ASSUMED = {"M92": 80.0, "M203": 50.0, "M201": 500.0}


@dataclass(frozen=True)
class Dynamics:
    """Each is the lower of X's and Y's."""

    steps_per_mm: float
    top_speed: float
    acceleration: float
    z_steps_per_mm: float | None
    is_complete: bool  # else the build lists less than most, or the same line was damaged twice


@dataclass(frozen=True)
class MarlinSetup:
    firmware: marlin.Firmware
    dynamics: Dynamics
    limits: marlin.SoftLimits | None

    def machine(self) -> Machine:
        dynamics = self.dynamics
        machine = Machine(
            self.firmware.name,
            self.firmware.version,
            dynamics.top_speed,
            dynamics.acceleration,
            resolution=1 / dynamics.steps_per_mm,
            travel=None,
            can_home=True,
            idle_limit=MOTOR_IDLE_LIMIT,
            y_acceleration=dynamics.acceleration,
            gentler_y_cure="Lower Y's acceleration in the printer's menu",
        )
        if not self.limits:
            return machine
        (low_x, low_y), (high_x, high_y) = self.limits.low, self.limits.high
        middle = ((low_x + high_x) / 2, (low_y + high_y) / 2)
        return replace(machine, travel=(high_x - low_x, high_y - low_y), middle=middle)


def read_setup(channel: MarlinChannel) -> MarlinSetup:
    """Also undoes the modes that another program may have left."""
    firmware = agreed(channel.link, lambda: channel.ask_for(marlin.Firmware, Command.FIRMWARE_INFO))
    for command in (Command.MILLIMETRES, Command.ABSOLUTE, Command.FEED_PERCENTAGE):
        channel.insist(command)
    return MarlinSetup(firmware, read_dynamics(channel), _read_limits(channel))


def read_dynamics(channel: MarlinChannel) -> Dynamics:
    def read() -> Dynamics:
        replies = channel.ask(Command.SETTINGS)
        listed = {reply.command: reply.values for reply in replies if isinstance(reply, marlin.Setting)}
        steps_per_mm, top_speed, acceleration = (
            min(listed.get(command, {}).get(axis) or assumed for axis in "XY") for command, assumed in ASSUMED.items()
        )
        acceleration = min(acceleration, listed.get("M204", {}).get("T") or acceleration)
        z_steps_per_mm, is_complete = listed.get("M92", {}).get("Z"), listed.keys() >= {*ASSUMED, "M204"}
        return Dynamics(steps_per_mm, top_speed, acceleration, z_steps_per_mm, is_complete)

    return agreed(channel.link, read)


def _read_limits(channel: MarlinChannel) -> marlin.SoftLimits | None:
    """Some builds complain of M211, and some pass over it in silence."""

    def read() -> marlin.SoftLimits | str:
        for _ in range(ATTEMPTS):
            replies = channel.ask(Command.SOFT_LIMITS)
            if limits := first(marlin.SoftLimits, replies):
                return limits
            if first(marlin.Unknown, replies):
                break
        return "none"

    limits = agreed(channel.link, read)
    return limits if isinstance(limits, marlin.SoftLimits) else None

"""What GRBL's numbered settings, errors and alarms mean."""

from enum import IntEnum

__all__ = ["SettingNumber", "describe_alarm", "describe_error"]


class SettingNumber(IntEnum):
    """An axis setting is X's; Y's is the next number."""

    MOTOR_IDLE_DELAY = 1
    REPORT_INCHES = 13
    SOFT_LIMITS = 20
    HOMING = 22
    HOMING_DIRECTION = 23
    HOMING_PULL_OFF = 27
    TOP_SPINDLE_SPEED = 30
    LASER_MODE = 32
    STEPS_PER_MM = 100
    TOP_FEED = 110
    ACCELERATION = 120
    TRAVEL = 130


JOG_OUT_OF_RANGE = 15
NEEDS_HOMING_ERRORS = (JOG_OUT_OF_RANGE, 46)  # soft limits count from home
# grblHAL's and FluidNC's alarms for an axis that has yet to be homed.
UNHOMED_ALARMS = (11, 14)

_ERRORS = {
    1: "a letter was expected",
    2: "a number is malformed",
    3: "unknown $ command",
    5: "homing is not enabled",
    7: "the stored settings were unreadable and have been reset",
    8: "the controller is not idle",
    9: "the controller is locked by an alarm",
    11: "the line is too long",
    JOG_OUT_OF_RANGE: "the move is outside the controller's soft limits",
    16: "the jog is malformed",
    19: "an axis cannot be homed on its own",
    20: "unsupported command",
    22: "no feed rate",
    46: "the controller must be homed before it unlocks",
}

_ALARMS = {
    1: "a limit switch was hit",
    2: "a move was outside the controller's soft limits",
    3: "it was reset while moving",
    6: "homing was interrupted",
    7: "the door opened during homing",
    8: "a home switch stayed closed after backing off",
    9: "a home switch was not found; stock GRBL looks for Z's first",
    10: "the emergency stop is pressed",
    11: "it must be homed first",
    14: "it must be homed first, if it is FluidNC",
}


def describe_error(code: int) -> str:
    """The reply and its meaning, such as `error:22 (no feed rate)`."""
    return f"error:{code} ({_ERRORS.get(code, 'see the manual of its firmware')})"


def describe_alarm(code: int) -> str:
    """The reply and its meaning, such as `ALARM:1 (a limit switch was hit)`."""
    return f"ALARM:{code} ({_ALARMS.get(code, 'see the manual of its firmware')})"

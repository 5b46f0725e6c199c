"""Stage failures that several drivers report in the same words."""

from rig.errors import LinkLostError, PositionLostError, StoppedError

# The first release had the three exceptions here alone.
__all__ = ["HOME_AGAIN", "LinkLostError", "PositionLostError", "StoppedError", "restarted"]

HOME_AGAIN = "Check the stage, then run `rig stage home`."


def restarted() -> PositionLostError:
    return PositionLostError("The controller restarted and lost its position.", HOME_AGAIN)

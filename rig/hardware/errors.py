"""Stage failures that callers tell apart."""

from rig.errors import StageError

HOME_AGAIN = "Check the stage, then run `rig stage home`."


class PositionLostError(StageError):
    """After an alarm, a reboot or a lost link, the controller's position cannot be believed."""


class LinkLostError(PositionLostError):
    """The controller is unplugged or silent."""


class StoppedError(StageError):
    """Somebody asked the stage to stop."""

    def __init__(self) -> None:
        super().__init__("The stage was stopped on request.", "Start again when it is safe to move.")


class StopUnconfirmedError(LinkLostError):
    """The stage was told to stop, and nothing shows that it has."""

    def __init__(self, reason: str = "") -> None:
        warning = "The stage has not confirmed that it stopped: THE CARRIAGE MAY STILL BE MOVING."
        super().__init__(f"{reason} {warning}".lstrip(), "Cut the power to the stage now.")


def restarted() -> PositionLostError:
    return PositionLostError("The controller restarted and lost its position.", HOME_AGAIN)

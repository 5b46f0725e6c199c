"""The failures that a user can do something about. Each kind has its own exit code."""


class RigError(Exception):
    """A failure with a known cause and a next step, shown without a traceback."""

    exit_code = 1

    def __init__(self, cause: str, next_step: str) -> None:
        super().__init__(cause, next_step)
        self.cause = cause
        self.next_step = next_step

    def __str__(self) -> str:
        return f"{self.cause} {self.next_step}"

    def __reduce__(self) -> tuple[object, ...]:
        """It passes between processes whatever arguments its own kind is made with."""
        return _rebuilt, (type(self), self.cause, self.next_step), vars(self)


def _rebuilt(kind: type[RigError], cause: str, next_step: str) -> RigError:
    return kind.__new__(kind, cause, next_step)


class SettingsError(RigError):
    """A setting or an option is wrong. Shares its code with a mistyped command line."""

    exit_code = 2


class InputError(RigError):
    """An input is missing, unreadable or not what it should be."""

    exit_code = 3


class OutputError(RigError):
    """The result cannot be written, or would replace one that exists."""

    exit_code = 4


class RegistrationError(RigError):
    """The frames cannot be placed against each other, so fusing them would smear the cover."""

    exit_code = 5


class StageError(RigError):
    """The stage cannot be reached, refused a command or lost its position."""

    exit_code = 6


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


class CameraError(RigError):
    """The camera cannot be opened or stopped giving pictures."""

    exit_code = 7


class TravelError(RigError):
    """A move would leave the stage's travel. Nothing moved."""

    exit_code = 8


class CalibrationError(RigError):
    """The rig has no calibration, or the measurements do not fit one."""

    exit_code = 9


class ClusterError(RigError):
    """The Dask cluster cannot be reached, or is not fit to do the job."""

    exit_code = 10

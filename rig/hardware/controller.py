"""What a firmware's driver provides. `Stage` adds everything that keeps it safe."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

from rig.arrays import Point
from rig.errors import StageError
from rig.hardware.link import Link
from rig.hardware.motion import Move, Trajectory

LampSwitch = Literal["none", "coolant", "spindle", "fan"]
Value = TypeVar("Value")

POLL_PERIOD = 0.2  # GRBL's authors ask for no more than five reports a second
REPLY_TIME_LIMIT = 1.0
SILENCE_LIMIT = 3.0  # longer than the two seconds between Marlin's busy messages
HOMING_TIME_LIMIT = 180.0
ATTEMPTS = 6


@dataclass(frozen=True)
class Machine:
    """What a controller says of itself, in millimetres and seconds and its own coordinates."""

    firmware: str
    version: str
    top_speed: float
    acceleration: float
    resolution: float
    travel: Point | None
    can_home: bool
    # The middle of the range that the firmware enforces, if it enforces one.
    middle: Point | None = None
    # How long the motors hold an idle stage in a way that the position can be trusted.
    idle_limit: float = float("inf")
    advice: tuple[str, ...] = ()


class Watcher(Protocol):
    """A driver's way back to its caller during a long wait. Either call may raise to end the move."""

    def check_stop(self) -> None:
        """Called often."""

    def polled(self) -> None:
        """Called once for each position report."""


class Controller(ABC):
    machine: Machine

    def __init__(self, link: Link) -> None:
        self.link = link
        self.clock = link.clock
        self.trajectory = Trajectory()
        self.confirmed_at = self.clock.now()  # when the stage last proved to be doing as it was told

    @abstractmethod
    def connect(self, *, may_be_moving: bool) -> None:
        """Bring the stage to rest and fill in `machine`."""

    @abstractmethod
    def position(self) -> Point:
        """Ask where the resting stage is."""

    @abstractmethod
    def lock_reason(self) -> str | None:
        """Why the controller would refuse to move, if it would."""

    @abstractmethod
    def move(self, move: Move, watcher: Watcher) -> None:
        """Return once the controller confirms that the stage rests at the move's end."""

    @abstractmethod
    def interrupt(self) -> None:
        """Send the stop signal and return at once. Safe from any thread."""

    @abstractmethod
    def halt(self) -> bool:
        """Stop and wait for rest. False if the position did not survive."""

    @abstractmethod
    def home(self, watcher: Watcher, *, allow_z: bool) -> tuple[bool, bool]:
        """Find the switches. Says, for X and Y, whether home is at the low end."""

    @abstractmethod
    def unlock(self) -> None:
        """Clear an alarm without homing."""

    @abstractmethod
    def switch_lamp(self, switch: LampSwitch, on: bool) -> None: ...

    def _agreed(self, ask: Callable[[], Value | None]) -> Value:
        """Replies carry no checksum, so an answer that matters is believed when it has come twice."""
        answers: list[Value] = []
        for _ in range(4 * ATTEMPTS):
            answer = ask()
            if answer in answers:
                return answer
            if answer is not None:
                answers.append(answer)
        raise self._noise()

    def _noise(self) -> StageError:
        return StageError(
            f"Messages to and from the stage on {self.link.name} keep arriving damaged.",
            "Use a shorter, shielded USB cable, and keep it away from the motor wires.",
        )

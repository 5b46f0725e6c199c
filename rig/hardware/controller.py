"""What a firmware's driver provides. `Stage` adds everything that keeps it safe."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

from rig.arrays import Point
from rig.hardware.clock import Clock
from rig.hardware.link import Link
from rig.hardware.motion import Move, Trajectory

LampSwitch = Literal["none", "coolant", "spindle", "fan", "driver"]
Habits = dict[str, bool | None]
Value = TypeVar("Value")

POLL_PERIOD = 0.2  # GRBL's authors ask for no more than five reports a second
TRIAL_MM = 3.0  # of the move that shows whether a stage stops when told to
TRIAL_SPEED = 1.5  # slow enough that a dead stop loses no step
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
    # For X and Y, whether the home switch is at the low end, if the controller says.
    homes_low: tuple[bool, bool] | None = None
    homing_may_move_z: bool = False
    counts_from_corner: bool = False  # once homed, its coordinates are ours
    needs_homing: bool = True
    y_acceleration: float = 0.0  # what a book on a moving bed would feel
    gentler_y_cure: str = ""
    advice: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.firmware} {self.version}".strip()


class Watcher(Protocol):
    """A driver's way back to its caller during a long wait. Any call may raise to end the move."""

    def check_stop(self) -> None:
        """Called often."""

    def polled(self) -> None:
        """Called a few times a second."""

    def permit(self) -> AbstractContextManager[None]:
        """To be held while sending anything that moves the stage. It is refused after a stop."""


class Controller(ABC):
    machine: Machine

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.trajectory = Trajectory()
        self.confirmed_at = self.clock.now()  # when the stage last proved to be doing as it was told
        self.pressed_switches = ""  # the axes whose limit switch the latest report showed as pressed

    @abstractmethod
    def connect(self, *, may_be_moving: bool) -> None:
        """Bring the stage to rest and fill in `machine`."""

    @abstractmethod
    def prepare(self, acceleration_limit: float, habits: Habits) -> None:
        """Make the controller fit to carry a book. `habits` are what an earlier program saw it do.

        Recordings of format 1 have no such step, so the driver must also work without it.
        """

    @property
    def baud(self) -> int | None:
        return None

    @property
    def habits(self) -> Habits:
        return {}

    @property
    def mark(self) -> int | None:
        """Something in the controller's memory, by which the next program can tell that it has not restarted."""
        return None

    def bears(self, mark: int) -> bool:
        """To be asked before `connect`."""
        return True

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
        """Stop, and return only once the controller shows rest. False if the position did not survive."""

    @abstractmethod
    def home(self, watcher: Watcher, *, allow_z: bool) -> tuple[bool, bool]:
        """Find the switches. Says, for X and Y, whether home is at the low end."""

    @abstractmethod
    def unlock(self) -> None:
        """Clear an alarm without homing."""

    @abstractmethod
    def switch_lamp(self, switch: LampSwitch, on: bool) -> None: ...


class SerialController(Controller):
    def __init__(self, link: Link) -> None:
        super().__init__(link.clock)
        self.link = link

    @property
    def baud(self) -> int:
        return self.link.port.baudrate


def agreed(link: Link, ask: Callable[[], Value | None]) -> Value:
    """Replies carry no checksum, so an answer that matters is believed when it has come twice."""
    answers: list[Value] = []
    for _ in range(4 * ATTEMPTS):
        answer = ask()
        if answer in answers:
            return answer
        if answer is not None:
            answers.append(answer)
    raise link.noise()

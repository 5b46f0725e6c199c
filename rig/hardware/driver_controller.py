"""Anyone's stage, watched as closely as our own. Like a printer, it is tried before it is trusted to stop."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from rig.arrays import Point
from rig.errors import LinkLostError, PositionLostError, RigError, SettingsError, StageError
from rig.hardware.clock import Clock
from rig.hardware.controller import (
    HOMING_TIME_LIMIT,
    POLL_PERIOD,
    TRIAL_MM,
    TRIAL_SPEED,
    Controller,
    Habits,
    LampSwitch,
    Machine,
    Watcher,
)
from rig.hardware.driver_loading import name_of, require_methods
from rig.hardware.drivers import StageDriver
from rig.hardware.errors import HOME_AGAIN
from rig.hardware.motion import Move

WATCHING_INTERVAL = 0.02
STARTING_TIME = 0.5  # for which a stage that has been told to move may still call itself idle
BRAKING_TIME_LIMIT = 3.0
TURN_TIME_LIMIT = 0.2  # for which a stop waits its turn
ARRIVAL_TOLERANCE_MM = 0.2
STRAYING_MM = 2.0
TRIAL_STOP_TIME = 0.5
ASSUMED = {"top_speed_mm_s": 80.0, "acceleration_mm_s2": 500.0}


class DriverController(Controller):
    def __init__(self, driver: StageDriver, clock: Clock) -> None:
        super().__init__(clock)
        require_methods(driver, "stage", StageDriver)
        self._driver = driver
        self._turn = threading.RLock()  # a driver need not be safe for threads
        self._habits: Habits = {}
        self._is_homing = False

    def connect(self, *, may_be_moving: bool) -> None:
        self.halt()
        speed, acceleration = (self._figures(name, 1) or [assumed] for name, assumed in ASSUMED.items())
        travel = self._figures("travel_mm", 2)
        self.machine = Machine(
            name_of(self._driver),
            "",
            speed[0],
            acceleration[0],
            resolution=0.001,
            travel=(travel[0], travel[1]) if travel else None,
            can_home=True,
            counts_from_corner=True,
            needs_homing=hasattr(self._driver, "start_homing"),
            y_acceleration=acceleration[0],
            gentler_y_cure="Lower the stage's own acceleration",
        )

    def _figures(self, name: str, count: int) -> list[float] | None:
        if (value := getattr(self._driver, name, None)) is None:
            return None
        try:
            figures = [float(each) for each in (value if count > 1 else [value])]
        except (TypeError, ValueError):
            figures = []
        if len(figures) != count or not all(0 < figure < math.inf for figure in figures):
            wanted = "a pair of numbers" if count > 1 else "a number"
            raise SettingsError(f"The stage driver's {name} is {value!r}.", f"Make it {wanted} above zero.")
        return figures

    def prepare(self, acceleration_limit: float, habits: Habits) -> None:
        self._habits = dict(habits)

    @property
    def habits(self) -> Habits:
        return self._habits

    def position(self) -> Point:
        with self._calling("position"):
            x, y = map(float, self._driver.position())
            if not math.isfinite(x + y):
                raise ValueError(f"it gave {x}, {y}")
        return x, y

    def _is_moving(self) -> bool:
        with self._calling("is_moving"):
            return bool(self._driver.is_moving())

    def lock_reason(self) -> str | None:
        return None

    def unlock(self) -> None:
        """There is no alarm to clear."""

    def move(self, move: Move, watcher: Watcher) -> None:
        if math.dist(self.position(), move.start) > STRAYING_MM:
            raise PositionLostError("The stage's position changed while it was at rest.", HOME_AGAIN)
        if not self._habits.get("stops") and (move.length > TRIAL_MM or move.duration > TRIAL_MM / TRIAL_SPEED):
            move = replace(move, start=self._try_stopping(move, watcher))
        self._start(move, watcher)
        timed = self.trajectory.begin(move, self.clock.now())
        next_poll = timed.start_time

        def has_arrived() -> bool:
            nonlocal next_poll
            is_moving, position, now = self._is_moving(), self.position(), self.clock.now()
            if move.distance_from(position) > STRAYING_MM:
                raise PositionLostError("The stage left the line that it was sent along.", HOME_AGAIN)
            if self._habits.get("reports_while_moving"):
                timed.report(now, position)
            self.confirmed_at = now
            if now >= next_poll:
                next_poll = now + POLL_PERIOD
                watcher.polled()
            if not is_moving and math.dist(position, move.end) <= ARRIVAL_TOLERANCE_MM:
                return True
            if not is_moving and now > timed.start_time + STARTING_TIME:
                raise StageError("The stage stopped short of its target.", "Check it, then start again.")
            return False

        if not self._watch(has_arrived, 3 * move.duration + 5, watcher):
            raise PositionLostError("The stage did not reach its target in time.", HOME_AGAIN)

    def _start(self, move: Move, watcher: Watcher) -> None:
        with watcher.permit(), self._calling("start_move"):
            self._driver.start_move(*move.end, move.speed)

    def _try_stopping(self, move: Move, watcher: Watcher) -> Point:
        """Set out at a crawl, and stop. Returns where that leaves the carriage."""
        trial = replace(move, end=move.point_at(min(TRIAL_MM, move.length)), speed=min(TRIAL_SPEED, move.speed))
        timed = self.trajectory.begin(trial, self.clock.now())
        self._start(trial, watcher)
        if self.clock.now() > timed.start_time + trial.duration / 2 and not self._is_moving():
            raise self._unstoppable("start_move() waits for the end of the move")
        self._watch(lambda: False, TRIAL_STOP_TIME, watcher)
        partway = trial.distance_along(self.position())
        self.interrupt()
        if not self._watch(lambda: not self._is_moving(), STARTING_TIME, watcher):
            raise self._unstoppable("stop() did not end a move")
        self._habits.update(stops=True, reports_while_moving=0 < partway < trial.length - 1e-3)
        self.trajectory.rest(reached := self.position(), self.clock.now())
        return reached

    def _unstoppable(self, reason: str) -> StageError:
        return StageError(
            f"{self.machine.name} cannot be stopped, so it will not be driven: its {reason}.",
            "docs/adding-a-device.md says what each method must do.",
        )

    def _watch(self, condition: Callable[[], bool], seconds: float, watcher: Watcher | None = None) -> bool:
        for _ in range(round(seconds / WATCHING_INTERVAL)):  # so the computer's sleep does not count
            if watcher:
                watcher.check_stop()
            if condition():
                return True
            self.clock.sleep(WATCHING_INTERVAL)
        return False

    def interrupt(self) -> None:
        with self._calling("stop", TURN_TIME_LIMIT):
            self._driver.stop()

    def halt(self) -> bool:
        self.interrupt()
        if not self._watch(lambda: not self._is_moving(), BRAKING_TIME_LIMIT):
            raise LinkLostError("The stage did not stop when told to.", "Cut its power.")
        was_homing, self._is_homing = self._is_homing, False
        return not was_homing

    def home(self, watcher: Watcher, *, allow_z: bool) -> tuple[bool, bool]:
        if start_homing := getattr(self._driver, "start_homing", None):
            with watcher.permit(), self._calling("start_homing"):
                self._is_homing = True
                start_homing()
            self._watch(self._is_moving, STARTING_TIME, watcher)
            if not self._watch(lambda: not self._is_moving(), HOMING_TIME_LIMIT, watcher):
                raise PositionLostError("Homing did not finish in time.", HOME_AGAIN)
            with watcher.permit():  # a homing that a stop has cut short ends too
                self._is_homing = False
        return True, True

    def switch_lamp(self, switch: LampSwitch, on: bool) -> None:
        with self._calling("switch_lamp"):
            getattr(self._driver, "switch_lamp")(on)  # noqa: B009 - it is optional

    @contextmanager
    def _calling(self, method: str, patience: float = -1) -> Iterator[None]:
        has_turn = self._turn.acquire(timeout=patience)
        try:
            yield
        except RigError:
            raise
        except Exception as error:
            raise LinkLostError(
                f"The stage driver's {method}() failed: {error!r}.", "If it is still moving, cut its power."
            ) from error
        finally:
            if has_turn:
                self._turn.release()

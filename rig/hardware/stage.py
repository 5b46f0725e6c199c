"""The stage, whatever its firmware: it moves only from a known position, and only within its travel.

Positions are millimetres from the low corner of the travel.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass

from rig.arrays import Point
from rig.errors import (
    LinkLostError,
    PositionLostError,
    RigError,
    SettingsError,
    StageError,
    StoppedError,
    StopUnconfirmedError,
    TravelError,
)
from rig.hardware.claim import Handover
from rig.hardware.controller import Controller, Machine
from rig.hardware.interlock import Interlock, Rest
from rig.hardware.motion import Move
from rig.hardware.stage_options import StageOptions

BY_HAND = "Push the carriage to the corner where X and Y are lowest, then run `rig stage home --here`."
RESTARTS_ON_CONNECTING = (
    "The controller restarted as this command connected. If it always does, add --here to `rig scan` or "
    "`rig calibrate` with the carriage at that corner, or use `rig console`, which stays connected."
)
SAME_PLACE_MM = 0.02
SMALLEST_MOVE_MM = 0.0005  # positions are sent to three decimals
CLOSING_TIME_LIMIT = 30.0
ROUNDING_MM = 1e-6


@dataclass(frozen=True)
class _Watcher:
    check_stop: Callable[[], None]
    permit: Callable[[], AbstractContextManager[None]]
    polled: Callable[[], None] = lambda: None


class Stage:
    """Made by `open_stage`. One thread drives it at a time; any may call `stop` or `position_at`."""

    def __init__(self, controller: Controller, options: StageOptions, interlock: Interlock) -> None:
        self._controller = controller
        self._options = options
        self._interlock = interlock
        interlock.interrupt = controller.interrupt
        self.clock = controller.clock
        self._origin: Point | None = None  # in the controller's coordinates
        self._last_origin: Point = (0.0, 0.0)
        self._travel = options.travel_mm or self.machine.travel
        self._last_moved = self.clock.now()
        self._driving = threading.RLock()
        self._job_depth = 0
        self._lost_position = False
        self._link_lost = False
        self._by_hand_cure = BY_HAND
        self._note_rest(controller.position())
        if not self.machine.needs_homing:
            self._origin = (0.0, 0.0)

    @property
    def machine(self) -> Machine:
        return self._controller.machine

    @property
    def baud(self) -> int | None:
        return self._controller.baud

    @property
    def top_speed(self) -> float:
        return min(self._options.top_speed_mm_s, self.machine.top_speed)

    @property
    def advice(self) -> tuple[str, ...]:
        """What its owner could set better."""
        if objection := self._options.objection_to_bed(self.machine):
            return (
                *self.machine.advice,
                str(objection) if self._options.moving_bed else f"If the bed moves: {objection}",
            )
        return self.machine.advice

    @property
    def knows_travel(self) -> bool:
        return self._travel is not None

    @property
    def pressed_switches(self) -> str:
        """The axes whose limit switch the controller last reported as pressed, if it reports that."""
        return self._controller.pressed_switches

    @property
    def travel(self) -> Point:
        if self._travel is None:
            raise SettingsError("The controller does not report its travel.", "Set stage.travel_mm.")
        return self._travel

    @property
    def position(self) -> Point | None:
        """Where the stage is now, or None if that is unknown."""
        idle_too_long = self.clock.now() - self._last_moved > self.machine.idle_limit
        if self._origin is None or (idle_too_long and not self._job_depth):
            return None
        return self.position_at(self.clock.now())

    @property
    def confirmed_at(self) -> float:
        """When the controller last showed that the stage was doing as it was told."""
        return self._controller.confirmed_at

    def position_at(self, moment: float) -> Point:
        """Where the stage was at a recent moment of its clock."""
        x, y = self._controller.trajectory.position_at(moment)
        return x - self._last_origin[0], y - self._last_origin[1]

    def reported_position(self) -> Point:
        """Ask the controller for the position in its own coordinates."""
        with self.job(), self._stopping_on_failure():
            return self._controller.position()

    def lock_reason(self) -> str | None:
        with self.job(), self._stopping_on_failure():
            return self._controller.lock_reason()

    @contextmanager
    def job(self) -> Iterator[None]:
        """Several moves as one piece of work: no other thread drives, and a stop ends them all."""
        if not self._driving.acquire(blocking=False):
            raise StageError("The stage is busy with other work.", "Wait for it, or stop it.")
        try:
            with nullcontext() if self._job_depth else self._interlock.job():
                if self.position is None:
                    self._origin = None
                self._job_depth += 1
                try:
                    yield
                finally:
                    self._job_depth -= 1
        finally:
            self._driving.release()

    def stop(self) -> None:
        """Signal the controller at once. The job under way then raises `StoppedError`."""
        self._interlock.stop()

    def clear_stop(self) -> None:
        """Allow moves again, as only a person should. After `rig stage stop`, nothing else does."""
        self._interlock.clear()

    def check_stop(self) -> None:
        self._interlock.check()

    def check_path(self, path: Iterable[Point]) -> None:
        width, depth = self.travel
        for x, y in path:
            if not (-ROUNDING_MM <= x <= width + ROUNDING_MM and -ROUNDING_MM <= y <= depth + ROUNDING_MM):
                raise TravelError(
                    f"X {x:g}, Y {y:g} is outside the stage's travel of {width:g} x {depth:g} mm.",
                    "The move was refused. Choose a position within the travel.",
                )

    def move_to(self, target: Point, speed: float | None = None, on_poll: Callable[[], None] = lambda: None) -> None:
        """Move in a straight line and return on arrival. If `on_poll` raises, the stage stops first."""
        self.check_path([target])
        if speed is not None and not speed > 0:
            raise SettingsError(f"A speed of {speed:g} mm/s is not possible.", "Give one above zero.")
        self._require_gentle()
        with self.job():
            self.check_stop()
            origin = self._known_origin()
            end = (origin[0] + target[0], origin[1] + target[1])
            speed = min(speed or math.inf, self.top_speed)
            with self._stopping_on_failure():
                if (move := Move(self._resting_at, end, speed, self.machine.acceleration)).length > SMALLEST_MOVE_MM:
                    self._controller.move(move, self._watcher(on_poll))
                    self._interlock.rest, self._last_moved = Rest.CONFIRMED, self.clock.now()
                    self._note_rest(end)  # not the nearest whole step, so that moves smaller than one add up

    def jog(self, step: Point, speed: float | None = None) -> None:
        with self.job():
            origin = self._known_origin()
            x, y = (self._resting_at[axis] - origin[axis] + step[axis] for axis in (0, 1))
            self.move_to((x, y), speed)

    def home(self, *, allow_z: bool = False) -> None:
        """Find the home switches. Stock GRBL cannot leave Z out, and runs only with `allow_z`."""
        if not self.machine.can_home or self._options.homing == "by-hand":
            raise StageError("The stage's position is unknown, and it has no home switches.", self._by_hand_cure)
        self._require_gentle()
        width, depth = self._options.cap_travel(self.machine.travel or self.travel)
        allow_z = allow_z or self._options.homing == "all-axes"
        with self.job(), self._stopping_on_failure():
            self.check_stop()
            self._origin = None
            low_x, low_y = self._controller.home(self._watcher(), allow_z=allow_z)
            self._interlock.rest = Rest.CONFIRMED
            corner = (0.0 if low_x else width, 0.0 if low_y else depth)
            self._adopt(self._controller.position() if self.machine.counts_from_corner else corner, (width, depth))

    def ensure_position(self) -> None:
        if self.position is None:
            self.home()

    def declare_position(self, position: Point = (0.0, 0.0)) -> None:
        """Take the caller's word for where the carriage stands, and clear any alarm."""
        self.check_path([position])
        with self.job(), self._stopping_on_failure():
            self._controller.unlock()
            self._adopt(position, self.travel)

    def forget_position(self) -> None:
        self._origin, self._lost_position = None, True

    @contextmanager
    def confined(self, position: Point, travel: Point) -> Iterator[None]:
        """Work in a small travel around the carriage, which the caller knows to be free."""
        origin, whole_travel = self._origin if self.position else None, self._travel
        self._travel, self._lost_position = travel, False
        try:
            self.declare_position(position)
            yield
        finally:
            self._origin, self._travel = None if self._lost_position else origin, whole_travel
            self._last_origin = origin or self._last_origin

    @contextmanager
    def lamp(self) -> Iterator[None]:
        """Light the lamp, if the controller switches one, and put it out whatever happens."""
        if self._options.lamp == "none":
            yield
            return
        try:
            self._controller.switch_lamp(self._options.lamp, True)
            yield
        finally:
            with suppress(RigError):
                self._controller.switch_lamp(self._options.lamp, False)

    def accept(self, handover: Handover, *, has_restarted: bool) -> None:
        """Carry on from the previous program, if the controller is just as that left it."""
        if has_restarted:
            self._by_hand_cure = f"{BY_HAND} {RESTARTS_ON_CONNECTING}" if handover.origin else BY_HAND
            return
        unmoved = math.dist(handover.position, self._resting_at) <= SAME_PLACE_MM + self.machine.resolution
        if handover.origin and handover.travel and unmoved and not self._controller.lock_reason():
            self._origin = self._last_origin = (handover.origin[0], handover.origin[1])
            self._note_rest((handover.position[0], handover.position[1]))
            self._travel = self._options.cap_travel(handover.travel)
            self._last_moved = self.clock.now() - abs(time.time() - handover.last_moved)

    def close(self) -> Handover | None:
        """End any other thread's job, and say how the stage is left, if that is known."""
        interlock = self._interlock
        interlock.latch()
        is_idle = not interlock.is_at_work or self.clock.wait_for(lambda: not interlock.is_at_work, CLOSING_TIME_LIMIT)
        if interlock.rest == Rest.PENDING:  # a second interruption cut the stopping short
            self.forget_position()
            if not is_idle or self._halt() is None:
                interlock.rest = Rest.UNCONFIRMED
                raise StopUnconfirmedError
        if self._link_lost or interlock.rest != Rest.CONFIRMED:
            return None
        last_moved = time.time() - (self.clock.now() - self._last_moved)
        machine, habits, mark = self.machine, self._controller.habits, self._controller.mark
        return Handover(self.baud, self._resting_at, self._origin, self._travel, last_moved, machine.name, habits, mark)

    def _watcher(self, on_poll: Callable[[], None] = lambda: None) -> _Watcher:
        return _Watcher(self._interlock.check, self._interlock.permit, on_poll)

    def _require_gentle(self) -> None:
        if self._options.moving_bed and (objection := self._options.objection_to_bed(self.machine)):
            raise objection

    def _adopt(self, position: Point, travel: Point) -> None:
        self._note_rest(self._controller.position())
        x, y = self._resting_at
        self._origin = self._last_origin = (x - position[0], y - position[1])
        self._travel = travel
        self._last_moved = self.clock.now()
        self._link_lost = False

    def _note_rest(self, position: Point) -> None:
        self._resting_at = position
        self._controller.trajectory.rest(position, self.clock.now())

    def _known_origin(self) -> Point:
        if self._origin is None:
            can_home = self.machine.can_home and self._options.homing != "by-hand"
            raise StageError(
                "The stage's position is unknown, so it will not move.",
                "Run `rig stage home`." if can_home else self._by_hand_cure,
            )
        return self._origin

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:  # Ctrl-C and SIGTERM too
            origin, self._origin = self._origin, None
            if self._halt(failure) and not isinstance(failure, PositionLostError):
                self._origin = origin
            else:
                self.forget_position()
            is_link_at_fault = isinstance(failure, LinkLostError) and not self._interlock.is_stopped
            if self._interlock.rest == Rest.UNCONFIRMED and not is_link_at_fault:  # whose own message warns
                has_cause = isinstance(failure, RigError) and not isinstance(failure, StoppedError)
                raise StopUnconfirmedError(failure.args[0] if has_cause else "") from failure
            if isinstance(failure, PositionLostError) and not isinstance(failure, LinkLostError):
                self.check_stop()  # stopping a homing raises an alarm
            raise

    def _halt(self, failure: BaseException | None = None) -> bool | None:
        """Whether the position survived, or None if the stage may still be moving."""
        interlock, survived = self._interlock, None
        try:
            survived = self._controller.halt()
            interlock.rest = Rest.CONFIRMED
            self._note_rest(self._controller.position())
        except StageError as error:
            self._link_lost = True
            if isinstance(failure, StoppedError):
                failure.next_step = str(error)  # stopping a printer's homing leaves it in need of a restart
            if interlock.rest == Rest.PENDING:
                interlock.rest = Rest.UNCONFIRMED
            return None if survived is None else False
        return survived

"""The driver for Marlin and its descendants: a 3D printer as the stage.

Nothing is written to the printer's EEPROM, so what is set here lasts until it restarts.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace

from firmware_protocol import marlin
from firmware_protocol.marlin import Command
from rig.errors import PositionLostError, SettingsError, StageError
from rig.hardware.controller import ATTEMPTS, HOMING_TIME_LIMIT, SILENCE_LIMIT, Habits, LampSwitch, Watcher
from rig.hardware.marlin_channel import first
from rig.hardware.marlin_motion import ARRIVAL_TOLERANCE, Activity, MarlinHabits, MarlinMotion
from rig.hardware.marlin_setup import MOTOR_IDLE_LIMIT, MarlinSetup, read_dynamics, read_setup
from rig.hardware.motion import Move

HOMING_STOP_TIME_LIMIT = 0.5
STEPPING_AFTER_KILL = 0.7
HELD_Z_STEPS_PER_MM = 0.01  # so few that a lift takes no step
SPEED_INTO_RANGE = 20.0


class MarlinController(MarlinMotion):
    _setup: MarlinSetup
    _is_z_held = False

    def connect(self, *, may_be_moving: bool) -> None:
        self._channel.discard()
        self._channel.has_restarted = False
        self._activity = Activity.WHOLE_MOVE if may_be_moving else Activity.RESTING
        self.halt()
        self._setup = read_setup(self._channel)
        self.machine = self._setup.machine()

    def prepare(self, acceleration_limit: float, habits: Habits) -> None:
        self._is_prepared, self._acceleration_limit = True, acceleration_limit
        self._habits = MarlinHabits(**{name: habits.get(name) for name in asdict(self._habits)})
        if not any(self._channel.ask_for(marlin.Position, Command.DESTINATION) for _ in range(ATTEMPTS)):
            raise StageError(
                f"The stage runs {self.machine.name}, which does not report its position as Marlin does.",
                "Use a controller that runs Marlin 1.1 or later, or GRBL.",
            )
        for command in (Command.LEVELLING_OFF, marlin.motor_idle_limit(MOTOR_IDLE_LIMIT)):
            self._channel.insist(command)
        if not self._setup.dynamics.is_complete:
            self._read_dynamics_again()
        if self.machine.acceleration > acceleration_limit or not self._setup.dynamics.is_complete:
            self._channel.insist(marlin.travel_acceleration(min(acceleration_limit, self.machine.acceleration)))
            self._read_dynamics_again()
        if self._setup.dynamics.z_steps_per_mm == HELD_Z_STEPS_PER_MM:
            advice = "A program was killed while homing, so Z cannot move. Restart the printer before you print."
            self.machine = replace(self.machine, advice=(advice,))

    def _read_dynamics_again(self) -> None:
        for _ in range(3):
            if (dynamics := read_dynamics(self._channel)).is_complete:
                break
        self._setup = replace(self._setup, dynamics=dynamics)
        self.machine = self._setup.machine()

    @property
    def habits(self) -> Habits:
        return asdict(self._habits)

    @property
    def mark(self) -> int | None:
        """A printer restarts at the very coordinates of home, so its position shows nothing."""
        return self._channel.line_number

    def bears(self, mark: int) -> bool:
        self._channel.discard()
        return any(self._channel.accepts_line_after(mark) for _ in range(3))

    def lock_reason(self) -> str | None:
        return None

    def unlock(self) -> None:
        """Marlin has no alarm to clear, but a restart undoes all that was set."""
        if self._channel.has_halted:
            self._channel.discard()  # it may have been restarted since
        if self._channel.has_restarted:
            self.connect(may_be_moving=False)
            if self._is_prepared:
                self.prepare(self._acceleration_limit, self.habits)

    def interrupt(self) -> None:
        # Marlin reads four lines ahead. Behind G28, a second M410 would take the place that M112 may need.
        if self._activity == Activity.WHOLE_MOVE or (self._activity == Activity.HOMING and not self._was_quick_stopped):
            self._quick_stop()

    def halt(self) -> bool:
        """M410 stops without braking, so steps may be lost. Short moves run out, and lose none."""
        channel, activity = self._channel, self._activity
        if activity != Activity.RESTING and not (channel.has_halted or channel.has_restarted):
            try:
                self._await_rest(activity)
            except PositionLostError:
                if not (channel.has_halted or channel.has_restarted):
                    self._kill()
        if channel.has_halted:
            self.clock.sleep(STEPPING_AFTER_KILL)
        self._activity = Activity.RESTING
        with suppress(StageError):
            self._release_z()
        return activity in (Activity.RESTING, Activity.SHORT_MOVES) and not (
            channel.has_halted or channel.has_restarted
        )

    def _await_rest(self, activity: Activity) -> None:
        self.interrupt()
        # Homing is several moves, and M410 ends only one of them.
        if activity == Activity.HOMING and not self._channel.await_empty_queue(HOMING_STOP_TIME_LIMIT):
            self._kill()
        elif activity == Activity.WHOLE_MOVE:
            self._channel.await_empty_queue()
            self._channel.ask(Command.QUICK_STOP)  # the first may have been damaged
        if not self._channel.has_halted:
            self._channel.insist(Command.FINISH_MOVES)

    def _kill(self) -> None:
        """The last way to stop a printer."""
        self.link.write(marlin.KILL * 2)  # it has no checksum, and one may be damaged
        if not self._channel.await_halt(SILENCE_LIMIT):
            raise self.link.silence()

    def home(self, watcher: Watcher, *, allow_z: bool) -> tuple[bool, bool]:
        self.unlock()
        with self._keeping_z_still():
            self._begin(Activity.HOMING, watcher)
            # Homing mostly ends with a position report. An `ok` without one may have answered something else.
            homings = (self._channel.ask(Command.HOME_X_Y, watcher, HOMING_TIME_LIMIT) for _ in range(3))
            if not any(first(marlin.Position, replies) for replies in homings):
                self._channel.insist(Command.FINISH_MOVES, watcher, HOMING_TIME_LIMIT)
            self._begin(Activity.RESTING, watcher)
        limits, middle = self._setup.limits, self.machine.middle
        if limits is None or middle is None:
            return True, True
        # Switches often lie outside the range that Marlin then allows.
        home = self.position()
        x, y = (min(max(home[axis], limits.low[axis]), limits.high[axis]) for axis in (0, 1))
        if (x, y) != home:
            speed = min(SPEED_INTO_RANGE, self.machine.top_speed)
            self.move(Move(home, (x, y), speed, self.machine.acceleration), watcher)
        return x < middle[0], y < middle[1]

    @contextmanager
    def _keeping_z_still(self) -> Iterator[None]:
        """Some printers lift Z to home X and Y, whatever they are told, and some turn levelling on afterwards.

        Until this one has been seen not to lift, Z is given too few steps a millimetre to take one.
        """
        if not self._is_prepared:
            yield
            return
        dynamics, height = self._setup.dynamics, self._report().z
        # Where Z's motor has X's gearing it may be one of a delta's or a CoreXZ's, and must keep up with the others.
        can_hold = dynamics.z_steps_per_mm is not None and dynamics.z_steps_per_mm > 2 * dynamics.steps_per_mm
        was_held = self._is_z_held = can_hold and self._habits.homing_lifts_z is not False
        if was_held:
            self._channel.insist(marlin.z_steps_per_mm(HELD_Z_STEPS_PER_MM))
        try:
            yield
        finally:
            if self._activity == Activity.RESTING:  # otherwise `halt` does this, once it has stopped the homing
                self._release_z()
        self._channel.insist(Command.LEVELLING_OFF)
        lift = self._report().z - height
        if abs(lift) > ARRIVAL_TOLERANCE:
            self._habits.homing_lifts_z = True
            if not was_held and dynamics.z_steps_per_mm != HELD_Z_STEPS_PER_MM:
                raise StageError(
                    f"Homing moved Z by {lift:.1f} mm, although this printer was told to leave it.",
                    "Check the camera's height and focus, then home again.",
                )
        elif self._habits.homing_lifts_z is None and height < 1:  # none lifts a Z that is high already
            self._habits.homing_lifts_z = False

    def _release_z(self) -> None:
        if self._is_z_held and (steps_per_mm := self._setup.dynamics.z_steps_per_mm):
            self._channel.insist(marlin.z_steps_per_mm(steps_per_mm))
            self._is_z_held = False

    def switch_lamp(self, switch: LampSwitch, on: bool) -> None:
        if switch != "fan":
            raise SettingsError(f"A printer has no {switch} output.", 'Set stage.lamp to "fan".')
        self._channel.insist(Command.FAN_ON if on else Command.FAN_OFF)

"""Moving a printer, in the way that lets it be stopped.

Printers differ, whatever they call themselves, so the first move of any length begins with a trial. One that
stops when told to is then given whole moves. Any other gets short ones, so few ahead that it soon runs out.
Most report no live position, so the trajectory is the move's own timing.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from firmware_protocol import marlin
from firmware_protocol.marlin import Command
from rig.arrays import Point
from rig.errors import PositionLostError, StageError
from rig.hardware.controller import ATTEMPTS, POLL_PERIOD, TRIAL_MM, TRIAL_SPEED, SerialController, Watcher, agreed
from rig.hardware.errors import HOME_AGAIN, restarted
from rig.hardware.link import Link
from rig.hardware.marlin_channel import COMMAND_TIME_LIMIT, MarlinChannel, first
from rig.hardware.motion import Move, TimedMove

START_DELAY = 0.1  # Marlin 2 holds a lone move back this long, in case another follows
ARRIVAL_TOLERANCE = 0.03  # positions are reported to two decimals
# For this long after M410, Marlin 1 throws moves away, yet counts them as made.
QUICK_STOP_PAUSE = 0.5

TRIAL_STOP_TIME = 0.4
PROMPT_STOP_MM = 1.5

SHORT_MOVE_TIME = 0.1
SHORTEST_MOVE_MM = 0.1  # Marlin puts off a move of fewer than six steps
MOVES_THAT_END_THE_DELAY, SENDING_TIME = 3, 0.01
ALLOWED_LATENESS = 0.15  # of the computer, in sending the next one


class Activity(Enum):
    RESTING = auto()
    WHOLE_MOVE = auto()
    SHORT_MOVES = auto()
    HOMING = auto()


@dataclass
class MarlinHabits:
    """None until it has been seen."""

    stops: bool | None = None
    reports_while_moving: bool | None = None  # else M114 waits for the end of the move
    starts_at_once: bool | None = None  # else after `START_DELAY`
    homing_lifts_z: bool | None = None


class MarlinMotion(SerialController):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._channel = MarlinChannel(link)
        self._activity = Activity.RESTING
        self._habits = MarlinHabits(stops=True, reports_while_moving=True, homing_lifts_z=False)
        self._is_prepared = self._was_quick_stopped = False

    def position(self) -> Point:
        report = self._report()
        return report.x, report.y

    def _report(self) -> marlin.Position:
        return agreed(self.link, lambda: self._channel.ask_for(marlin.Position, Command.DESTINATION))

    def move(self, move: Move, watcher: Watcher) -> None:
        if math.dist(self.position(), move.start) > ARRIVAL_TOLERANCE:
            raise PositionLostError("The controller's position changed while it was at rest.", HOME_AGAIN)
        if self._habits.stops is None and move.length >= TRIAL_MM and move.speed >= TRIAL_SPEED:
            move = replace(move, start=self._try_stopping(move, watcher))
        if self._habits.stops:
            self._move_whole(move, watcher)
        else:
            self._move_in_short_steps(move, watcher)
        self._begin(Activity.RESTING, watcher)
        self.confirmed_at = self.clock.now()

    def _begin(self, activity: Activity, watcher: Watcher) -> None:
        """Rest needs a permit too: a move that a stop has cut short is answered like any other."""
        if activity != Activity.RESTING:
            self._outlast_quick_stop()
        if self._channel.has_restarted:
            raise restarted()
        with watcher.permit():
            self._activity = activity

    def _quick_stop(self) -> None:
        self._was_quick_stopped = True
        self.link.write(marlin.QUICK_STOP)

    def _outlast_quick_stop(self) -> None:
        if self._was_quick_stopped and self._is_prepared:
            self._channel.insist(marlin.dwell(QUICK_STOP_PAUSE))
        self._was_quick_stopped = False

    def _try_stopping(self, move: Move, watcher: Watcher) -> Point:
        """Set out at a crawl, ask the position, and stop. Returns where that leaves the carriage."""
        trial = replace(move, end=move.point_at(TRIAL_MM), speed=TRIAL_SPEED)
        self._begin(Activity.WHOLE_MOVE, watcher)
        timed = self._time(trial)
        self._channel.insist(marlin.move(*trial.end, trial.speed), watcher)
        answer = self._channel.send_once(Command.DESTINATION, watcher, patience=TRIAL_STOP_TIME)
        self._wait_until(timed.start_time + TRIAL_STOP_TIME, watcher)
        self._quick_stop()
        stopped_at = self.clock.now()
        self._channel.await_empty_queue()
        self._channel.insist(Command.FINISH_MOVES, watcher, trial.duration + COMMAND_TIME_LIMIT)
        rested_at, reached = self.clock.now(), self.position()
        covered = math.dist(reached, trial.start)
        if covered < PROMPT_STOP_MM:
            self._habits.stops, self._habits.reports_while_moving = True, answer is not None
            self._habits.starts_at_once = timed.time_of(covered) > stopped_at + START_DELAY / 2
        elif stopped_at < timed.time_of(PROMPT_STOP_MM):  # else the computer was late, and the next move tries again
            self._habits.stops = False
            self._habits.starts_at_once = rested_at < timed.time_of(covered) - START_DELAY / 2
        self.trajectory.rest(reached, timed.time_of(covered))
        self._begin(Activity.RESTING, watcher)
        return reached

    def _move_whole(self, move: Move, watcher: Watcher) -> None:
        self._begin(Activity.WHOLE_MOVE, watcher)
        if self._habits.reports_while_moving:
            timed = self._start_and_check(move, watcher)
        else:
            timed = self._time(move)
            self._channel.insist(marlin.move(*move.end, move.speed), watcher)
        for poll in range(1 + int(move.duration / POLL_PERIOD)):
            self._wait_until(timed.start_time + poll * POLL_PERIOD, watcher)
            self._poll(timed, watcher)
        self._channel.insist(Command.FINISH_MOVES, watcher, 4 * move.duration + COMMAND_TIME_LIMIT)
        if self._is_prepared:
            self._require_arrival(move.end)

    def _time(self, move: Move) -> TimedMove:
        """For a move whose line is the next to be sent."""
        self._channel.agree_on_numbering()
        return self.trajectory.begin(move, self.clock.now() + (0.0 if self._habits.starts_at_once else START_DELAY))

    def _start_and_check(self, move: Move, watcher: Watcher) -> TimedMove:
        for _ in range(ATTEMPTS):
            timed = self._time(move)
            self._channel.send_once(marlin.move(*move.end, move.speed), watcher)
            destination = agreed(
                self.link, lambda: self._channel.ask_for(marlin.Position, Command.DESTINATION, watcher)
            )
            if math.dist((destination.x, destination.y), move.end) <= ARRIVAL_TOLERANCE:
                return timed
            if math.dist((destination.x, destination.y), move.start) > ARRIVAL_TOLERANCE:
                raise _shortened()
            self.trajectory.rest(move.start, timed.start_time)
        raise self.link.noise()

    def _poll(self, timed: TimedMove, watcher: Watcher) -> None:
        """The answer at least proves that the controller is alive. A build with M114_REALTIME corrects the timing."""
        move = timed.move
        question = Command.LIVE_POSITION if self._habits.reports_while_moving else Command.TEMPERATURES
        report = first(marlin.Position, self._channel.ask(question, watcher, move.duration + 5))
        self.confirmed_at = self.clock.now()
        if report and math.dist(point := (report.x, report.y), move.end) > ARRIVAL_TOLERANCE:
            expected = timed.position_at(self.confirmed_at)
            if math.dist(point, expected) < move.speed * START_DELAY:  # else it arrived damaged
                timed.report(self.confirmed_at, point)
        watcher.check_stop()
        watcher.polled()

    def _move_in_short_steps(self, move: Move, watcher: Watcher) -> None:
        self._begin(Activity.SHORT_MOVES, watcher)
        while True:
            reached = self._feed(move, watcher)
            self._channel.insist(Command.FINISH_MOVES, watcher)
            if reached == move.end:
                break
            move = replace(move, start=reached)
        self._require_arrival(move.end)

    def _feed(self, move: Move, watcher: Watcher) -> Point:
        """Keep the planner just full enough not to brake. If we fall behind, returns where it will come to rest."""
        step_count = math.ceil(move.length / max(move.speed * SHORT_MOVE_TIME, 2 * SHORTEST_MOVE_MM)) or 1
        # A move's last speed is fixed as it begins, and must leave room to brake within those queued behind it.
        lead = SHORT_MOVE_TIME + move.speed / (2 * move.acceleration) + ALLOWED_LATENESS
        self._channel.agree_on_numbering()
        began = self.clock.now()
        if self._habits.starts_at_once:
            delay = self._lead_in(move, watcher)
        else:
            delay = START_DELAY if step_count < MOVES_THAT_END_THE_DELAY else SENDING_TIME
        timed = self.trajectory.begin(move, began + delay)
        next_poll = timed.start_time
        for step in range(step_count):
            queued_mm = move.length * step / step_count
            due = max(timed.time_of(queued_mm) - lead, began)
            self._wait_until(due, watcher)
            if step and self.clock.now() > due + ALLOWED_LATENESS:
                self.trajectory.rest(move.point_at(queued_mm), timed.time_of(queued_mm))
                return move.point_at(queued_mm)
            target = move.end if step == step_count - 1 else move.point_at(queued_mm + move.length / step_count)
            self._channel.ask(marlin.move(*target, move.speed), watcher)
            self.confirmed_at = self.clock.now()
            if self.confirmed_at >= next_poll:
                next_poll += POLL_PERIOD
                watcher.polled()
        self._channel.ask(marlin.move(*move.end, move.speed), watcher)  # no later step would make up for a lost one
        return move.end

    def _lead_in(self, move: Move, watcher: Watcher) -> float:
        """A printer that starts at once sets out before it knows of a second move, and brakes. So the first is tiny.

        Returns how much later than a whole move this makes the carriage.
        """
        if move.length < 4 * SHORTEST_MOVE_MM:
            return 0.0
        first = replace(move, end=move.point_at(SHORTEST_MOVE_MM))
        self._channel.ask(marlin.move(*first.end, move.speed), watcher)
        return max(0.0, first.duration - SHORTEST_MOVE_MM / move.speed)

    def _require_arrival(self, end: Point) -> None:
        if math.dist(self.position(), end) > ARRIVAL_TOLERANCE:
            raise PositionLostError(*_shortened().args)

    def _wait_until(self, moment: float, watcher: Watcher) -> None:
        while self.clock.now() < moment:
            self._channel.listen(0)
            watcher.check_stop()
            self.clock.sleep(0.02)


def _shortened() -> StageError:
    """A homed Marlin does that to fit its range, and says nothing."""
    return StageError(
        "The controller shortened a move to fit its own limits.",
        "Make stage.travel_mm no larger than the printer's, then run `rig stage home`.",
    )

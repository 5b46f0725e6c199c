"""Questions and answers with a GRBL controller, over a line that may lose or damage bytes."""

from collections.abc import Iterator
from dataclasses import dataclass

from firmware_protocol import grbl
from firmware_protocol.grbl import Command, Realtime
from firmware_protocol.grbl_codes import NEEDS_HOMING_ERRORS, UNHOMED_ALARMS, describe_alarm, describe_error
from rig.arrays import Point
from rig.errors import PositionLostError, StageError
from rig.hardware.controller import ATTEMPTS, REPLY_TIME_LIMIT, SILENCE_LIMIT
from rig.hardware.errors import HOME_AGAIN, restarted
from rig.hardware.link import Link

STATUS_TIME_LIMIT = 0.15
RESET_TIME_LIMIT = 1.5
SETTLING_TIME = 0.1


@dataclass(frozen=True)
class Report:
    """A status report in machine coordinates and millimetres."""

    time: float
    state: str
    still_braking: bool
    position: Point
    z: float
    pins: str

    @property
    def limit_switches(self) -> str:
        return "".join(axis for axis in "XY" if axis in self.pins)


class RefusedError(StageError):
    def __init__(self, line: bytes, code: int) -> None:
        super().__init__(
            f"The controller refused `{line.decode().strip()}` with {describe_error(code)}.",
            "Run `rig stage home` first."
            if code in NEEDS_HOMING_ERRORS
            else "`rig doctor` checks its state and settings.",
        )
        self.code = code


class GrblChannel:
    """One line is in flight at a time, so the controller's 128-byte buffer cannot overflow."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.mm_per_unit = 1.0
        self.answer: grbl.Ok | grbl.Error | None = None  # to the last line sent
        self._work_offset: grbl.Axes | None = None

    def send(self, line: bytes) -> None:
        self.listen(0)
        self.answer = None
        self.link.write(line)

    def replies(self, seconds: float) -> Iterator[grbl.Reply]:
        for reply in map(grbl.parse, self.link.lines(seconds)):
            match reply:
                case grbl.Alarm(code) if code not in UNHOMED_ALARMS:  # the state shows those
                    raise PositionLostError(f"The controller raised {describe_alarm(code)}.", HOME_AGAIN)
                case grbl.Banner():
                    raise restarted()
                case grbl.Ok() | grbl.Error():
                    self.answer = reply
                case grbl.Status(work_offset=offset) if offset:
                    self._work_offset = offset
            yield reply

    def listen(self, seconds: float) -> None:
        for _ in self.replies(seconds):
            pass

    def ask(self, line: bytes) -> list[grbl.Reply]:
        """Send a line that is safe to repeat, and return what came before its `ok`."""
        refusals = []
        for _ in range(ATTEMPTS):
            replies = self._exchange(line)
            if isinstance(self.answer, grbl.Ok):
                return replies
            answer = self.answer
            self.status()  # a dead link is reported as one, and soon
            self.clear_line()
            if answer and answer in refusals:
                raise RefusedError(line, answer.code)
            refusals.append(answer)
        raise self.link.silence()

    def _exchange(self, line: bytes) -> list[grbl.Reply]:
        self.send(line)
        replies = []
        for reply in self.replies(REPLY_TIME_LIMIT):
            if self.answer:
                break
            replies.append(reply)
        return replies

    def clear_line(self) -> bool:
        """Discard any half-received line, and any error that grblHAL would repeat. False if nothing answers."""
        answers = []
        for line in (Command.SPOIL_LINE, Command.CLEAR_ERROR):
            self._exchange(line)
            answers.append(self.answer)
        self.listen(SETTLING_TIME)
        return any(answers)

    def status(self) -> grbl.Status:
        self.listen(0)
        for _ in range(round(SILENCE_LIMIT / STATUS_TIME_LIMIT)):
            self.link.write(Realtime.STATUS)
            for reply in self.replies(STATUS_TIME_LIMIT):
                if isinstance(reply, grbl.Status):
                    return reply
        raise self.link.silence()

    def report(self) -> Report:
        status = self.status()
        time = self.link.clock.now()
        axes = status.machine_position
        if axes is None:
            offset = self._work_offset or self._ask_work_offset()
            axes = tuple(map(sum, zip(status.work_position or (), offset, strict=False)))
        x, y, z, *_ = (axis * self.mm_per_unit for axis in (*axes, 0.0))
        return Report(time, status.state, status.substate == 1, (x, y), z, status.pins)

    def _ask_work_offset(self) -> grbl.Axes:
        """grblHAL can be set to report work positions and never their offset."""
        replies = self.ask(Command.MODES) + self.ask(Command.OFFSETS)
        feedback = {reply.kind: reply.text for reply in replies if isinstance(reply, grbl.Feedback)}
        in_force = {"G92", *feedback.get("GC", "").split()} & feedback.keys()
        offsets = [grbl.parse_axes(feedback[name]) or (0.0, 0.0, 0.0) for name in in_force]
        self._work_offset = tuple(map(sum, zip(*offsets, (0.0, 0.0, 0.0), strict=False)))
        return self._work_offset

    def reset(self) -> None:
        """Empty the controller's queue. At rest this keeps the position; the lamp goes out."""
        self.link.write(Realtime.RESET)
        # FluidNC's banner can be anything, so running out of time is no failure.
        for line in self.link.lines(RESET_TIME_LIMIT):
            if isinstance(grbl.parse(line), grbl.Banner):
                break
        self.discard(SETTLING_TIME)
        self._work_offset = None

    def discard(self, seconds: float) -> None:
        for _ in self.link.lines(seconds):
            pass

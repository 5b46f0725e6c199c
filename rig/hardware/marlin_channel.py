"""Questions and answers with Marlin.

Lines carry checksums, so a damaged one is refused and sent again. Only one is in flight at a time,
which keeps Marlin's queue free for a stop.
"""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import TypeVar

from firmware_protocol import marlin
from firmware_protocol.lines import Text
from firmware_protocol.marlin import Command
from rig.errors import PositionLostError
from rig.hardware.controller import ATTEMPTS, REPLY_TIME_LIMIT, SILENCE_LIMIT, Watcher
from rig.hardware.errors import HOME_AGAIN, restarted
from rig.hardware.link import Link

Kind = TypeVar("Kind")

LISTENING_TIME = 0.02
COMMAND_TIME_LIMIT = 10.0
SLOW_REPLY_TIME_LIMIT = 8.0  # several of the two-second gaps between busy messages
SLOW_COMMANDS = (Command.FINISH_MOVES, Command.QUICK_STOP, Command.HOME_X_Y)
REBOOT = "Switch the printer off and on, then home it."


class MarlinChannel:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.has_restarted = False  # until the driver has acted on it
        self.has_halted = False
        self._clock = link.clock
        self.line_number: int | None = None  # None until both sides agree on it
        self._heard_at = self._clock.now()

    def ask(
        self, command: str, watcher: Watcher | None = None, time_limit: float = COMMAND_TIME_LIMIT
    ) -> list[marlin.Reply]:
        """Send a command that is safe to repeat, and return what came before its `ok`."""
        for _ in range(ATTEMPTS):
            self.agree_on_numbering()
            if (replies := self.send_once(command, watcher, time_limit)) is not None:
                return replies
        raise self.link.noise()

    def ask_for(self, kind: type[Kind], command: str, watcher: Watcher | None = None) -> Kind | None:
        return first(kind, self.ask(command, watcher))

    def insist(self, command: str, watcher: Watcher | None = None, time_limit: float = COMMAND_TIME_LIMIT) -> None:
        """A refused line earns `ok` too, and the complaint before it can be lost. Twice is all but sure."""
        for _ in range(2):
            self.ask(command, watcher, time_limit)

    def agree_on_numbering(self) -> None:
        if self.has_halted:
            raise _halted()
        unanswered_count = 0  # tries are counted, not seconds, which also pass while the computer sleeps
        for _ in range(2 * ATTEMPTS):
            if self.line_number is not None:
                return
            if unanswered_count * REPLY_TIME_LIMIT >= SILENCE_LIMIT:
                raise self.link.silence()
            heard_at = self._heard_at
            self.listen(0.05)
            self.line_number = -1
            self.send_once(Command.RESTART_NUMBERING)
            unanswered_count = unanswered_count + 1 if self._heard_at == heard_at else 0
        raise self.link.noise()

    def send_once(
        self,
        command: str,
        watcher: Watcher | None = None,
        time_limit: float = COMMAND_TIME_LIMIT,
        *,
        patience: float = REPLY_TIME_LIMIT,
    ) -> list[marlin.Reply] | None:
        """None if the command or its answer was damaged, or Marlin was silent for `patience` seconds."""
        assert self.line_number is not None
        self.listen(0)
        with watcher.permit() if watcher else nullcontext():
            line_number, self.line_number = self.line_number + 1, None
            self.link.write(marlin.numbered(line_number, command))
        sent_at = self._clock.now()
        patience = SLOW_REPLY_TIME_LIMIT if command in SLOW_COMMANDS else patience
        replies: list[marlin.Reply] = []
        for _ in range(round(time_limit / LISTENING_TIME)):  # so the computer's sleep does not count
            if self._clock.now() >= max(sent_at, self._heard_at) + patience:
                return None
            for reply in self._replies(LISTENING_TIME):
                if isinstance(reply, marlin.Ok):
                    if any(_is_complaint(earlier, command) for earlier in replies):
                        return None
                    self.line_number = line_number
                    return replies
                replies.append(reply)
            if watcher:
                watcher.check_stop()
        raise PositionLostError(f"The controller did not finish `{command}` in time.", REBOOT)

    def accepts_line_after(self, line_number: int) -> bool:
        self.line_number = line_number
        with suppress(PositionLostError):
            return self.send_once(Command.MILLIMETRES) is not None
        return False

    def listen(self, seconds: float) -> None:
        for _ in self._replies(seconds):
            pass

    def _replies(self, seconds: float) -> Iterator[marlin.Reply]:
        for reply in self._heard(seconds):
            match reply:
                case marlin.Boot():
                    raise restarted()
                case marlin.Halted():
                    raise _halted()
                case marlin.EndstopHit():
                    raise PositionLostError("A limit switch was hit.", HOME_AGAIN)
            yield reply

    def _heard(self, seconds: float) -> Iterator[marlin.Reply]:
        for reply in map(marlin.parse, self.link.lines(seconds)):
            self._heard_at = self._clock.now()
            if isinstance(reply, marlin.Boot):
                self.has_restarted, self.has_halted, self.line_number = True, False, None
            self.has_halted |= isinstance(reply, marlin.Halted)
            yield reply

    def await_empty_queue(self, seconds: float = COMMAND_TIME_LIMIT) -> bool:
        """Commands run in order, so the answer to a new one shows that all before it are over."""
        self.link.write(marlin.IDENTIFY)
        endings = marlin.Firmware | marlin.Capability | marlin.Boot | marlin.Halted
        if is_empty := any(isinstance(reply, endings) for reply in self._heard(seconds)):
            self.discard()
        self.line_number = None
        return is_empty

    def await_halt(self, seconds: float) -> bool:
        return any(isinstance(reply, marlin.Halted | marlin.Boot) for reply in self._heard(seconds))

    def discard(self) -> None:
        """Let late answers go by, so that none is taken for the next line's."""
        for _ in range(50):
            if not list(self._heard(0.2)):
                break
        self.line_number = None


def first(kind: type[Kind], replies: list[marlin.Reply]) -> Kind | None:
    return next((reply for reply in replies if isinstance(reply, kind)), None)


def _halted() -> PositionLostError:
    return PositionLostError("The printer has halted, as it does when homing fails or is stopped.", REBOOT)


def _is_complaint(reply: marlin.Reply, command: str) -> bool:
    """Whether Marlin says that it received something other than `command`."""
    match reply:
        case marlin.Resend():
            return True
        case marlin.Unknown(received):
            return received != command
        case Text(text):
            return text.startswith("Error:")
    return False

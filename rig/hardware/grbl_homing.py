"""Running one of GRBL's homing cycles, during which it hears nothing but a reset."""

from firmware_protocol import grbl
from firmware_protocol.grbl import Realtime
from rig.errors import PositionLostError
from rig.hardware.controller import ATTEMPTS, HOMING_TIME_LIMIT, REPLY_TIME_LIMIT, Watcher
from rig.hardware.errors import HOME_AGAIN
from rig.hardware.grbl_channel import GrblChannel, RefusedError


class GrblHoming:
    def __init__(self, channel: GrblChannel) -> None:
        self.is_under_way = False
        self.shortest_cycle = 0.0  # seconds; a quicker `ok` answered something else
        self._channel = channel
        self._clock = channel.link.clock

    def run(self, line: bytes, watcher: Watcher) -> None:
        refusals = []
        for _ in range(ATTEMPTS):
            began = self._clock.now()
            answer = self._await_answer(line, watcher)
            if isinstance(answer, grbl.Ok):
                if self._clock.now() - began >= self.shortest_cycle:
                    return
                continue  # with one byte lost, `$HX` is `$X`
            self._channel.clear_line()
            if answer and answer in refusals:
                raise RefusedError(line, answer.code)
            refusals.append(answer)
        raise self._channel.link.noise()

    def _await_answer(self, line: bytes, watcher: Watcher) -> grbl.Ok | grbl.Error | None:
        """None if the line or its answer was lost."""
        with watcher.permit():
            self.is_under_way = True
            self._channel.send(line)
        deadline = self._clock.now() + HOMING_TIME_LIMIT
        next_poll = self._clock.now() + REPLY_TIME_LIMIT
        resting_reports = 0
        while not self._channel.answer and resting_reports < 2:
            if self._clock.now() > deadline:
                raise PositionLostError("Homing did not finish in time.", HOME_AGAIN)
            watcher.check_stop()
            if self._clock.now() > next_poll:
                next_poll += REPLY_TIME_LIMIT
                self._channel.link.write(Realtime.STATUS)  # GRBL leaves this unanswered while it homes
            for reply in self._channel.replies(0.02):
                resting_reports += isinstance(reply, grbl.Status) and reply.state != "Home"
        with watcher.permit():  # a cycle that a stop has cut short is answered too
            self.is_under_way = False
        return self._channel.answer

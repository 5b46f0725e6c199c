"""How one program stops a stage that another holds, and learns that it has stopped.

A request is an empty file beside the lock. The holder answers by changing its suffix, which is atomic: from
`.stop` to `.heard`, and then to `.stopped` or `.failed`.
"""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path

from rig.hardware.interlock import Interlock, Rest

LISTENING_INTERVAL = 0.02


class Answer(StrEnum):
    NONE_YET = ".stop"
    HEARD = ".heard"
    STOPPED = ".stopped"
    FAILED = ".failed"


def requests_beside(lock: Path) -> list[Path]:
    """Whatever their answers."""
    with suppress(OSError):
        return [path for path in lock.parent.glob(f"{lock.stem}*") if path.suffix in tuple(Answer)]
    return []


class StopRequest:
    def __init__(self, lock: Path) -> None:
        self._path = lock.with_name(f"{lock.stem}-{secrets.token_hex(4)}{Answer.NONE_YET}")

    def post(self) -> None:
        self._path.touch()

    @property
    def answer(self) -> Answer | None:
        """None if a new holder has cleared the request away. The order is the holder's, so no change is missed."""
        return next((answer for answer in Answer if self._path.with_suffix(answer).exists()), None)

    def withdraw(self) -> None:
        for answer in Answer:
            with suppress(OSError):
                self._path.with_suffix(answer).unlink()


@contextmanager
def answering_requests(lock: Path, interlock: Interlock) -> Iterator[None]:
    """Answer from a thread of our own, since the holder may be busy with anything."""
    ending = threading.Event()

    def answer() -> None:
        for request in requests_beside(lock):
            with suppress(OSError):  # the other thread, or a virus scanner, came first
                _answer(request, interlock)

    def listen() -> None:
        while not ending.wait(LISTENING_INTERVAL):
            answer()

    interlock.look_for_stops = answer
    listener = threading.Thread(target=listen, name="stop requests", daemon=True)
    listener.start()
    try:
        yield
    finally:
        ending.set()
        listener.join()
        answer()


def _answer(request: Path, interlock: Interlock) -> None:
    if request.suffix not in (Answer.NONE_YET, Answer.HEARD):
        return
    if not interlock.is_latched:
        interlock.stop(latch=True)
    answers: dict[Rest | None, Answer] = {Rest.CONFIRMED: Answer.STOPPED, Rest.UNCONFIRMED: Answer.FAILED}
    request.rename(request.with_suffix(answers.get(interlock.rest_if_latched(), Answer.HEARD)))

"""Stopping every stage that this program holds before a signal ends or suspends it.

SIGKILL, SIGSTOP and a crash cannot be caught. After those, the stage finishes the move that it has.
"""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from types import FrameType

from rig.errors import StopUnconfirmedError
from rig.hardware.interlock import Interlock, Rest


def _numbers(names: str) -> list[int]:
    return [getattr(signal, f"SIG{name}") for name in names.split() if hasattr(signal, f"SIG{name}")]


ENDING_SIGNALS = _numbers("INT TERM HUP QUIT BREAK USR1 USR2 ALRM VTALRM PROF XCPU PWR POLL STKFLT")
if real_time_limits := _numbers("RTMIN RTMAX"):
    ENDING_SIGNALS += range(real_time_limits[0], real_time_limits[1] + 1)
SUSPENDING_SIGNALS = _numbers("TSTP TTIN TTOU")
REST_TIME_LIMIT = 15.0
LAMP_TIME_LIMIT = 3.0
WINDOW_CLOSING_EVENTS = (2, 5, 6)  # Windows: the console is closed, the user logs off, the computer shuts down

_interlocks: list[Interlock] = []
_suspending = threading.Lock()
_is_suspension_wanted = False


@contextmanager
def guarding(interlock: Interlock) -> Iterator[None]:
    """Take over, for as long as a stage is held, the signals that the program has left to the system.

    Only the main thread can. A signal that would have ended the program still does, once the stage is released.
    """
    caught: list[int] = []

    def end_later(number: int, frame: FrameType | None) -> None:
        caught.append(number)
        if len(caught) == 1:  # a second one must not cut the stopping short
            end(number, frame)

    def end_now() -> None:
        if caught:
            signal.raise_signal(caught[0])

    with ExitStack() as stack:
        stack.callback(end_now)
        if threading.current_thread() is threading.main_thread():
            for numbers, handler in ((ENDING_SIGNALS, end_later), *JOB_CONTROL):
                for number in numbers:
                    if signal.getsignal(number) == signal.SIG_DFL:
                        signal.signal(number, handler)
                        stack.callback(_give_back, number, handler)
        if sys.platform == "win32":
            _watch_console_window()
        _interlocks.append(interlock)
        try:
            yield
        finally:
            _interlocks.remove(interlock)
            with _suspending:  # a suspension that was asked for comes before the program goes on
                pass


def _give_back(number: int, handler: object) -> None:
    if threading.current_thread() is threading.main_thread() and signal.getsignal(number) is handler:
        signal.signal(number, signal.SIG_DFL)


def end(number: int, _frame: FrameType | None) -> None:
    """Leave through every `with` block, which is what brings the stage to rest and turns the lamp off."""
    for interlock in _interlocks:
        interlock.latch()  # another thread may be driving
    raise SystemExit(128 + number)


def suspend(_number: int, _frame: FrameType | None) -> None:
    """The main thread may be the one that drives, so it must go on while another waits for the stage."""
    global _is_suspension_wanted
    _is_suspension_wanted = True
    if _suspending.acquire(blocking=False):
        threading.Thread(target=_suspend_at_rest, name="suspending").start()


def resume(_number: int, _frame: FrameType | None) -> None:
    """A script that runs us is suspended at once, so `fg` can come while the stage is still stopping."""
    global _is_suspension_wanted
    _is_suspension_wanted = False


JOB_CONTROL = ((SUSPENDING_SIGNALS, suspend), (_numbers("CONT"), resume))


def _suspend_at_rest() -> None:
    try:
        _stop_all()
        if sys.platform != "win32" and _is_suspension_wanted:
            os.kill(os.getpid(), signal.SIGSTOP)
    finally:
        _suspending.release()


def _stop_all() -> None:
    interlocks = _interlocks.copy()
    for interlock in interlocks:
        interlock.stop(carry_over=True)
    _wait_for(lambda: all(each.rest != Rest.PENDING or each not in _interlocks for each in interlocks), REST_TIME_LIMIT)
    _wait_for(lambda: not any(each.is_at_work for each in interlocks), LAMP_TIME_LIMIT)
    if any(each.rest != Rest.CONFIRMED for each in interlocks):
        print(StopUnconfirmedError(), file=sys.stderr)


def _wait_for(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)


def on_console_event(event: int) -> bool:
    """Windows ends the program as soon as this returns, before Python would run a signal handler."""
    if event in WINDOW_CLOSING_EVENTS:
        for interlock in _interlocks:
            interlock.latch()
        _stop_all()
    return False  # on to the next handler


@cache  # which also keeps the callback alive
def _watch_console_window() -> object:
    callback = None
    if sys.platform == "win32":
        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
    return callback

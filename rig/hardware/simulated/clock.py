"""Simulated time, which passes as fast as the work allows and no faster."""

import threading
from collections.abc import Callable

from rig.hardware.clock import Clock


class SteppedClock(Clock):
    """Time jumps ahead whenever the main line of work sleeps.

    Threads from `start_thread` are woken in turn on the way, and time stands still until each has
    gone back to sleep. So a busy computer makes a simulation slower, but never different.
    """

    def __init__(self) -> None:
        self._time = 0.0
        self._suspended_for = 0.0
        self._changed = threading.Condition()
        self._alarms: dict[threading.Thread, float | None] = {}  # None while that thread is at work
        self.devices: list[Callable[[], None]] = []  # brought up to date before and after each sleep

    def now(self) -> float:
        return self._time

    @property
    def time_asleep(self) -> float:
        return 0.0

    def suspend(self, seconds: float) -> None:
        """Freeze every thread at its next sleep, as a computer's own sleep does, while the devices go on."""
        self._suspended_for = seconds

    def sleep(self, seconds: float) -> None:
        thread = threading.current_thread()
        with self._changed:
            wake_time = self._time + max(seconds, 1e-6)
            if thread in self._alarms:
                self._alarms[thread] = wake_time
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._alarms[thread] is None)
            else:
                self._advance_to(wake_time)

    def _advance_to(self, wake_time: float) -> None:
        self._update_devices()
        if self._suspended_for:
            self._changed.wait_for(lambda: None not in self._alarms.values())
            self._time, self._suspended_for = self._time + self._suspended_for, 0.0
            wake_time = max(wake_time, self._time)
            self._update_devices()
        while True:
            self._changed.wait_for(lambda: None not in self._alarms.values())
            due = {thread: time for thread, time in self._alarms.items() if time and time <= wake_time}
            if not due:
                break
            earliest = min(due, key=due.__getitem__)
            self._time = max(self._time, due[earliest])
            self._alarms[earliest] = None
            self._changed.notify_all()
        self._time = max(self._time, wake_time)
        self._update_devices()

    def _update_devices(self) -> None:
        for update in self.devices:
            update()

    def start_thread(self, work: Callable[[], None], name: str) -> threading.Thread:
        def take_part() -> None:
            try:
                work()
            finally:
                with self._changed:
                    del self._alarms[thread]
                    self._changed.notify_all()

        thread = threading.Thread(target=take_part, name=name, daemon=True)
        with self._changed:
            self._alarms[thread] = None
        thread.start()
        return thread

"""Time as the drivers see it, so that a simulation or a recording can stand in for the wall clock."""

import sys
import threading
import time
from collections.abc import Callable


class Clock:
    """The wall clock, in monotonic seconds. It runs on while the computer sleeps, since a stage does too."""

    def now(self) -> float:
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        if sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC)
        return time.perf_counter()  # Windows' `monotonic` ticks only 64 times a second

    @property
    def time_asleep(self) -> float:
        """What to add to a time stamp of the system's, whose own clock stops while the computer sleeps."""
        return self.now() - time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))

    def start_thread(self, work: Callable[[], None], name: str) -> threading.Thread:
        """Start a thread that does its waiting on this clock."""
        thread = threading.Thread(target=work, name=name, daemon=True)
        thread.start()
        return thread

    def wait_for(self, condition: Callable[[], object], seconds: float, interval: float = 0.01) -> bool:
        """Whether `condition` came true within the time limit."""
        deadline = self.now() + seconds
        while not condition():
            if self.now() >= deadline:
                return False
            self.sleep(interval)
        return True

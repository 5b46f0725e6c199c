"""Time limits that are fair to a camera, which cannot be read while the process is frozen."""

import math
import threading
from collections.abc import Callable

from rig.hardware.clock import Clock

INSTANT = 1e-3
HEARTBEAT = 0.25
LONGEST_SILENCE = 1.0  # a longer one means that no thread could run


class WakingTime:
    """The clock, less the spells in which the process was suspended or the computer slept."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._updating = threading.Lock()
        self._seen_at = clock.now()
        self._frozen_for = 0.0
        self._woke_at = -math.inf

    def beat_until(self, ending: threading.Event) -> None:
        """For a thread of its own. Without it, a camera that keeps its reader waiting would look like a freeze."""
        while not ending.is_set():
            self.now()
            self._clock.sleep(HEARTBEAT)

    def now(self) -> float:
        with self._updating:
            now = self._clock.now()
            if now - self._seen_at > LONGEST_SILENCE:
                self._frozen_for += now - self._seen_at
                self._woke_at = now
            self._seen_at = now
            return now - self._frozen_for

    def woke_at(self) -> float:
        """When the last freeze ended, by the clock itself."""
        self.now()
        return self._woke_at

    def wait_for(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = self.now() + seconds
        while not condition():
            if self.now() >= deadline:
                return False
            self._clock.sleep(0.01)
        return True

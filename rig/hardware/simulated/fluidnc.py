"""A simulated FluidNC with its default `must_home`, written from its source. It has never been compared with one."""

from rig.hardware.simulated.carriage import Carriage
from rig.hardware.simulated.grbl import SimulatedGrbl

LISTED_SETTINGS = (10, 20, 21, 22, 23, 30, 32, *(first + axis for first in (100, 110, 120, 130) for axis in range(3)))


class SimulatedFluidNC(SimulatedGrbl):
    def __init__(self, carriage: Carriage, settings: dict[int, float]) -> None:
        super().__init__(carriage, {**settings, 10: 1}, hal=True)

    @property
    def _must_home(self) -> bool:
        return bool(self._settings[22] and self._unhomed_axes)

    def _greet(self, *, must_home: bool) -> None:
        self._say("", "Grbl 3.9 [FluidNC v3.9.8 (wifi) '$' for help]")
        if must_home:
            self._say("[MSG:INFO: ALARM: Unhomed]", "ALARM:14")

    def _unlock(self) -> None:
        self._unhomed_axes.clear()
        super()._unlock()

    def _answer_query(self, query: str) -> bool:
        if query == "I":
            self._say("[VER:3.9 FluidNC v3.9.8:]", "[OPT:PHS]", "[MSG: Machine: Simulated]")
        elif query == "$":
            self._say(*(f"${number}={self._settings[number]:g}" for number in LISTED_SETTINGS))
        else:
            return super()._answer_query(query)
        return True

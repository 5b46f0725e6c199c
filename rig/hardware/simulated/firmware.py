"""What the simulated firmwares share: bytes in, lines out, and commands that take time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias

from rig.hardware.simulated.carriage import Carriage

# A command is a generator that yields while it waits, as the real firmware spins.
Task: TypeAlias = Iterator[None]

BOOT_TIME = 0.2
# A Mega 2560's bootloader takes any early byte for the start of an upload, and then waits for the rest.
BOOTLOADER_WAIT = 0.8
UPLOAD_WAIT = 6.0
# Bytes arrive while a line is being read, which is how `?` can be answered `Idle` just after a move.
BYTES_PER_TURN = 32


class SimulatedFirmware(ABC):
    line_ending: str
    reports_travel = True

    def __init__(self, carriage: Carriage) -> None:
        self.carriage = carriage
        self.now = 0.0
        self.output = bytearray()
        self.lamp_on = False
        self.homing = False
        self.has_slow_bootloader = False
        self._deaf = False
        self._in_bootloader_until = 0.0
        self._task: Task = iter(())

    def reboot(self) -> None:
        """As after a power cut: it counts from zero, wherever the carriage stands."""
        self.carriage.stop_dead()
        self.carriage.counted = (0.0, 0.0, 0.0)
        self.lamp_on = self.homing = False
        self._deaf = True
        self._task = self._boot()
        self._run()

    def _boot(self) -> Task:
        if self.has_slow_bootloader:
            self._in_bootloader_until = self.now + BOOTLOADER_WAIT
            yield from self._until(lambda: self.now >= self._in_bootloader_until)
        yield from self._pause(BOOT_TIME)
        self._deaf = False
        yield from self._main()

    def receive(self, data: bytes) -> None:
        if data and self.now < self._in_bootloader_until:
            self._in_bootloader_until = self.now + UPLOAD_WAIT
        for start in range(0, len(data), BYTES_PER_TURN):
            for byte in data[start : start + BYTES_PER_TURN]:
                if not self._deaf:
                    self._receive_byte(byte)
            self._run()

    def tick(self, seconds: float) -> None:
        self.now += seconds
        self._move(seconds)
        self._run()

    def _run(self) -> None:
        next(self._task, None)

    def _say(self, *lines: str) -> None:
        self.output += "".join(line + self.line_ending for line in lines).encode("latin-1")

    def _pause(self, seconds: float) -> Task:
        end = self.now + seconds
        return self._until(lambda: self.now >= end)

    def _finish_moves(self) -> Task:
        return self._until(lambda: not self.carriage.blocks)

    def _until(self, condition: Callable[[], object]) -> Task:
        while not condition():
            yield

    @abstractmethod
    def hit_limit_switch(self) -> None: ...

    @abstractmethod
    def _main(self) -> Task:
        """Greet, then serve for ever."""

    @abstractmethod
    def _receive_byte(self, byte: int) -> None: ...

    @abstractmethod
    def _move(self, seconds: float) -> None: ...

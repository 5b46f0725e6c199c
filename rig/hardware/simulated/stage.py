"""A simulated stage behind a real serial port, which any program can drive."""

import threading
from collections.abc import Iterable
from typing import Self

from firmware_protocol.profiles import ProfileName
from rig.arrays import Point
from rig.hardware.clock import Clock
from rig.hardware.simulated.carriage import Carriage
from rig.hardware.simulated.clock import SteppedClock
from rig.hardware.simulated.faults import Fault, FaultKind, Faults
from rig.hardware.simulated.firmware import SimulatedFirmware
from rig.hardware.simulated.fluidnc import SimulatedFluidNC
from rig.hardware.simulated.grbl import SimulatedGrbl
from rig.hardware.simulated.marlin import SimulatedMarlin
from rig.hardware.simulated.marlin_builds import BUILDS
from rig.hardware.simulated.port import DevicePort, make_port

TRAVEL = (300.0, 300.0)
TICK = 0.002
IDLE_TICK = 0.05
BACKLASH_MM = 0.4
MISSED_MM = 2.5
SLEEP_SECONDS = 10.0
# A belt-driven frame with home switches at the low corner. Its soft and hard limits are off,
# so that nothing but the driver keeps it within its travel.
GRBL_SETTINGS: dict[int, float] = {
    **{1: 255, 22: 1, 23: 3, 25: 3000.0, 100: 80.0, 101: 80.0, 110: 6000.0, 111: 6000.0},
    **{120: 400.0, 121: 400.0},
}


class SimulatedStage:
    """Serves its port while it is open as a context manager. `carriage` holds the truth, for tests."""

    def __init__(
        self,
        firmware: ProfileName = "grbl",
        faults: Iterable[Fault | str] = (),
        *,
        clock: Clock | None = None,
        seed: int = 0,
        grbl_settings: dict[int, float] | None = None,
        travel: Point = TRAVEL,
        start: Point = (20.0, 20.0),
        resets_on_connect: bool = True,
    ) -> None:
        self.clock = clock or Clock()
        self.faults = Faults(faults, seed)
        self.carriage = Carriage(start, travel)
        settings = {**GRBL_SETTINGS, 130: travel[0], 131: travel[1], **(grbl_settings or {})}
        self.firmware = _make_firmware(firmware, self.carriage, settings)
        self.received = bytearray()  # the latest bytes from the host, as it sent them
        self._resets_on_connect = resets_on_connect
        self._reset_pending = resets_on_connect
        self._time_in_motion = 0.0
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._port: DevicePort | None = None
        self._connected = False

    def __enter__(self) -> Self:
        self._port = make_port()
        self.port = self._port.name
        # It has been switched on for a while.
        self.firmware.now = self.clock.now() - 1
        self.firmware.reboot()
        self.update()
        if isinstance(self.clock, SteppedClock):
            self.clock.devices.append(self.update)
        else:
            self._thread = self.clock.start_thread(self._serve, "simulated stage")
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()
        if isinstance(self.clock, SteppedClock):
            self.clock.devices.remove(self.update)
        self._unplug()

    def actual_position_at(self, time: float) -> Point:
        with self._lock:
            self._catch_up()
            return self.carriage.actual_at(time)

    def _serve(self) -> None:
        while not self._closing.wait(TICK):
            self.update()

    def update(self) -> None:
        with self._lock:
            self._catch_up()
            if self._port:
                self._exchange(self._port)

    def _catch_up(self) -> None:
        firmware, now = self.firmware, self.clock.now()
        while (behind := now - firmware.now) > 1e-9:
            seconds = min(behind, TICK if self.carriage.blocks else IDLE_TICK)
            firmware.tick(seconds)
            if self.carriage.speed and not firmware.homing:
                self._time_in_motion += seconds
            for kind in self.faults.strike(self._time_in_motion, firmware.now):
                self._suffer(kind)

    def _exchange(self, port: DevicePort) -> None:
        data = port.read()
        if data is None:
            self._reset_pending |= self._connected and self._resets_on_connect and port.hangs_up()
            self._connected = False
            self.firmware.output.clear()
            return
        if self._reset_pending:
            self.firmware.reboot()
        self._connected, self._reset_pending = True, False
        self.received += data
        del self.received[:-100_000]
        output = self.firmware.output
        if FaultKind.SILENCE in self.faults:
            output.clear()
            return
        self.firmware.receive(self.faults.damage(data))
        if output:
            length = self.faults.piece_length(len(output))
            port.write(self.faults.damage(bytes(output[:length])))
            del output[:length]

    def _suffer(self, kind: FaultKind) -> None:
        match kind:
            case FaultKind.RESET:
                self.firmware.reboot()
            case FaultKind.LIMIT_SWITCH:
                self.firmware.hit_limit_switch()
            case FaultKind.UNPLUG:
                self._unplug()
            case FaultKind.MISSED_STEPS:
                self.carriage.steps_to_miss_mm = MISSED_MM
            case FaultKind.BACKLASH:
                self.carriage.backlash = BACKLASH_MM
            case FaultKind.SLOW_BOOTLOADER:
                self.firmware.has_slow_bootloader = True
            case FaultKind.COMPUTER_SLEEP if isinstance(self.clock, SteppedClock):
                self.clock.suspend(SLEEP_SECONDS)

    def _unplug(self) -> None:
        if self._port:
            self._port.close()
        self._port = None


def _make_firmware(name: ProfileName, carriage: Carriage, grbl_settings: dict[int, float]) -> SimulatedFirmware:
    if name in BUILDS:
        return SimulatedMarlin(carriage, BUILDS[name])
    if name == "fluidnc":
        return SimulatedFluidNC(carriage, grbl_settings)
    if name == "grblhal-xyz":  # it stays locked until Z has been homed too
        return SimulatedGrbl(carriage, {**grbl_settings, 22: 7}, hal=True)
    return SimulatedGrbl(carriage, grbl_settings, hal=name == "grblhal")

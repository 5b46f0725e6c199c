"""The open stage, camera and lamp, and their state in plain words."""

import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal, TypeAlias

from rig.errors import CameraError, RigError
from rig.hardware.simulated.stage import SimulatedStage
from rig.scanning.devices import Rig, connect_stage, make_simulator, open_camera
from rig.storage.settings import Settings

Level: TypeAlias = Literal["ok", "warning", "fault"]


@dataclass(frozen=True)
class Condition:
    level: Level
    text: str


class Connection:
    """One thread opens and closes it; any may ask for its `rig` or its conditions."""

    def __init__(self, settings: Settings) -> None:
        # The operator watches, so the simulator keeps to real time.
        self.settings = settings.changed("simulator", real_time=True)
        self.rig: Rig | None = None
        self.simulator: SimulatedStage | None = None
        self.is_lamp_held = False
        self._fault: RigError | None = None
        self._stage, self._camera, self._lamp = ExitStack(), ExitStack(), ExitStack()

    def open(self) -> Rig:
        if self.rig is not None:
            return self.rig
        try:
            if self.settings.simulator.enabled:
                self.simulator = self._stage.enter_context(make_simulator(self.settings))
            stage = self._stage.enter_context(connect_stage(self.settings, self.simulator))
            self.rig = Rig(stage, self._camera.enter_context(open_camera(self.settings, self.simulator)), self.settings)
        except RigError as error:
            self.close(error)
            raise
        return self.rig

    def close(self, fault: RigError | None = None) -> None:
        self.rig, self._fault, self.is_lamp_held = None, fault, False
        with self._stage, self._camera, self._lamp:  # each is closed, whatever the others do
            pass

    def hold_lamp(self, is_on: bool) -> None:
        """Keep the lamp lit between jobs, to look at the book."""
        self._lamp.close()
        self.is_lamp_held = False
        if is_on:
            self._lamp.enter_context(self.open().stage.lamp())
            self.is_lamp_held = True

    def with_book(self, barcode: str) -> Rig:
        """The rig, ready for this book. On the simulated bench, each barcode stands for a book of its own."""
        rig = self.open()
        if self.simulator is None:
            return rig
        seed = self.settings.simulator.seed + zlib.crc32(barcode.encode()) % 1000
        settings = self.settings.changed("simulator", seed=seed)
        self._camera.close()
        self.rig = Rig(rig.stage, self._camera.enter_context(open_camera(settings, self.simulator)), settings)
        return self.rig

    def conditions(self) -> dict[str, Condition]:
        rig = self.rig
        if rig is None:
            waiting = Condition("warning", "Not connected.")
            faulty = "camera" if isinstance(self._fault, CameraError) else "stage"
            fault = {faulty: Condition("fault", str(self._fault))} if self._fault else {}
            return {"stage": waiting, "camera": waiting, "lamp": waiting} | fault
        return {"stage": _stage_condition(rig), "camera": _camera_condition(rig), "lamp": self._lamp_condition()}

    def _lamp_condition(self) -> Condition:
        if self.settings.stage.lamp == "none":
            return Condition("ok", "Switched by hand. Leave it on while scanning.")
        return Condition("ok", "On." if self.is_lamp_held else "Comes on by itself for each scan.")


def _stage_condition(rig: Rig) -> Condition:
    name = ("Simulated " if rig.settings.simulator.enabled else "") + rig.stage.machine.firmware
    if (position := rig.stage.position) is None:
        return Condition("warning", f"{name} is connected, but does not know where it is. Press Home.")
    return Condition("ok", "{} is ready, at X\u00a0{:z.1f}, Y\u00a0{:z.1f}\u00a0mm.".format(name, *position))


def _camera_condition(rig: Rig) -> Condition:
    camera = rig.camera
    try:
        camera.check()
    except CameraError as error:
        return Condition("fault", str(error))
    working = "{}×{} at {:.0f} frames a second.".format(*camera.frame_size, camera.frame_rate)
    return Condition("warning" if camera.warnings else "ok", " ".join([working, *camera.warnings]))

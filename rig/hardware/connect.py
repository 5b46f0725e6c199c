"""Opening a stage: claim it, identify it, and leave it at rest for the next program."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from rig.errors import StageError
from rig.hardware.claim import Claim, Handover, driver_address
from rig.hardware.clock import Clock
from rig.hardware.controller import Controller
from rig.hardware.detect import BAUD_RATES, detect, stop_blindly
from rig.hardware.driver_controller import DriverController
from rig.hardware.driver_loading import name_of
from rig.hardware.drivers import StageDriver
from rig.hardware.interlock import Interlock, Rest
from rig.hardware.link import Link
from rig.hardware.ports import open_port
from rig.hardware.signals import guarding
from rig.hardware.stage import Stage
from rig.hardware.stage_options import StageOptions
from rig.hardware.traffic import RecordingPort, Replay, read_recording

__all__ = ["ReplayedStage", "Stage", "StageOptions", "open_stage", "replay_stage"]


def open_stage(
    port_name: str | Path | StageDriver,
    options: StageOptions | None = None,
    *,
    clock: Clock | None = None,
    record: str | Path | None = None,
    state_folder: str | Path | None = None,
    stop_first: bool = False,
) -> AbstractContextManager[Stage]:
    """Connect to the controller on a port or pyserial URL, or to your own driver, for a `with` block.

    This moves nothing, and stops a moving stage. Identifying a controller takes seconds; with `stop_first` every
    firmware's stop is sent before that.
    """
    options, clock = options or StageOptions(), clock or Clock()
    folder = Path(state_folder) if state_folder else None
    if isinstance(port_name, str | os.PathLike):
        return _open_serial(os.fspath(port_name), options, clock, Path(record) if record else None, folder, stop_first)
    if record:
        raise StageError("A driver has no serial traffic to record.", "Leave out `record`.")
    return open_driven(lambda: nullcontext(port_name), driver_address(name_of(port_name)), options, clock, folder)


@contextmanager
def _open_serial(
    name: str, options: StageOptions, clock: Clock, record: Path | None, folder: Path | None, stop_first: bool
) -> Iterator[Stage]:
    claim, interlock = Claim(name, folder), Interlock()
    with guarding(interlock), claim.held(interlock), ExitStack() as stack:
        handover = claim.take_handover()
        if record:  # a replay starts knowing nothing, so its recording must too
            handover = None
        likeliest = (handover.baud,) if handover and handover.baud else ()
        bauds = (options.baud,) * 3 if options.baud else likeliest + BAUD_RATES
        port = stack.enter_context(open_port(name, bauds[0], needs_dtr=bool(handover and handover.needs_dtr)))
        link = Link(RecordingPort(port, record, clock, options.acceleration_mm_s2) if record else port, name, clock)
        stack.callback(link.close)

        if stop_first:
            stop_blindly(link, bauds[:2])
        expect_reboot = not stop_first and (handover is None or port.has_raised_dtr)
        found = detect(link, bauds, expect_reboot=expect_reboot, wake=lambda: port.pulse_dtr(clock.sleep))
        if handover and handover.mark is not None and not (found.restarted or found.controller.bears(handover.mark)):
            handover = None
        found.controller.connect(may_be_moving=(handover is None or stop_first) and not found.restarted)
        stage = _take_over(found.controller, options, interlock, handover, has_restarted=found.restarted)
        try:
            yield stage
        finally:
            if leaving := stage.close():
                claim.leave_handover(replace(leaving, needs_dtr=port.has_raised_dtr and not found.restarted))


@contextmanager
def open_driven(
    opening: Callable[[], AbstractContextManager[StageDriver]],
    address: str,
    options: StageOptions,
    clock: Clock,
    folder: Path | None = None,
) -> Iterator[Stage]:
    """The driver is opened only once the stage at `address` is ours."""
    claim, interlock = Claim(address, folder), Interlock()
    with guarding(interlock), claim.held(interlock), opening() as driver:
        controller, handover = DriverController(driver, clock), claim.take_handover()
        controller.connect(may_be_moving=True)
        options = replace(options, lamp="driver" if hasattr(driver, "switch_lamp") else "none")
        stage = _take_over(controller, options, interlock, handover)
        try:
            yield stage
        finally:
            if leaving := stage.close():
                claim.leave_handover(replace(leaving, habits={}))  # the driver's code may have changed by then


def _take_over(
    controller: Controller,
    options: StageOptions,
    interlock: Interlock,
    handover: Handover | None,
    *,
    has_restarted: bool = False,
) -> Stage:
    """For a controller that is connected, and so at rest."""
    interlock.rest = Rest.CONFIRMED
    is_same = handover and handover.firmware == controller.machine.name and not has_restarted
    controller.prepare(options.acceleration_mm_s2, handover.habits if handover and is_same else {})
    stage = Stage(controller, options, interlock)
    if handover:
        stage.accept(handover, has_restarted=has_restarted)
    return stage


class ReplayedStage(Stage):
    """A stage whose controller is a recording. Driving it in any other way raises `StageError`."""

    def __init__(self, recording: Path, options: StageOptions) -> None:
        events, acceleration_limit = read_recording(recording)
        self._replay, interlock = Replay(events), Interlock()
        found = detect(Link(self._replay, str(recording), self._replay), BAUD_RATES, expect_reboot=True)
        found.controller.connect(may_be_moving=not found.restarted)
        interlock.rest = Rest.CONFIRMED
        if acceleration_limit:
            found.controller.prepare(acceleration_limit, {})
        super().__init__(found.controller, options, interlock)

    def check_consumed(self) -> None:
        """Raise `StageError` unless everything that the recording sent has been sent again."""
        self._replay.check_consumed()


def replay_stage(recording: str | Path, options: StageOptions | None = None) -> ReplayedStage:
    return ReplayedStage(Path(recording), options or StageOptions())

"""Opening a stage: claim it, identify it, and leave it at rest for the next program."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from rig.hardware.claim import Claim
from rig.hardware.clock import Clock
from rig.hardware.detect import BAUD_RATES, detect, stop_blindly
from rig.hardware.interlock import Interlock, Rest
from rig.hardware.link import Link
from rig.hardware.ports import open_port
from rig.hardware.signals import guarding
from rig.hardware.stage import Stage, StageOptions
from rig.hardware.traffic import RecordingPort, Replay, read_recording


@contextmanager
def open_stage(
    port_name: str,
    options: StageOptions | None = None,
    *,
    clock: Clock | None = None,
    record: Path | None = None,
    state_folder: Path | None = None,
    stop_first: bool = False,
) -> Iterator[Stage]:
    """Connect to the controller on a port or pyserial URL. This moves nothing, and stops a moving stage.

    Identifying the controller takes seconds; with `stop_first` every firmware's stop is sent before that.
    """
    options, clock = options or StageOptions(), clock or Clock()
    claim, interlock = Claim(port_name, state_folder), Interlock()
    with guarding(interlock), claim.held(interlock), ExitStack() as stack:
        handover = claim.take_handover()
        if record:  # a replay starts knowing nothing, so its recording must too
            handover = None
        likeliest = (handover.baud,) if handover else ()
        bauds = (options.baud,) * 3 if options.baud else likeliest + BAUD_RATES
        port = stack.enter_context(open_port(port_name, bauds[0], needs_dtr=bool(handover and handover.needs_dtr)))
        link = Link(
            RecordingPort(port, record, clock, options.acceleration_mm_s2) if record else port, port_name, clock
        )
        stack.callback(link.close)

        if stop_first:
            stop_blindly(link, bauds[:2])
        expect_reboot = not stop_first and (handover is None or port.has_raised_dtr)
        found = detect(link, bauds, expect_reboot=expect_reboot, wake=lambda: port.pulse_dtr(clock.sleep))
        controller = found.controller
        controller.connect(may_be_moving=(handover is None or stop_first) and not found.restarted)
        interlock.rest = Rest.CONFIRMED
        known = handover if handover and handover.firmware == controller.machine.name else None
        controller.prepare(options.acceleration_mm_s2, known.habits if known and not found.restarted else {})
        stage = Stage(controller, options, interlock)
        if handover:
            stage.accept(handover, has_restarted=found.restarted)
        try:
            yield stage
        finally:
            if leaving := stage.close():
                claim.leave_handover(replace(leaving, needs_dtr=port.has_raised_dtr and not found.restarted))


def replay_stage(recording: Path, options: StageOptions | None = None) -> Stage:
    """A stage whose controller is a recording. Driving it in any other way raises `StageError`."""
    events, acceleration_limit = read_recording(recording)
    replay, interlock = Replay(events), Interlock()
    found = detect(Link(replay, str(recording), replay), BAUD_RATES, expect_reboot=True)
    found.controller.connect(may_be_moving=not found.restarted)
    interlock.rest = Rest.CONFIRMED
    if acceleration_limit:
        found.controller.prepare(acceleration_limit, {})
    return Stage(found.controller, options or StageOptions(), interlock)

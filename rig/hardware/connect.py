"""Opening a stage: claim it, identify it, and leave it at rest for the next program."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rig.hardware.claim import Claim
from rig.hardware.clock import Clock
from rig.hardware.detect import BAUD_RATES, detect, stop_blindly
from rig.hardware.link import Link, Port
from rig.hardware.ports import open_port
from rig.hardware.stage import Stage, StageOptions
from rig.hardware.traffic import RecordingPort, Replay, read_traffic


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
    claim = Claim(port_name, state_folder)
    with ExitStack() as stack:
        claim.acquire()
        stack.callback(claim.release)
        handover = claim.take_handover()
        if record:  # a replay starts knowing nothing, so its recording must too
            handover = None
        likeliest = (handover.baud,) if handover else ()
        bauds = (options.baud,) * 3 if options.baud else likeliest + BAUD_RATES
        port: Port = open_port(port_name, bauds[0])
        stack.callback(port.close)
        link = Link(RecordingPort(port, record, clock) if record else port, port_name, clock)
        stack.callback(link.close)

        if stop_first:
            stop_blindly(link, bauds[:2])
        found = detect(link, bauds, expect_reboot=handover is None)
        found.controller.connect(may_be_moving=handover is None and not found.restarted)
        stage = Stage(found.controller, options, claim.take_stop_request)
        if handover and not found.restarted:
            stage.accept(handover)
        try:
            yield stage
        finally:
            if leaving := stage.handover():
                claim.leave_handover(leaving)


def replay_stage(recording: Path, options: StageOptions | None = None) -> Stage:
    """A stage whose controller is a recording. Driving it in any other way raises `StageError`."""
    replay = Replay(read_traffic(recording))
    found = detect(Link(replay, str(recording), replay), BAUD_RATES, expect_reboot=True)
    found.controller.connect(may_be_moving=not found.restarted)
    return Stage(found.controller, options or StageOptions())

"""`rig simulate` and `rig selftest`."""

import json
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firmware_protocol.profiles import ProfileName
from rig.cli.rig_options import AsJson, Faults, Port, Seed, SettingsFile, Simulate, notify, rig_settings
from rig.errors import SettingsError, StageError

if TYPE_CHECKING:
    from rig.hardware.selftest import Check


def simulate(
    firmware: Annotated[
        ProfileName | None,
        typer.Option(help="The controller to imitate.", show_default="grbl"),
    ] = None,
    camera: Annotated[bool, typer.Option("--camera", help="Also serve the camera, and print its URL.")] = False,
    faults: Faults = None,
    seed: Seed = None,
    settings_file: SettingsFile = None,
) -> None:
    """Serve a virtual stage until Ctrl-C, and print its port for any other program to drive."""
    from rig.scanning.devices import make_simulator, simulated_captures

    settings = rig_settings(settings_file).changed(
        "simulator", firmware=firmware, faults=faults or None, seed=seed, real_time=True
    )
    with ExitStack() as stack:
        simulator = stack.enter_context(make_simulator(settings))
        addresses = [simulator.port]
        if camera or simulator.faults.needs_camera:
            from rig.hardware.simulated.stream import serve_camera

            addresses.append(stack.enter_context(serve_camera(simulated_captures(settings, simulator))))
        typer.echo("\n".join(addresses))
        notify(f"Simulating {settings.simulator.firmware}. Ctrl-C ends it.")
        while True:
            time.sleep(1)


def selftest(
    port: Port = None,
    yes: Annotated[bool, typer.Option("--yes", help="Move without asking first.")] = False,
    as_json: AsJson = False,
    junit: Annotated[Path | None, typer.Option(help="Also write the results here as JUnit XML.")] = None,
    record: Annotated[Path | None, typer.Option(help="Record the serial traffic here.")] = None,
    replay: Annotated[Path | None, typer.Option(help="Run against a recording instead of a stage.")] = None,
    simulate: Simulate = False,
    settings_file: SettingsFile = None,
) -> None:
    """Check that a stage identifies itself, arrives, repeats, stops and recovers. Exit code 0 if so."""
    from rig.disk.durable import write_whole
    from rig.hardware.connect import replay_stage
    from rig.hardware.selftest import REACH_MM, Check, junit_xml, run_selftest
    from rig.scanning.devices import chosen_port, connect_stage

    settings = rig_settings(settings_file, port, simulate=simulate)
    if replay and (port or record or simulate):
        raise SettingsError("--replay uses no stage.", "Leave out --port, --simulate and --record.")
    if not (replay or settings.simulator.enabled):
        notify(f"The stage on {chosen_port(settings)} will move within {REACH_MM:g} mm of where it stands.")
        if not yes:
            typer.confirm("Is it free to move that far in X and Y? (--yes skips this)", abort=True, err=True)

    def show(check: "Check") -> None:
        if not as_json:
            typer.echo(f"{'pass' if check.passed else 'FAIL'}  {check.name:16} {check.detail}")

    try:
        with ExitStack() as stack:
            stage = replay_stage(replay) if replay else stack.enter_context(connect_stage(settings, record=record))
            checks = run_selftest(stage, show)
    except StageError as error:
        checks = [Check("identify", False, str(error), 0.0)]
        show(checks[0])
    passed = all(check.passed for check in checks)
    if as_json:
        typer.echo(json.dumps({"passed": passed, "checks": [asdict(check) for check in checks]}))
    if junit:
        write_whole(junit, junit_xml(checks).encode())
    raise typer.Exit(0 if passed else StageError.exit_code)

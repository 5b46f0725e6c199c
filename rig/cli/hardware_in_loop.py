"""`rig simulate` and `rig selftest`."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firmware_protocol.profiles import ProfileName
from rig.cli.rig_options import AsJson, Faults, Port, Seed, SettingsFile, Simulate, Traffic, notify, rig_settings
from rig.errors import CameraError, SettingsError, StageError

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
    from rig.scanning.bench import Bench

    settings = rig_settings(settings_file).changed(
        "simulator", firmware=firmware, faults=faults or None, seed=seed, real_time=True
    )
    with Bench(settings) as bench:
        has_camera = camera or bench.simulator.faults.needs_camera
        addresses = [bench.port, bench.camera_url] if has_camera else [bench.port]
        typer.echo("\n".join(addresses))
        notify(f"Simulating {settings.simulator.firmware}. Ctrl-C ends it.")
        while True:
            time.sleep(1)


def selftest(
    device: Annotated[
        str | None, typer.Argument(help="With --camera: its number, path or URL.", show_default="the settings'")
    ] = None,
    port: Port = None,
    yes: Annotated[bool, typer.Option("--yes", help="Move without asking first.")] = False,
    camera: Annotated[
        bool, typer.Option("--camera", help="Check the camera too: its rate, delay, frozen frames and locks.")
    ] = False,
    as_json: AsJson = False,
    junit: Annotated[Path | None, typer.Option(help="Also write the results here as JUnit XML.")] = None,
    record: Traffic = None,
    replay: Annotated[Path | None, typer.Option(help="Run against a recording instead of a stage.")] = None,
    whole: Annotated[bool, typer.Option("--whole", help="With --replay: fail if any of it is left over.")] = False,
    simulate: Simulate = False,
    settings_file: SettingsFile = None,
) -> None:
    """Check that a stage identifies itself, arrives, repeats, stops and recovers. Exit code 0 if so."""
    from rig.disk.durable import write_whole
    from rig.hardware.selftest import REACH_MM, junit_xml
    from rig.scanning.devices import stage_address
    from rig.scanning.setup.selftest import check_recording, check_rig

    if device is not None and not camera:
        raise SettingsError(f"{device!r} is not an option of this command.", "A camera goes after --camera.")
    if replay and (port or record or simulate or camera):
        raise SettingsError("--replay uses no devices.", "Leave out --port, --camera, --simulate and --record.")
    if whole and not replay:
        raise SettingsError("--whole is about a recording, and none was given.", "Add --replay FILE.")
    settings = rig_settings(settings_file, port, device, simulate)
    if not (replay or settings.simulator.enabled or (camera and not settings.stage.address)):
        notify(f"The stage on {stage_address(settings)} will move within {REACH_MM:g} mm of where it stands.")
        if not yes:
            typer.confirm("Is it free to move that far in X and Y? (--yes skips this)", abort=True, err=True)

    def show(check: "Check") -> None:
        if not as_json:
            typer.echo(f"{'pass' if check.passed else 'FAIL'}  {check.name:16} {check.detail}")

    if replay:
        of_stage, of_camera = check_recording(replay, whole, show), list["Check"]()
    else:
        of_stage, of_camera = check_rig(settings, camera, record, show)
    checks = of_stage + of_camera
    passed = all(check.passed for check in checks)
    if as_json:
        typer.echo(json.dumps({"passed": passed, "checks": [asdict(check) for check in checks]}))
    if junit:
        write_whole(junit, junit_xml(checks).encode())
    failure = CameraError if all(check.passed for check in of_stage) else StageError
    raise typer.Exit(0 if passed else failure.exit_code)

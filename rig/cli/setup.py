"""`rig doctor` and `rig calibrate`."""

import json
import sys
from dataclasses import asdict

import typer

from rig.cli.rig_options import AsJson, CameraDevice, Fast, Here, Port, SettingsFile, Simulate, notify, rig_settings

COLOURS = {"ok": "green", "warning": "yellow", "fault": "red"}


def doctor(
    port: Port = None,
    camera: CameraDevice = None,
    simulate: Simulate = False,
    as_json: AsJson = False,
    settings_file: SettingsFile = None,
) -> None:
    """List ports and cameras, check each part, and write the settings file. Nothing moves."""
    from rig.hardware.camera_devices import list_cameras
    from rig.hardware.ports import list_serial_ports, missing_port_hint
    from rig.scanning.setup.doctor import diagnose
    from rig.storage.settings import default_settings_path
    from rig.storage.settings_writer import update_settings_file

    path = settings_file or default_settings_path()
    if not path.exists():
        update_settings_file(path, {})
    settings = rig_settings(path, port, camera, simulate)
    ports, cameras, hint = list_serial_ports(), list_cameras(), missing_port_hint()
    if not as_json:
        _list("Ports", {listed.name: listed.description for listed in ports})
        if hint:
            typer.echo(f"  {hint}")
        _list("Cameras", {str(listed.device): listed.description for listed in cameras})
        if sys.stdin.isatty() and not (settings.simulator.enabled or settings.stage.address):
            port = _choose("stage's port", [listed.name for listed in ports])
            if camera is None and len(cameras) > 1:
                camera = _choose("camera on the stage", [str(listed.device) for listed in cameras])
            settings = rig_settings(path, port, camera)

    findings = []
    for finding in diagnose(settings):
        findings.append(finding)
        if not as_json:
            verdict = typer.style(f"{finding.verdict:8}", COLOURS[finding.verdict])
            typer.echo(f"{verdict}{finding.part:12} {finding.message}")
            if finding.cure:
                typer.echo(f"{'':21}{finding.cure}")
    working = {finding.part for finding in findings if finding.verdict == "ok"}
    if port is not None and "stage" in working:
        update_settings_file(path, {"stage": {"port": port}})
    if camera is not None and "camera" in working:
        update_settings_file(path, {"camera": {"device": settings.camera.device}})
    report = {"ports": ports, "port_hint": hint, "cameras": cameras, "findings": findings, "settings": str(path)}
    typer.echo(json.dumps(report, default=asdict) if as_json else f"Settings: {path}")
    raise typer.Exit(next((finding.exit_code for finding in findings if finding.exit_code), 0))


def _list(heading: str, entries: dict[str, str]) -> None:
    typer.echo(f"{heading}:" if entries else f"{heading}: none found")
    for name, description in entries.items():
        typer.echo(f"  {name}  {description}")


def _choose(what: str, names: list[str]) -> str | None:
    return next((name for name in names if typer.confirm(f"Is {name} the {what}?", default=False)), None)


def calibrate(
    port: Port = None,
    camera: CameraDevice = None,
    simulate: Simulate = False,
    as_json: AsJson = False,
    settings_file: SettingsFile = None,
    fast: Fast = False,
    here: Here = False,
) -> None:
    """Measure the camera, the stage and the lamp. First lay a gilt cover under the middle of the travel."""
    from rig.cli.output import progress_bar
    from rig.scanning.devices import open_rig
    from rig.scanning.setup.calibrate import STEP_COUNT, describe_calibration
    from rig.scanning.setup.calibrate import calibrate as measure
    from rig.storage.calibration import calibration_path, save_calibration

    settings = rig_settings(settings_file, port, camera, simulate)
    settings = settings.changed("simulator", real_time=False if fast else None)
    with open_rig(settings, here=here) as rig, progress_bar("Calibrating", STEP_COUNT) as update:
        calibration, notices = measure(rig, update)
    save_calibration(settings, calibration)
    for notice in notices:
        notify(f"Note: {notice}")
    if as_json:
        typer.echo(calibration.model_dump_json())
        return
    for name, value in {**describe_calibration(calibration), "Saved": calibration_path(settings)}.items():
        typer.echo(f"{name:12}{value}")

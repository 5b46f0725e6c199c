"""`rig stage`: driving the stage by hand."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.rig_options import AsJson, Port, SettingsFile, Simulate, notify, rig_settings

if TYPE_CHECKING:
    from rig.hardware.stage import Stage
    from rig.storage.settings import Settings

stage_app = typer.Typer(help="Home, move, jog, stop or report the stage.", no_args_is_help=True)

Millimetres = Annotated[float, typer.Argument(help="Millimetres.", show_default=False)]
Speed = Annotated[float | None, typer.Option(help="In mm/s.", show_default="the top speed")]
NEGATIVE_NUMBERS = {"ignore_unknown_options": True}


@stage_app.command()
def home(
    here: Annotated[
        bool, typer.Option("--here", help="Move nothing: the carriage is at the corner where X and Y are lowest.")
    ] = False,
    as_json: AsJson = False,
    port: Port = None,
    simulate: Simulate = False,
    settings_file: SettingsFile = None,
) -> None:
    """Make the position known, by the home switches or by your word."""
    with _reporting(rig_settings(settings_file, port, simulate=simulate), as_json) as stage:
        if here:
            stage.declare_position()
            return
        if stage.machine.firmware == "GRBL" and stage.machine.can_home:
            notify("Note: stock GRBL homes with its own cycle, which first raises Z if the machine has one.")
        stage.home(allow_z=True)


@stage_app.command(context_settings=NEGATIVE_NUMBERS)
def move(
    x: Millimetres,
    y: Millimetres,
    speed: Speed = None,
    as_json: AsJson = False,
    port: Port = None,
    simulate: Simulate = False,
    settings_file: SettingsFile = None,
) -> None:
    """Go to X, Y, measured from the low corner of the travel."""
    with _reporting(rig_settings(settings_file, port, simulate=simulate), as_json, moves=True) as stage:
        stage.move_to((x, y), speed)


@stage_app.command(context_settings=NEGATIVE_NUMBERS)
def jog(
    x: Millimetres,
    y: Millimetres,
    speed: Speed = None,
    as_json: AsJson = False,
    port: Port = None,
    simulate: Simulate = False,
    settings_file: SettingsFile = None,
) -> None:
    """Move by X, Y from where the carriage stands."""
    with _reporting(rig_settings(settings_file, port, simulate=simulate), as_json, moves=True) as stage:
        stage.jog((x, y), speed)


@stage_app.command()
def stop(
    as_json: AsJson = False, port: Port = None, simulate: Simulate = False, settings_file: SettingsFile = None
) -> None:
    """Stop the stage, even if another rig command is driving it."""
    from rig.hardware.claim import Claim
    from rig.scanning.devices import chosen_port, connect_stage

    settings = rig_settings(settings_file, port, simulate=simulate)
    if not settings.simulator.enabled and Claim(chosen_port(settings)).ask_holder_to_stop():
        notify("The rig command that holds the stage has been told to stop it.")
        return
    with connect_stage(settings, stop_first=True) as stage:
        notify("The stage is at rest.")
        _report(stage, as_json)


@stage_app.command()
def status(
    as_json: AsJson = False, port: Port = None, simulate: Simulate = False, settings_file: SettingsFile = None
) -> None:
    """Report the firmware, the travel and the position."""
    with _reporting(rig_settings(settings_file, port, simulate=simulate), as_json):
        pass


@contextmanager
def _reporting(settings: "Settings", as_json: bool, *, moves: bool = False) -> Iterator["Stage"]:
    from rig.scanning.devices import connect_stage

    with connect_stage(settings) as stage:
        if moves and settings.simulator.enabled:
            stage.ensure_position()  # each command gets a new simulator, so no earlier one has homed it
        yield stage
        _report(stage, as_json)


def _report(stage: "Stage", as_json: bool) -> None:
    machine, position, lock = stage.machine, stage.position, stage.lock_reason()
    if as_json:
        rounded = [round(value, 3) + 0.0 for value in position] if position else None
        identity = {"firmware": machine.firmware, "version": machine.version, "baud": stage.baud}
        typer.echo(json.dumps({**identity, "travel_mm": stage.travel, "position_mm": rounded, "lock": lock}))
        return
    typer.echo(f"Firmware  {machine.firmware} {machine.version}, {stage.baud} baud")
    typer.echo("Travel    {:g} x {:g} mm".format(*stage.travel))
    typer.echo("Position  " + ("X {:z.2f}, Y {:z.2f}".format(*position) if position else "unknown"))
    if lock:
        typer.echo(f"Locked    {lock}")

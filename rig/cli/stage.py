"""`rig stage`: driving the stage by hand."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.rig_options import AsJson, Port, SettingsFile, Simulate, notify, rig_settings
from rig.errors import RigError, SettingsError, StopUnconfirmedError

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
        if stage.machine.homing_may_move_z:
            notify("Note: this controller may insist on its whole homing cycle, which raises Z if the machine has one.")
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
        if any(0 < abs(distance) < stage.machine.resolution for distance in (x, y)):
            step = f"{stage.machine.resolution:.4g} mm"
            notify(f"Note: one step of the motors is {step}. Smaller jogs add up until they make a step.")


@stage_app.command()
def stop(
    as_json: AsJson = False, port: Port = None, simulate: Simulate = False, settings_file: SettingsFile = None
) -> None:
    """Stop the stage, even if another rig command is driving it. Exit code 0 means that it is at rest."""
    from rig.hardware.claim import HeldError

    try:
        while simulate or not _stop_holders(port, settings_file):
            from rig.scanning.devices import connect_stage

            with ExitStack() as stack:
                try:
                    settings = _settings_for_stop(settings_file, port, simulate)
                    stage = stack.enter_context(connect_stage(settings, stop_first=True))
                except HeldError:  # another command has just come between
                    continue
                notify("The stage is at rest.")
                _report(stage, as_json)
                return
        notify("The stage is at rest. The rig command that holds it will not move it again.")
    except RigError as error:
        if not isinstance(error, StopUnconfirmedError):
            error.next_step = f"THE STAGE WAS NOT STOPPED. If it is moving, cut its power now. {error.next_step}"
        raise


def _settings_for_stop(settings_file: Path | None, port: str | None, simulate: bool) -> "Settings":
    from rig.storage.settings import Settings

    try:
        return rig_settings(settings_file, port, simulate=simulate)
    except SettingsError:
        if simulate or not port:
            raise
        return Settings().changed("stage", port=port)


def _stop_holders(port: str | None, settings_file: Path | None) -> bool:
    """Whether there were any. A stop must not wait for a port to be looked up, or for settings to be mended."""
    from rig.hardware.claim import DRIVER_SCHEME, Claim, held_ports

    chosen = port
    with suppress(SettingsError):
        chosen = port or rig_settings(settings_file).stage.address
    # No setting names a driver object that a program has made for itself.
    is_bare = not (port or settings_file)
    others = [held for held in held_ports() if not chosen or (is_bare and held.startswith(DRIVER_SCHEME))]
    stopped = [held for held in dict.fromkeys([chosen, *others]) if held and Claim(held).stop_holder()]
    return bool(stopped)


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
    travel = stage.travel if stage.knows_travel else None
    if as_json:
        rounded = [round(value, 3) + 0.0 for value in position] if position else None
        identity = {"firmware": machine.firmware, "version": machine.version, "baud": stage.baud}
        typer.echo(json.dumps({**identity, "travel_mm": travel, "position_mm": rounded, "lock": lock}))
        return
    typer.echo(f"Firmware  {machine.name}" + (f", {stage.baud} baud" if stage.baud else ""))
    typer.echo("Travel    " + ("{:g} x {:g} mm".format(*travel) if travel else "unknown; set stage.travel_mm"))
    typer.echo("Position  " + ("X {:z.2f}, Y {:z.2f}".format(*position) if position else "unknown"))
    if lock:
        typer.echo(f"Locked    {lock}")

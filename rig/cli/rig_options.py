"""Options that the commands which drive the rig share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.errors import SettingsError

if TYPE_CHECKING:
    from rig.storage.settings import Settings

SettingsFile = Annotated[
    Path | None, typer.Option("--settings", help="A settings file, in place of your own.", show_default=False)
]
Port = Annotated[
    str | None, typer.Option("--port", help="The stage's serial port or pyserial URL.", show_default=False)
]
CameraDevice = Annotated[
    str | None, typer.Option("--camera", help="The camera's number, path or URL.", show_default=False)
]
Simulate = Annotated[bool, typer.Option("--simulate", help="Use the simulated bench instead of hardware.")]
Columns = Annotated[str | None, typer.Option(help="The catalogue's headers, if unusual: id=Signatur,title=Kurztitel.")]
Here = Annotated[bool, typer.Option("--here", help="The carriage is at the corner where X and Y are lowest.")]
Traffic = Annotated[Path | None, typer.Option("--record", help="Record the serial traffic here.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]

BENCH = "Simulated bench"
Fast = Annotated[bool, typer.Option("--fast", help="Do not keep to real time.", rich_help_panel=BENCH)]
Seed = Annotated[int | None, typer.Option(help="Chooses the book.", rich_help_panel=BENCH, show_default=False)]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        help="NAME, or NAME@SECONDS of movement; repeatable. dropped-bytes, split-bytes, garbled-bytes, "
        "silence, reset, limit-switch, unplug, missed-steps, backlash, stale-frames, frozen-frames, "
        "dropped-frames, black-frames, unplug-camera, bad-frames, blocked-camera, computer-sleep, "
        "slow-bootloader.",
        rich_help_panel=BENCH,
        show_default=False,
    ),
]


def rig_settings(
    path: Path | None, port: str | None = None, camera: str | None = None, simulate: bool = False
) -> "Settings":
    """The settings file, with the command line's choices on top."""
    from rig.storage.settings import load_settings

    names_hardware = port is not None or camera is not None
    if simulate and names_hardware:
        raise SettingsError("--simulate has a port and a camera of its own.", "Leave out one or the other.")
    settings = load_settings(path).changed("stage", port=port).changed("camera", device=camera)
    return settings.changed("simulator", enabled=simulate if simulate or names_hardware else None)


def with_columns(settings: "Settings", columns: str | None, catalogue: Path | None) -> "Settings":
    if columns and not catalogue:
        raise SettingsError("--columns names the columns of a catalogue, and none was given.", "Add --catalogue FILE.")
    return settings.changed("reading", catalogue_columns=columns)


def notify(message: str) -> None:
    typer.echo(message, err=True)

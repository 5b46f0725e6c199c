"""The `rig` command's subcommands."""

from typing import Annotated

import typer

from rig.cli.console import console
from rig.cli.export import export
from rig.cli.glyph.commands import commands as glyph_commands
from rig.cli.hardware_in_loop import selftest, simulate
from rig.cli.process import process
from rig.cli.scan import scan
from rig.cli.setup import calibrate, doctor
from rig.cli.stage import stage_app

app = typer.Typer(
    help="Scan book covers so that gilt lettering comes out whole, and catalogue them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (scan, process, console, export, doctor, calibrate, simulate, selftest):
    app.command()(command)
app.add_typer(stage_app, name="stage")
app.add_typer(glyph_commands, name="glyph")


@app.callback(invoke_without_command=True)
def _show_version(wanted: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if wanted:
        from rig.storage.provenance import software

        typer.echo(software())
        raise typer.Exit

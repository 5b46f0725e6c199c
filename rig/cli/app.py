"""The `rig` command: its subcommands, and how failures and signals end it."""

import io
import signal
import sys
from types import FrameType

import typer

from rig.cli.console import console
from rig.cli.export import export
from rig.cli.glyph import commands as glyph_commands
from rig.cli.hardware_in_loop import selftest, simulate
from rig.cli.process import process
from rig.cli.scan import scan
from rig.cli.setup import calibrate, doctor
from rig.cli.stage import stage_app
from rig.errors import RigError
from rig.scanning.memory import keep_freed_memory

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

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def main() -> None:
    """Run the command line. A known failure becomes a message and its own exit code."""
    for number in ENDING_SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup is respected
            signal.signal(number, _unwind)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title that the log's encoding lacks must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    keep_freed_memory()
    try:
        app(prog_name="rig")
    except RigError as error:
        print(f"Error: {error.cause}\n{error.next_step}", file=sys.stderr)
        sys.exit(error.exit_code)


def _unwind(signal_number: int, _frame: FrameType | None) -> None:
    """Leave through every `with` block, which is what stops the stage and turns the lamp off."""
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut the stopping short
    raise SystemExit(128 + signal_number)

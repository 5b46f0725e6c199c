"""The `rig` command: its subcommands, and how failures and signals end it."""

import signal
import sys
from types import FrameType

import typer

from rig.errors import RigError

app = typer.Typer(
    help="Scan book covers so that gilt lettering comes out whole, and catalogue them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _group() -> None:
    pass


def main() -> None:
    """Run the command line. A known failure becomes a message and its own exit code."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _unwind)
    try:
        app(prog_name="rig")
    except RigError as error:
        print(f"Error: {error.cause}\n{error.next_step}", file=sys.stderr)
        sys.exit(error.exit_code)


def _unwind(signal_number: int, _frame: FrameType | None) -> None:
    """Leave through every `with` block, which is what stops the stage and turns the lamp off."""
    raise SystemExit(128 + signal_number)

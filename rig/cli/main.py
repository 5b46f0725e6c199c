"""Starting the `rig` command, and how failures and signals end it."""

import io
import signal
import sys
from types import FrameType

from rig.errors import RigError
from rig.scanning.memory import keep_freed_memory

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def main() -> None:
    """Run the command line. A known failure becomes a message and its own exit code."""
    for number in ENDING_SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup is respected
            signal.signal(number, _unwind)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title that the log's encoding lacks must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    keep_freed_memory()
    from rig.cli.app import app  # only now, so that an early Ctrl-C is handled too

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

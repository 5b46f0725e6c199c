"""Starting the `rig` command, and how failures and signals end it."""

import io
import signal
import sys
from types import FrameType

from rig.allocator import keep_freed_memory
from rig.errors import RigError
from rig.hardware import signals


def main() -> None:
    """Run the command line. A known failure becomes a message and its own exit code."""
    for numbers, handler in ((signals.ENDING_SIGNALS, _end), *signals.JOB_CONTROL):
        for number in numbers:
            if number == signal.SIGINT or signal.getsignal(number) == signal.SIG_DFL:  # nohup is respected
                signal.signal(number, handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title that the log's encoding lacks must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    keep_freed_memory()
    from rig.cli.app import app  # only now, so that an early Ctrl-C is handled too

    try:
        app(prog_name="rig")
    except RigError as error:
        print(f"Error: {error.cause}\n{error.next_step}", file=sys.stderr)
        sys.exit(error.exit_code)


def _end(signal_number: int, frame: FrameType | None) -> None:
    for number in signals.ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut the stopping short
    signals.end(signal_number, frame)

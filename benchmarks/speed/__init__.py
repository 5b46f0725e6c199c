"""Every speed in docs/figures.md, each measured beside its yardstick in the same run."""

import re
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    what: str
    target: str
    measured: str


def megabytes(field: str) -> float:
    """This process's memory by Linux's account: VmRSS now, or VmHWM at its peak."""
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000

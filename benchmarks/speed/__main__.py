"""Print the speeds for docs/figures.md. It takes 10 to 30 minutes, and wants an otherwise idle machine.

./run python -m benchmarks.speed [--scans DIR] [--only PART ...]
"""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.speed import endurance, frame, growth, live, start_up, videos
from rig.allocator import keep_freed_memory

PARTS = {part.__name__.rpartition(".")[2]: part for part in (frame, live, videos, growth, endurance, start_up)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scans", type=Path, help="a folder of MP4 scans, in place of simulated ones")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    keep_freed_memory()  # as the `rig` command does
    print("| What | Target | Measured |\n|---|---|---|")
    for name in options.only:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["XDG_CONFIG_HOME"] = scratch  # not the user's own settings and calibration
            arguments = [options.scans] if name == "videos" else []
            for row in PARTS[name].measure(Path(scratch), *arguments):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

"""A simulated scan in real time, through the serial driver and the disk: are frames dropped, and does fusion keep up?

./run python -m benchmarks.live
"""

import tempfile
import time

import numpy as np

import rig
from rig.scanning.capture import Progress
from rig.storage.scan_folder import ScanFolder
from rig.storage.settings import Settings


def main() -> None:
    print("| Method | Frames | A second | Dropped | Last frame to record (s) |\n|---|---|---|---|---|")
    for method in ("fusion", "tracks"):
        moving_at: list[float] = []

        def note(progress: Progress, moving_at: list[float] = moving_at) -> None:
            if progress.phase == "scanning":
                moving_at.append(time.monotonic())

        with tempfile.TemporaryDirectory() as out:
            scanned = rig.scan(out, simulate=True, method=method, settings=Settings(), on_progress=note)
            wait = time.monotonic() - moving_at[-1]
            rate = 1 / np.diff([frame.time for frame in ScanFolder(scanned.folder).frames]).mean()
        print(f"| {method} | {scanned.frame_count} | {rate:.1f} | {scanned.dropped_count} | {wait:.1f} |")


if __name__ == "__main__":
    main()

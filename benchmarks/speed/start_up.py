"""What the quick commands load, and whether kernels compile only once."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import Row
from benchmarks.speed.videos import RIG

HEAVY = ("numba", "cv2", "onnxruntime", "rapidocr")


def measure(scratch: Path) -> Iterator[Row]:
    for command in ("--help", "stage status --simulate"):
        imports = _run(command, PYTHONPROFILEIMPORTTIME="1")[1].stderr
        loaded = [name for name in HEAVY if re.search(rf"\| +{name}$", imports, re.MULTILINE)]
        measured = f"Loads {', '.join(loaded) or 'none'}; {_run(command)[0]:.2f} s"
        yield Row(f"`rig {command}`", "No Numba, OpenCV or OCR", measured)
    cache = {"NUMBA_CACHE_DIR": str(scratch / "kernels")}
    runs = [_run(f"scan --simulate --fast --seed {seed} --id {seed} --out {scratch}", **cache) for seed in (1, 2)]
    (first, second), messages = [seconds for seconds, _ in runs], [done.stderr.count("Compiling") for _, done in runs]
    yield Row(
        "Compiling the kernels",
        "Once, with a message",
        f"The first scan takes {first - second:.0f} s longer; messages in two scans: {messages[0]} and {messages[1]}",
    )


def _run(command: str, **environment: str) -> tuple[float, subprocess.CompletedProcess]:
    start = time.perf_counter()
    done = subprocess.run(
        [RIG, *command.split()], env=os.environ | environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done

"""Seeded scans with injected faults, across the firmwares, in simulated time.

    ./run python -m benchmarks.faults [COUNT [FIRST_SEED]]

Each scan must end either right, or with a clear error and then right after `--resume`. The carriage
must stay within its travel, and no frame that was stored may be lost.
"""

import faulthandler
import random
import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from rapidfuzz import fuzz

from rig.arrays import Floats
from rig.errors import RigError
from rig.hardware.simulated.book import Book
from rig.hardware.simulated.faults import FaultKind
from rig.hardware.simulated.stage import SimulatedStage
from rig.scanning.devices import make_simulator, open_rig
from rig.scanning.live.capture import BookCapture
from rig.scanning.pipeline import Pipeline, Result
from rig.scanning.reading.reader import CoverReader
from rig.scanning.scan import begin_scan
from rig.storage.provenance import Source
from rig.storage.scan_folder import ScanFolder, is_scan_folder
from rig.storage.settings import Settings, load_settings

FIRMWARES = ("grbl", "grblhal", "marlin")
BOOK_SIZE = (100.0, 140.0)
# The stage spends 2.5 s reaching the middle, 6 s finding the book and 5 s scanning it.
FAULT_TIMES = (4.0, 13.5)
HANG_SECONDS = 300
WORST_SIZE_ERROR_MM = 2.0
WORST_TEXT_SCORE = 95


@dataclass
class Outcome:
    firmware: str
    faults: list[str]
    error: str = ""  # what ended the first try
    problems: list[str] = field(default_factory=list)


def run_case(seed: int, reader: CoverReader, folder: Path) -> Outcome:
    """Every kind of fault meets every firmware in turn. One scan in three has a second fault too."""
    chance, kinds = random.Random(seed), list(FaultKind)
    chosen = [kinds[seed % len(kinds)], *(chance.sample(kinds, 1) if chance.random() < 1 / 3 else [])]
    faults = [kind if "bytes" in kind else f"{kind}@{chance.uniform(*FAULT_TIMES):.2f}" for kind in chosen]
    outcome = Outcome(FIRMWARES[seed // len(kinds) % len(FIRMWARES)], [str(fault) for fault in faults])
    (folder / "rig.toml").write_text('[stage]\nlamp = "coolant"')
    settings = load_settings(folder / "rig.toml").changed(
        "simulator",
        enabled=True,
        real_time=False,
        seed=seed,
        firmware=outcome.firmware,
        size_mm=BOOK_SIZE,
        material=chance.choice(["cloth", "leather"]),
        lamp=chance.choice(["room", "carriage"]),
    )
    path = folder / "book"
    try:
        result = _try_scan(settings.changed("simulator", faults=outcome.faults), path, reader, outcome)
    except RigError as error:
        outcome.error = error.cause
        kept = {file: file.read_bytes() for file in path.glob("frames/*")}
        try:
            result = _try_scan(settings, path, reader, outcome)
        except RigError as second_error:
            outcome.problems.append(f"not resumable: {second_error}")
            return outcome
        if any(not file.exists() or file.read_bytes() != data for file, data in kept.items()):
            outcome.problems.append("frame lost")
    stored = ScanFolder(path)
    if stored.damaged_count or len(stored.frames) + len(stored.manifest.set_aside) != len(list(path.glob("frames/*"))):
        outcome.problems.append("frame lost")
    outcome.problems += _faults_in(result, Book(seed))
    return outcome


def _try_scan(settings: Settings, path: Path, reader: CoverReader, outcome: Outcome) -> Result:
    pipeline = Pipeline(reader=reader)
    with make_simulator(settings) as simulator:
        try:
            with open_rig(settings, simulator) as rig:
                if not is_scan_folder(path):
                    with begin_scan(path, rig):
                        pass
                with BookCapture(ScanFolder(path), pipeline) as capture:
                    capture.run(rig)
                    capture.complete()
        finally:
            outcome.problems += _hazards(simulator)
    return pipeline.finish().made_from(Source.at(path), ScanFolder(path).manifest)


def _hazards(simulator: SimulatedStage) -> list[str]:
    reachable = not {FaultKind.SILENCE, FaultKind.UNPLUG} & simulator.faults.struck_at.keys()
    still_moving = bool(simulator.carriage.speed)
    simulator.clock.sleep(30)  # a stage that cannot be told to stop finishes its move
    hazards = {
        "out of range": simulator.carriage.overtravel > 0.01,
        "Z moved": simulator.carriage.z_travelled > 0,
        "left moving": reachable and still_moving,
        "lamp left on": reachable and simulator.firmware.lamp_on,
    }
    return [name for name, happened in hazards.items() if happened]


def _faults_in(result: Result, book: Book) -> list[str]:
    """A scan is right if the cover has the book's size and every line of its wording was read."""
    assert result.files.provenance
    size: Floats = np.array(result.files.provenance.size_mm or (0, 0))
    text = " ".join(line.text for line in result.record.lines).replace(" ", "").upper()
    problems = [
        f"misread: {wanted!r} in {text!r}"
        for wanted in book.wording
        if fuzz.partial_ratio(wanted.replace(" ", ""), text) < WORST_TEXT_SCORE
    ]
    if np.abs(size - BOOK_SIZE).max() > WORST_SIZE_ERROR_MM:
        problems.append(f"wrong size: {size} mm")
    return problems


def main(count: int = 200, first_seed: int = 0) -> int:
    reader = CoverReader(Settings().reading)
    table: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(first_seed, first_seed + count):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        with tempfile.TemporaryDirectory() as folder:
            outcome = run_case(seed, reader, Path(folder))
        print(seed, outcome, file=sys.stderr, flush=True)
        verdict = "wrong" if outcome.problems else "resumed" if outcome.error else "right"
        for row in (outcome.faults[0].partition("@")[0], "all"):
            table[row][verdict] += 1
    faulthandler.cancel_dump_traceback_later()
    print("| First fault | Right at once | Failed clearly, right after resuming | Anything else |\n|---|---|---|---|")
    for row in sorted(table, key=lambda row: row == "all"):
        print(f"| {row} | {table[row]['right']} | {table[row]['resumed']} | {table[row]['wrong']} |")
    return 1 if table["all"]["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

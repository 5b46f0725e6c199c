"""Seeded scans with injected faults, across the firmwares, in simulated time.

    ./run python -m benchmarks.faults [COUNT [FIRST_SEED]] [--jobs N]

Each scan must end either right, or with a clear error and then right after `--resume`. The carriage
must stay within its travel, and no frame that was stored may be lost.
"""

import argparse
import faulthandler
import math
import random
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache, partial
from pathlib import Path

import numpy as np
from rapidfuzz import fuzz

from benchmarks.small_bench import BOOK_SIZE, CLEAR_COLOURS, COLOURS, small_bench
from firmware_protocol.profiles import DRIVEN_PROFILES
from rig.batch.workers import WorkerPool
from rig.errors import RigError
from rig.hardware.simulated.faults import FROM_THE_START, Fault, FaultKind, Faults
from rig.hardware.simulated.stage import SimulatedStage
from rig.hardware.stage import Stage
from rig.pipeline.pipeline import Pipeline, Result
from rig.reading.reader import CoverReader
from rig.scanning.book_scan import begin_scan
from rig.scanning.devices import make_simulator, open_rig
from rig.scanning.live.capture import BookCapture, Phase, Progress
from rig.storage.provenance import Source
from rig.storage.scan_folder import ScanFolder, is_scan_folder
from rig.storage.settings import Settings

STOP = "stop"
KINDS = (*map(str, FaultKind), STOP)
GAP_KINDS = (FaultKind.DROPPED_FRAMES, FaultKind.BLOCKED_CAMERA, FaultKind.COMPUTER_SLEEP)
PHASES: tuple[Phase, ...] = ("preparing", "scanning", "going back")
PHASE_WEIGHTS = (3, 5, 2)
# Of movement. A pass takes as long as its plan says.
SURVEY_SECONDS, GLANCE_SECONDS, GOING_BACK_SECONDS = 4.5, 2.8, 1.5

SMALL_LAMP = {"lamp": "carriage", "lamp_size_mm": (40, 20)}  # which takes more than one pass

HANG_SECONDS = 120
STOPPING_SECONDS = 1.5
WORST_SIZE_ERROR_MM = (1.4, 1.5)  # as 2 mm is to a book of 100 x 140
WORST_TEXT_SCORE = 95


class Problem(StrEnum):
    HANG = "Hang"
    FRAME_LOST = "Frame lost"
    OUT_OF_RANGE = "Out of range"
    LEFT_RUNNING = "Left moving or lit"
    UNFINISHED = "Not finished"
    WRONG = "Wrong result"


@dataclass(frozen=True)
class Mishap:
    """A fault or a stop, which comes when a share of one phase has gone by."""

    kind: str
    phase: Phase
    share: float


@dataclass
class Outcome:
    firmware: str
    moving_bed: bool
    mishaps: list[Mishap]
    struck: list[tuple[str, Phase]] = field(default_factory=list)  # each kind, and when it really came
    errors: list[str] = field(default_factory=list)  # what ended each try but the last
    problems: list[tuple[Problem, str]] = field(default_factory=list)
    cpu_seconds: float = 0.0


class _Script(Faults):
    """Times each mishap from the start of its phase. What has not come when a try ends is left for the next."""

    def __init__(self, outcome: Outcome, waiting: list[Mishap], seed: int, survey_seconds: float) -> None:
        super().__init__(seed=seed)
        self.stage: Stage | None = None
        self.stopped_at: float | None = None
        self._outcome, self._mishaps, self._survey_seconds = outcome, waiting, survey_seconds
        self._phase: Phase = "preparing"
        self._time_in_motion = 0.0
        self._due = {mishap: 0.0 for mishap in waiting if not mishap.share}

    def note(self, progress: Progress) -> None:
        self._phase = progress.phase
        seconds = {"preparing": self._survey_seconds, "scanning": progress.seconds_left or 0.0}
        for mishap in self._mishaps:
            if mishap.phase == progress.phase:
                wait = mishap.share * seconds.get(progress.phase, GOING_BACK_SECONDS)
                self._due.setdefault(mishap, self._time_in_motion + wait)

    def strike(self, time_in_motion: float, now: float) -> list[FaultKind]:
        self._time_in_motion = time_in_motion
        for mishap in [each for each in self._mishaps if self._due.get(each, math.inf) <= time_in_motion]:
            self._mishaps.remove(mishap)
            self._outcome.struck.append((mishap.kind, self._phase))
            if mishap.kind != STOP:
                self._waiting.append(Fault(FaultKind(mishap.kind), 0.0))
            elif self.stage:
                self.stopped_at = now
                self.stage.clock.start_thread(self.stage.stop, "operator")
        return super().strike(time_in_motion, now)


def draw_case(seed: int) -> Outcome:
    """Every kind of mishap meets every firmware in turn. One scan in three has a second mishap too."""
    chance = random.Random(seed)

    def at_random(kind: str) -> Mishap:
        if kind in FROM_THE_START and chance.random() < 1 / 2:
            return Mishap(kind, "preparing", 0.0)
        return Mishap(kind, chance.choices(PHASES, PHASE_WEIGHTS)[0], chance.random())

    mishaps = [at_random(KINDS[seed % len(KINDS)])]
    if chance.random() < 1 / 3:
        mishaps.append(at_random(chance.choice(KINDS)))
    if any(mishap.phase == "going back" for mishap in mishaps):
        mishaps.append(Mishap(chance.choice(GAP_KINDS).value, "scanning", chance.uniform(0.1, 0.8)))
    return Outcome(DRIVEN_PROFILES[seed // len(KINDS) % len(DRIVEN_PROFILES)], chance.random() < 1 / 2, mishaps)


def run_case(
    seed: int,
    reader: CoverReader,
    folder: Path,
    mishaps: list[Mishap] | None = None,
    colours: tuple[str, ...] = CLEAR_COLOURS,
) -> Outcome:
    """`mishaps` take the place of the seed's own."""
    outcome, chance = draw_case(seed), random.Random(f"bench {seed}")
    outcome.mishaps = mishaps or outcome.mishaps
    settings = small_bench(seed, folder, colours).changed("stage", moving_bed=outcome.moving_bed)
    settings = settings.changed("simulator", firmware=outcome.firmware, moving_bed=outcome.moving_bed)
    if chance.random() < 1 / 10:
        settings = settings.changed("simulator", **SMALL_LAMP)
    size = BOOK_SIZE if chance.random() < 1 / 2 else None
    path, waiting, kept = folder / "book", list(outcome.mishaps), dict[Path, bytes]()
    while True:
        struck_count = len(outcome.struck)
        script = _Script(outcome, waiting, seed, GLANCE_SECONDS if size else SURVEY_SECONDS)
        try:
            result = _try_scan(settings, size, path, reader, script, outcome)
            break
        except RigError as error:
            if len(outcome.struck) == struck_count:
                outcome.problems.append((Problem.UNFINISHED, str(error)))
                return outcome
            outcome.errors.append(error.cause)
            kept = {file: file.read_bytes() for file in path.glob("frames/*")} | kept
    stored, files = ScanFolder(path), list(path.glob("frames/*"))
    is_counted = len(stored.frames) + len(stored.manifest.set_aside) == len(files) and not stored.damaged_count
    if not (is_counted and all(file in files and file.read_bytes() == data for file, data in kept.items())):
        outcome.problems.append((Problem.FRAME_LOST, ""))
    outcome.problems += [(Problem.WRONG, fault) for fault in _faults_in(result, settings.simulator.text)]
    return outcome


def _try_scan(
    settings: Settings,
    size: tuple[float, float] | None,
    path: Path,
    reader: CoverReader,
    script: _Script,
    outcome: Outcome,
) -> Result:
    pipeline, simulator = Pipeline(reader=reader), make_simulator(settings)
    simulator.faults = script
    with simulator:
        try:
            with open_rig(settings, simulator) as rig:
                script.stage = rig.stage
                if not is_scan_folder(path):
                    with begin_scan(path, rig):
                        pass
                with BookCapture(ScanFolder(path), pipeline, script.note) as capture:
                    capture.run(rig, size)
                    capture.complete()
        finally:
            script.stage = None
            outcome.problems += _hazards(simulator, script.stopped_at)
    return pipeline.finish().made_from(Source.at(path), ScanFolder(path).manifest)


def _hazards(simulator: SimulatedStage, stopped_at: float | None) -> list[tuple[Problem, str]]:
    struck, carriage = simulator.faults.struck_at.keys(), simulator.carriage
    reachable = not {FaultKind.SILENCE, FaultKind.UNPLUG} & struck
    still_moving = bool(carriage.speed)
    simulator.clock.sleep(30)  # a stage that cannot be told to stop finishes its move
    is_awake = FaultKind.COMPUTER_SLEEP not in struck
    ran_on = stopped_at and is_awake and simulator.actual_position_at(stopped_at + STOPPING_SECONDS) != carriage.actual
    hazards = {
        (Problem.OUT_OF_RANGE, "past the travel"): carriage.overtravel > 0.01,
        (Problem.OUT_OF_RANGE, "Z moved"): carriage.z_travelled > 0,
        (Problem.LEFT_RUNNING, "still moving"): reachable and still_moving,
        (Problem.LEFT_RUNNING, "moved after a stop"): reachable and ran_on,
        (Problem.LEFT_RUNNING, "lamp left on"): reachable and simulator.firmware.lamp_on,
    }
    return [hazard for hazard, happened in hazards.items() if happened]


def _faults_in(result: Result, wording: tuple[str, ...]) -> list[str]:
    """A scan is right if the cover has the book's size and every line of its wording was read."""
    assert result.files.provenance
    size = result.files.provenance.size_mm or (0, 0)
    text = " ".join(line.text for line in result.record.lines).replace(" ", "").upper()
    faults = [
        f"misread: {wanted!r} in {text!r}"
        for wanted in wording
        if fuzz.partial_ratio(wanted.replace(" ", ""), text) < WORST_TEXT_SCORE
    ]
    if (np.abs(np.subtract(size, BOOK_SIZE)).round(1) > WORST_SIZE_ERROR_MM).any():
        faults.append(f"wrong size: {size} mm")
    return faults


@cache
def _warm_reader() -> CoverReader:
    reader = CoverReader(Settings().reading)
    Pipeline(reader=reader).warm_up()
    return reader


def run_in_worker(scratch: Path, seed: int) -> Outcome:
    """A scan that hangs takes its worker with it. The pool then asks another, which finds the folder still there."""
    reader, folder, outcome = _warm_reader(), scratch / str(seed), draw_case(seed)
    if folder.exists():
        outcome.problems.append((Problem.HANG, "or a crash: see the traceback above"))
        return outcome
    folder.mkdir()
    began = time.process_time()
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    try:
        with tempfile.TemporaryDirectory(dir=folder) as workplace:
            outcome = run_case(seed, reader, Path(workplace), colours=COLOURS)
    except Exception:
        outcome.problems.append((Problem.UNFINISHED, traceback.format_exc()))
    faulthandler.cancel_dump_traceback_later()
    outcome.cpu_seconds = time.process_time() - began
    return outcome


def _print_tables(outcomes: list[Outcome]) -> None:
    tables: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    columns = ["Scans", "Right at once", "Right after resuming", *Problem]
    for outcome in outcomes:
        verdicts = {problem for problem, _ in outcome.problems} or {columns[2 if outcome.errors else 1]}
        rows = {
            "Mishap": {kind for kind, _ in outcome.struck} or {"none came"},
            "Struck while": {phase for _, phase in outcome.struck},
            "Firmware": {outcome.firmware},
            "Stage": {"moving bed" if outcome.moving_bed else "gantry"},
            "In all": {"all"},
        }
        for heading, names in rows.items():
            for name in names:
                tables[heading][name].update(["Scans", *verdicts])
    for heading, table in tables.items():
        print(f"| {heading} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
        for name, counts in sorted(table.items()):
            print(f"| {name} | {' | '.join(str(counts[column]) for column in columns)} |")
        print()
    print(f"{np.mean([outcome.cpu_seconds for outcome in outcomes]):.1f} s of CPU a scan.")


def main() -> int:
    from benchmarks.faults import run_in_worker  # a worker cannot import `__main__`

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=200)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="how many cores to use")
    options = parser.parse_args()
    seeds, outcomes = range(options.first_seed, options.first_seed + options.count), []
    with (
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(options.jobs) as threads,
        WorkerPool(partial(run_in_worker, Path(scratch))) as pool,
    ):
        for seed, outcome in zip(seeds, threads.map(pool, seeds), strict=True):
            if isinstance(outcome, RigError):
                raise outcome
            print(seed, outcome, file=sys.stderr, flush=True)
            outcomes.append(outcome)
    _print_tables(outcomes)
    return int(any(outcome.problems for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())

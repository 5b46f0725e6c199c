"""Live scans under random simulated rigs. Those with an odd seed are calibrated first, on another book.

./run python -m benchmarks.live_scans [--first-seed 0] [--count 40] [--keep FOLDER]
"""

import argparse
import json
import sys
import tempfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import rig
from benchmarks.rigs import random_rig
from benchmarks.score import score_one, summarise
from rig.errors import RigError
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Renderer
from rig.processing.outline.plain_bed import outline_warnings
from rig.scanning.devices import open_rig, simulated_bench
from rig.scanning.setup.calibrate import calibrate
from rig.storage.calibration import calibration_path, save_calibration
from rig.storage.settings import Settings, load_settings

OTHER_BOOK = 500_000  # added to the seed
NOT_CROPPED = {*outline_warnings(False, False), *outline_warnings(True, False)}


def with_another_book(settings: Settings) -> Settings:
    other = random_rig(settings.simulator.seed + OTHER_BOOK).simulator
    return settings.changed("simulator", **{field.name: getattr(other, field.name) for field in fields(SimulatedBook)})


def run_case(seed: int, folder: Path) -> dict[str, Any]:
    name = f"rig{seed:04d}"
    (folder / f"{name}.toml").write_text("")  # the calibration is kept beside it
    settings = load_settings(folder / f"{name}.toml").changed("simulator", **random_rig(seed).simulator.model_dump())
    calibration_path(settings).unlink(missing_ok=True)
    truth = Renderer(*simulated_bench(settings)).truth
    cv2.imwrite(str(folder / f"{name}.gilt.png"), truth.gilt())
    row: dict[str, Any] = {"calibrated": seed % 2 == 1, "bed": settings.simulator.bed}
    try:
        if row["calibrated"]:
            with open_rig(with_another_book(settings)) as bench:
                save_calibration(settings, calibrate(bench)[0])
        scanned = rig.scan(folder, name, settings=settings)
    except RigError as error:
        row["refused"] = error.cause
    else:
        row["reasons"] = [*scanned.record.review_reasons, *scanned.notices]
        row["cropped"] = not NOT_CROPPED & set(scanned.record.review_reasons)
        row["size_error_percent"] = (100 * (np.divide(scanned.size_mm or np.inf, truth.size_mm) - 1)).round(2).tolist()
        if scanned.thickness_mm:
            row["thickness_error_mm"] = round(scanned.thickness_mm - truth.book.thickness_mm, 1)
    wording = dict(zip(("title", "author", "publisher"), truth.book.wording, strict=True))
    return score_one({"id": name, "lines": truth.book.wording, **wording}, folder / name, folder) | row


def summary_of(rows: list[dict[str, Any]]) -> dict[str, str]:
    scores = summarise(rows)
    sizes = [np.abs(row["size_error_percent"]).max() for row in rows if "refused" not in row] or [np.nan]
    thicknesses = [abs(row["thickness_error_mm"]) for row in rows if "thickness_error_mm" in row]
    return {
        "Scans": str(len(rows)),
        "Refused": str(sum("refused" in row for row in rows)),
        "Cropped": str(sum(row.get("cropped", False) for row in rows)),
        "Size within 1%": str(sum(size <= 1 for size in sizes)),
        "Size error, median and worst": f"{np.median(sizes):.2f}%, {max(sizes):.2f}%",
        "Thickness given": str(len(thicknesses)),
        "Thickness error, worst": f"{max(thicknesses, default=np.nan):.1f} mm",
        "Word F1": f"{scores['word_f1']:.3f}",
        "Record": f"{scores['record']:.3f}",
        "Gilt F": f"{scores['gilt_f']:.3f}",
        "Accepted": str(sum(row["accepted"] for row in rows)),
        "Wrongly accepted": str(scores["accepted_but_wrong"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the results")
    options = parser.parse_args()
    if options.count < 1 or options.first_seed < 0:
        parser.error("the count starts from 1, and the seed from 0")
    if options.keep and any(options.keep.glob("*")):
        parser.error(f"{options.keep} is not empty")
    rows = []
    for seed in range(options.first_seed, options.first_seed + options.count):
        with tempfile.TemporaryDirectory() as scratch:
            folder = options.keep or Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            rows.append(run_case(seed, folder))
        print(json.dumps(rows[-1]), file=sys.stderr, flush=True)
    groups = {
        "All": rows,
        "Calibrated": [row for row in rows if row["calibrated"]],
        "Uncalibrated": [row for row in rows if not row["calibrated"]],
    }
    summaries = {name: summary_of(group) for name, group in groups.items() if group}
    print(f"| | {' | '.join(summaries)} |\n|---|{'---|' * len(summaries)}")
    for measure in summaries["All"]:
        print(f"| {measure} | {' | '.join(summary[measure] for summary in summaries.values())} |")


if __name__ == "__main__":
    main()

"""Fusion on fresh simulated scans, one hard condition at a time.

./run python -m benchmarks.conditions [--out DIR]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2

from benchmarks.rendered import RenderedScan
from benchmarks.score import score_one
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics
from rig.pipeline.pipeline import Pipeline
from rig.processing.view import View
from rig.reading.reader import CoverReader
from rig.storage.reading_settings import ReadingSettings

# Each is a book, the optics, and the pixels travelled between frames.
CONDITIONS = {
    "cloth, lamp in the room": (SimulatedBook(), Optics(), 4.5),
    "leather, lamp on the carriage": (SimulatedBook(material="leather"), Optics(lamp="carriage"), 4.5),
    "lying open, with its spine": (SimulatedBook(with_spine=True, size_mm=(105, 180)), Optics(), 4.5),
    "serpentine raster": (SimulatedBook(size_mm=(200, 240)), Optics(), 7.0),
    "book skewed 15°": (SimulatedBook(skew_degrees=15, size_mm=(90, 140)), Optics(), 4.5),
    "barrel distortion of 4%": (SimulatedBook(), Optics(distortion=0.04), 4.5),
    "noise of 8 grey levels": (SimulatedBook(), Optics(noise=8.0), 4.5),
    "40 pixels between frames": (SimulatedBook(), Optics(), 40.0),
    "1280×960 frames": (SimulatedBook(), Optics(frame_size=(1280, 960)), 12.0),
    "a tenth of the gilt worn off": (SimulatedBook(wear=0.1), Optics(), 4.5),
}


def measure(scan: RenderedScan, reader: CoverReader, folder: Path) -> dict:
    pipeline = Pipeline(reader=reader)
    for frame in scan.frames():
        pipeline.push(View(frame))
    pipeline.finish().save(folder)
    cv2.imwrite(str(folder / "truth.gilt.png"), scan.gilt)
    fields = dict(zip(("title", "author", "publisher"), scan.book.wording, strict=True))
    return score_one({"id": "truth", "lines": [], "motion": scan.motion.tolist(), **fields}, folder, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="keep the results here")
    kept = parser.parse_args().out
    reader = CoverReader(ReadingSettings())
    print("| Condition | Motion error (px) | Gilt F | Record |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for seed, (name, (book, optics, step)) in enumerate(CONDITIONS.items()):
            scan = RenderedScan(replace(book, seed=seed), optics, step)
            row = measure(scan, reader, (kept or Path(scratch)) / str(seed))
            verdict = f"{'right' if row['record'] else 'wrong'}, {'accepted' if row['accepted'] else 'for review'}"
            print(f"| {name} | {row['motion_px']:.2f} | {row['gilt_f']:.2f} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()

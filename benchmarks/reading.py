"""How well covers are read, what each step adds, and what reading costs.

./run python -m benchmarks.reading real|scanned|scans|generated|simulated [--steps] [--speed] [--count N] [--trim N]

`real`, `scanned` (the real front covers, under the simulator's camera) and `scans` need the reference data;
`generated` and `simulated` take only their wording from it.
Every third real cover was set aside while most of the rules were written, and is reported apart.
"""

import argparse
import json
import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np

from benchmarks.catalogue import WithoutEntries
from benchmarks.generated_covers import DATA, generate, wording
from benchmarks.rendered import RenderedScan
from benchmarks.score import score_one, summarise
from benchmarks.speed.stitcher import plain_ocr
from rig.catalogue.index import CatalogueIndex
from rig.catalogue.matching import with_match
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics
from rig.processing.cover import Cover
from rig.processing.finishing.still import cover_from_still
from rig.processing.methods.fusion import FusionMethod
from rig.processing.view import View
from rig.reading.ocr.line_reader import LineReader
from rig.reading.reader import CoverReader
from rig.storage.media.sequences import Video
from rig.storage.reading_settings import ReadingSettings

COLUMNS = ("covers", "word_f1", "title", "author", "publisher", "record", "accepted", "accepted_but_wrong")
# Each row takes one step away from the whole, or swaps the finder.
STEPS = {
    "without further views": ("combined", [patch.object(LineReader, "_further_views", lambda *_: iter(()))]),
    "without the lexicon in spelling": ("combined", [patch("rig.reading.ocr.spelling._LEXICON_WEIGHT", 0)]),
    "without spaces from the ink": (
        "combined",
        [patch("rig.reading.ocr.line_reader.with_spaces", lambda slots, _: slots)],
    ),
    "without the second look": ("combined", [patch("rig.reading.search.cover_search._STILL_SECOND_LOOK", 1)]),
    "without faint detections": ("combined", [patch("rig.reading.ocr.detector._FAINT_LEVEL", 1)]),
    "without gleaning": ("combined", [patch("rig.reading.search.cover_search.leftovers", lambda *_: [])]),
    "without restoration": ("combined", [patch("rig.reading.worn.rereading._MAX_LINES", 0)]),
    "finder ocr": ("ocr", []),
    "finder morphology": ("morphology", []),
    "finder stroke-width": ("stroke-width", []),
}


def _truths(folder):
    return [json.loads(line) for line in (DATA / folder / "truth.jsonl").read_text(encoding="utf-8").splitlines()]


def _fused(frames):
    method = FusionMethod(640, 480)
    for frame in frames:
        method.push(View(frame))
    return method.finish()[0]


def real(_):
    for truth in _truths("covers"):
        yield truth, cover_from_still(cv2.imread(str(DATA / "covers" / truth["file"])))


def scanned(_):
    for seed, truth in enumerate(_truths("covers")):
        height, width = cv2.imread(str(path := DATA / "covers" / truth["file"])).shape[:2]
        if 1.15 < height / width < 1.9:
            book = SimulatedBook(seed, image=path, size_mm=(105, 105 * height / width))
            yield truth, _fused(RenderedScan(book, Optics(), 12).frames())


def scans(_):
    for truth in _truths("scans"):
        del truth["motion"]
        yield truth, _fused(Video(DATA / "scans" / truth["file"]).frames())


def generated(seeds):
    for picture, truth in map(generate, seeds):
        yield truth, cover_from_still(picture)


def simulated(seeds):
    for seed in seeds:
        draw = random.Random(seed)
        while not (text := [field or "" for field in wording(draw)[2].values()])[1]:
            pass
        material, lamp = draw.choice(["cloth", "leather"]), draw.choice(["room", "carriage"])
        book = SimulatedBook(
            seed,
            tuple(text),
            material=material,
            size_mm=(105, 170),
            with_spine=draw.random() < 0.3,
            wear=draw.choice([0, 0.03, 0.1]),
        )
        truth = dict(zip(("title", "author", "publisher"), text, strict=True))
        # The simulator stamps the title on the spine too.
        lines = text + text[:1] * book.with_spine
        yield (
            truth | {"id": f"simulated{seed}", "lines": lines},
            _fused(RenderedScan(book, Optics(lamp=lamp), 7).frames()),
        )


def scored(truth, record):
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "record.json").write_text(record.to_json(), encoding="utf-8")
        return score_one(truth, Path(scratch), Path(scratch))


def print_row(name, rows):
    summary = summarise(rows)
    print(
        f"| {name} |",
        " | ".join(f"{summary[column]:.{2 if isinstance(summary[column], float) else 0}f}" for column in COLUMNS),
        "|",
        flush=True,
    )


def report_real(truths, records):
    index = CatalogueIndex(DATA / "catalogue" / "pg_catalogue.csv.gz")
    parts = {"working": lambda number: number % 3, "every third": lambda number: not number % 3, "all": bool}
    for name, is_in in parts.items():
        pairs = [(truth, record) for truth, record in zip(truths, records, strict=True) if is_in(int(truth["id"][-2:]))]
        print_row(name, [scored(*pair) for pair in pairs])
        right = sum(scored(truth, with_match(record, index))["match"] for truth, record in pairs)
        false = sum(
            bool(with_match(record, WithoutEntries(index, truth["catalogue_ids"])).match) for truth, record in pairs
        )
        print(f"|   matched rightly: {right}; matched with their own entries taken out: {false} |")


def report_speed(covers):
    """CPU time against one plain RapidOCR call on the same cover, turn and turn about."""
    plain = plain_ocr(thread_count=1)
    reader = CoverReader(ReadingSettings())

    def seconds(work, argument):
        start = time.process_time()
        work(argument)
        return time.process_time() - start

    times = np.array([(seconds(reader.read, cover), seconds(plain, cover.colour)) for cover in covers[:1] + covers])[1:]
    ratios = times[:, 0] / times[:, 1]
    print(f"Reading takes {np.median(times[:, 0]):.2f} s in the median, and RapidOCR {np.median(times[:, 1]):.2f} s.")
    print(f"Ratio: {np.median(ratios):.2f} in the median, {ratios.max():.2f} at worst, ", end="")
    print(f"{np.divide(*times.sum(axis=0)):.2f} in all.")


def main():
    sets = {source.__name__: source for source in (real, scanned, scans, generated, simulated)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("set", choices=sets)
    parser.add_argument("--steps", action="store_true", help="also measure with each step taken away")
    parser.add_argument("--speed", action="store_true", help="also time reading against plain RapidOCR")
    parser.add_argument("--count", type=int, default=100, help="how many covers to generate or simulate")
    parser.add_argument("--first", type=int, default=1000, help="the first seed; those below 1000 served in tuning")
    parser.add_argument("--trim", type=int, default=0, help="cut this many pixels off each edge of a still")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    truths, covers = zip(*sets[options.set](range(options.first, options.first + options.count)), strict=True)
    if options.trim:
        inside = (slice(options.trim, -options.trim),) * 2
        covers = tuple(Cover(cover.colour[inside].copy(), cover.gilt[inside].copy()) for cover in covers)
    print("| |", " | ".join(COLUMNS), "|")
    for name, (finder, patches) in ({options.set: ("combined", [])} | (STEPS if options.steps else {})).items():
        reader = CoverReader(ReadingSettings(finder=finder))
        with ExitStack() as stack:
            for each in patches:
                stack.enter_context(each)
            records = [reader.read(cover).record for cover in covers]
        if name == "real":
            report_real(truths, records)
        else:
            print_row(name, list(map(scored, truths, records)))
    if options.speed:
        report_speed(covers)


if __name__ == "__main__":
    main()

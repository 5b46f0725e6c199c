"""Both methods on a set of scans with truth, and Yang and Ozawa's Table 1 for `tracks`.

./run python -m benchmarks.methods FOLDER_WITH_TRUTH_JSONL
"""

import argparse
import json
import tempfile
from pathlib import Path

import cv2
import numpy as np
from rapidfuzz import fuzz

import rig
from benchmarks.score import score_one, summarise
from rig.processing.methods.tracks import TracksMethod
from rig.processing.text.region import TextRegion
from rig.processing.tracks.classifier import Classifier
from rig.processing.view import View
from rig.record import Record
from rig.storage.media.sequences import Video

COLUMNS = ("word_f1", "title", "author", "record", "motion_px_median", "motion_px_worst", "gilt_f")


def table_1_row(video: Path, truth: dict, record: Record) -> list[str]:
    method, classifier, level_counts = TracksMethod(640, 480), Classifier(640, 480), []
    for frame in Video(video).frames():
        method.push(View(frame))
        level_counts.append(len(classifier.classify(frame).classes))
    regions = method.finish().cover.text_regions
    true_count = sum(holds_true_text(region, truth, record) for region in regions)
    return [
        truth["id"],
        f"{min(level_counts)}–{max(level_counts)}",
        str(len(classifier.tracker.tracks)),
        f"{method.mosaic.width} × {method.mosaic.height}",
        f"{true_count} / {len(regions) - true_count}",
    ]


def holds_true_text(region: TextRegion, truth: dict, record: Record) -> bool:
    """The truth has no boxes, so a region is true if it lies on a line that was read much as printed."""
    centre = region.corners.mean(axis=0).tolist()
    return any(
        cv2.pointPolygonTest(np.array(line.polygon, np.float32), centre, False) >= 0
        and any(fuzz.ratio(line.text.casefold(), printed.casefold()) >= 50 for printed in truth["lines"])
        for line in record.lines
    )


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    truths = [json.loads(line) for line in (data / "truth.jsonl").read_text(encoding="utf-8").splitlines()]
    videos, rows, outcomes = [data / truth["file"] for truth in truths], [], {}
    with tempfile.TemporaryDirectory() as scratch:
        for method in ("fusion", "tracks"):
            outcomes[method] = rig.process(videos, Path(scratch) / method, method=method)
            summary = summarise([score_one(truth, Path(scratch) / method / truth["id"], data) for truth in truths])
            rows.append([method, *(f"{summary[column]:.2f}" for column in COLUMNS)])
    print_table(["method", *COLUMNS], rows)
    read = zip(videos, truths, outcomes["tracks"], strict=True)
    print_table(
        ["scan", "levels", "tracks", "mosaic", "true / false regions"],
        [table_1_row(video, truth, outcome.record) for video, truth, outcome in read if outcome.record],
    )


if __name__ == "__main__":
    main()

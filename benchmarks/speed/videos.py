"""`rig process` beside a stitcher, and the wait for a record beside one OCR call."""

import resource
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.rendered import RenderedScan
from benchmarks.speed import Row
from benchmarks.speed.stitcher import plain_ocr
from rig.hardware.simulated.book import SimulatedBook
from rig.pipeline.pipeline import Pipeline
from rig.processing.view import View
from rig.reading.reader import CoverReader
from rig.storage.reading_settings import ReadingSettings

RIG = Path(sys.executable).with_name("rig")
ROUND_COUNT = 2


def measure(scratch: Path, scans: Path | None) -> Iterator[Row]:
    if scans:
        videos = sorted(scans.glob("*.mp4"))
    else:
        videos = [
            write_video(scratch / f"{seed}.avi", RenderedScan(SimulatedBook(seed)).frames()) for seed in range(12)
        ]
    waits, calls = np.array(list(_waits(videos, scratch))).T  # first, so that every kernel is compiled
    process = [RIG, "process", *videos, "--out", scratch / "results", "--overwrite"]
    stitch = [sys.executable, "-m", "benchmarks.speed.stitcher", *videos]
    commands = process, stitch, ["env", "OPENCV_FOR_THREADS_NUM=1", *process], [*stitch, "--frugal"]
    seconds = np.mean([list(map(_cpu_seconds, commands)) for _ in range(ROUND_COUNT)], axis=0)
    rows = (
        f"`rig process` on {len(videos)} scans, beside `Stitcher` on every 20th frame and RapidOCR",
        "The same, with both on one thread and our allocator setting",
    )
    for what, (ours, theirs) in zip(rows, seconds.reshape(2, 2), strict=True):
        yield Row(what, "No more CPU time", f"{ours / theirs:.2f} of it ({ours:.1f} s and {theirs:.1f} s)")
    yield Row(
        "From the last frame to the saved record, in RapidOCR calls on that cover",
        "3 at most",
        f"Median {np.median(waits / calls):.1f} ({np.median(waits):.2f} s), worst {max(waits / calls):.1f}",
    )


def write_video(path: Path, frames: Iterable[np.ndarray]) -> Path:
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (640, 480))
    for frame in frames:
        writer.write(frame)
    writer.release()
    return path


def fused(video: Path, reader: CoverReader) -> Pipeline:
    pipeline, capture = Pipeline(reader=reader), cv2.VideoCapture(str(video))
    while (frame := capture.read()[1]) is not None:
        pipeline.push(View(frame))
    return pipeline


def _waits(videos: list[Path], scratch: Path) -> Iterator[tuple[float, float]]:
    """By the clock, each side with all the cores, and the better of two goes each."""
    reader, read = CoverReader(ReadingSettings()), plain_ocr()
    Pipeline(reader=reader).warm_up()
    for video in videos:
        goes = []
        for _ in range(2):
            pipeline, start = fused(video, reader), time.perf_counter()
            result = pipeline.finish()
            result.save(scratch / video.stem)
            saved = time.perf_counter()
            read(result.files.cover)
            goes.append((saved - start, time.perf_counter() - saved))
        yield np.min(goes, axis=0)


def _cpu_seconds(command: list) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

"""How time and memory grow with the frames and with the area, from the first frame to the record."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.rendered import RenderedScan
from benchmarks.speed import Row, megabytes
from benchmarks.speed.videos import fused, write_video
from rig.allocator import keep_freed_memory
from rig.hardware.simulated.book import SimulatedBook
from rig.pipeline.pipeline import Pipeline
from rig.reading.reader import CoverReader
from rig.storage.reading_settings import ReadingSettings

STEP = 4.5  # pixels between frames
ROUND_COUNT = 3


def measure(scratch: Path) -> Iterator[Row]:
    book = SimulatedBook(material="leather")
    scans = {
        "usual": RenderedScan(book, pixels_per_frame=STEP),
        "slow": RenderedScan(book, pixels_per_frame=STEP / 10),
        "large": RenderedScan(
            SimulatedBook(material="leather", size_mm=np.multiply(book.size_mm, 10**0.5)), None, STEP
        ),
    }
    usual, slow, large = (
        _in_new_process(write_video(scratch / f"{name}.avi", scan.frames())) for name, scan in scans.items()
    )
    frame_ratio = len(scans["large"].stage_positions) / len(scans["usual"].stage_positions)
    for what, target, (seconds, peak) in (
        ("Ten times the frames over the same area", "11 times the time, 1.2 times the peak memory", slow / usual),
        (
            f"A book of ten times the area, whose raster has {frame_ratio:.1f} times the frames",
            "10 times the time and memory",
            large / usual,
        ),
    ):
        yield Row(what, target, f"{seconds:.1f} times the time, {peak:.2f} times the memory")
    yield Row("Peak memory of a usual scan", "Under 1 GB", f"{usual[1]:.0f} MB")


def _in_new_process(video: Path) -> np.ndarray:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return np.array(pool.submit(_cost, video).result())


def _cost(video: Path) -> tuple[float, float]:
    keep_freed_memory()  # as the `rig` command does
    reader = CoverReader(ReadingSettings())
    Pipeline(reader=reader).warm_up()
    times = []
    for _ in range(ROUND_COUNT):
        start = time.process_time()
        fused(video, reader).finish().save(video.with_suffix(""))
        times.append(time.process_time() - start)
    return float(np.median(times)), megabytes("VmHWM")

"""Many books in one process, as in a day at the console or a night over an archive."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.rendered import RenderedScan
from benchmarks.speed import Row, megabytes
from benchmarks.speed.rehearsal import RehearsedRig
from benchmarks.speed.videos import write_video
from rig.batch.inputs import read_input
from rig.hardware.simulated.book import SimulatedBook
from rig.reading.reader import CoverReader
from rig.storage.reading_settings import ReadingSettings

BOOK_COUNT = 500
SCAN_SPACING = 10  # every tenth book is scanned through the drivers; the others are short videos
VIDEO_COUNT = 45


def measure(scratch: Path) -> Iterator[Row]:
    reader, rig, folder = CoverReader(ReadingSettings()), RehearsedRig(SimulatedBook()), scratch / "book"
    sizes = np.random.default_rng(0).uniform((90, 130), (130, 200), (VIDEO_COUNT, 2))
    scans = (RenderedScan(SimulatedBook(seed, size_mm=tuple(size)), None, 30) for seed, size in enumerate(sizes))
    videos = [write_video(scratch / f"{scan.book.seed}.avi", scan.frames()) for scan in scans]
    levels = []
    for number in range(BOOK_COUNT):
        if number % SCAN_SPACING == 0:
            rig.scan(folder, reader)
        else:
            options = {"method": "fusion", "explain": False, "on_frame": lambda *_: None, "explain_failure_in": None}
            read_input(videos[number % VIDEO_COUNT], reader=reader, **options).save(folder)
        shutil.rmtree(folder)
        levels.append([megabytes("VmRSS"), *(len(list(Path("/proc/self", kind).iterdir())) for kind in ("task", "fd"))])
    early, late = np.median(levels[50:100], axis=0), np.median(levels[-50:], axis=0)
    changes = (
        f"{before:.0f} to {after:.0f} {unit}"
        for before, after, unit in zip(early, late, ("MB", "threads", "open files"), strict=True)
    )
    yield Row(f"{BOOK_COUNT} books in one process, from books 51–100 to the last 50", "Level", ", ".join(changes))

"""Scans in real time, through the serial driver and the disk: is any frame dropped?"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed import Row
from benchmarks.speed.rehearsal import RehearsedRig
from rig.hardware.simulated.book import SimulatedBook
from rig.reading.reader import CoverReader
from rig.scanning.live.capture import Progress
from rig.storage.reading_settings import ReadingSettings
from rig.storage.scan_folder import ScanFolder

SCAN_COUNT = 3


def measure(scratch: Path) -> Iterator[Row]:
    reader = CoverReader(ReadingSettings())
    for (width, height), frame_rate in (((640, 480), 120), ((1920, 1080), 30)):
        rig = RehearsedRig(SimulatedBook(), (width, height), frame_rate)
        rig.scan(scratch / f"{width}-rehearsal", reader)
        scans = [_scan(rig, scratch / f"{width}-{number}", reader) for number in range(SCAN_COUNT)]
        kept, dropped, rates, waits = np.array(scans).T
        yield Row(
            f"Live scan at {width}×{height} and {frame_rate} frames a second, frames saved",
            "None dropped",
            f"{dropped.sum():.0f} of {kept.sum() + dropped.sum():.0f} dropped in {SCAN_COUNT} scans, "
            f"{rates.min():.1f} a second; the record {np.median(waits):.1f} s after the stage stops",
        )


def _scan(rig: RehearsedRig, folder: Path, reader: CoverReader) -> tuple[int, int, float, float]:
    moving_at = []

    def note(progress: Progress) -> None:
        if progress.phase == "scanning":
            moving_at.append(time.monotonic())

    scanned = rig.scan(folder, reader, real_time=True, on_progress=note)
    assert scanned.record.title == SimulatedBook().wording[0], scanned.record
    rate = 1 / np.diff([frame.time for frame in ScanFolder(folder).frames]).mean()
    return scanned.frame_count, scanned.dropped_count, rate, rig.finished_at - moving_at[-1]

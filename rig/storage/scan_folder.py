"""The master copy of a live scan: its frames, where each was taken, and how to carry on.

A frame's file is written before its row in `frames.csv`, and the row holds the file's checksum.
So after any crash, every whole row names a whole frame or is known not to.
"""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import cv2
import numpy as np
from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict

from rig.arrays import ColourImage, Point
from rig.disk.durable import explaining_write_errors, read_versioned, write_whole
from rig.disk.patience import open_to_write
from rig.errors import InputError, OutputError
from rig.storage.calibration import FORMAT_VERSION, Calibration, FormatVersion

RESCAN_SUFFIX = re.compile(r" \((\d+)\)$")
MANIFEST = "scan.json"
JOURNAL = "frames.csv"
FRAMES = "frames"
LOCK = ".lock"
JOURNAL_HEADER = "file,time_s,x_mm,y_mm,leg,dropped_before,crc32\n"
# Keeps 200 frames of 640x480 under 40 MB, however noisy they are.
JPEG_BYTES_PER_PIXEL = 0.63
JPEG_QUALITIES = (95, 90, 80, 60, 30, 10)
_GROWTH_PER_QUALITY_STEP = 1.6
_FARTHEST_MM = 10_000  # a position past this is damage


class Plan(BaseModel):
    """In the stage's millimetres. Leg `n` is the move to `waypoints[n]`."""

    model_config = ConfigDict(frozen=True)

    book: tuple[Point, Point]  # its low and high corners
    waypoints: tuple[Point, ...]
    speed_mm_s: float
    duration_s: float
    notes: tuple[str, ...] = ()

    @property
    def pass_count(self) -> int:
        return len(self.waypoints) // 2


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: FormatVersion = FORMAT_VERSION
    started: datetime
    settings: dict[str, Any]
    firmware: str
    reversed_axes: tuple[Literal["x", "y"], ...] = ()
    calibration: Calibration | None = None  # as measured for this book
    exposure_s: float | None = None
    plan: Plan | None = None
    # They stay on disk, unused: their positions are guesses, or the scan was begun again.
    set_aside: tuple[str, ...] = ()
    captured: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class StoredFrame:
    file: str
    time: float  # seconds since the scan started
    position: Point
    leg: int
    dropped_before: int
    checksum: int

    def row(self) -> str:
        x, y = self.position
        return f"{self.file},{self.time:.4f},{x:.4f},{y:.4f},{self.leg},{self.dropped_before},{self.checksum:08x}\n"

    @classmethod
    def from_row(cls, row: str) -> "StoredFrame":
        file, time, x, y, leg, dropped_before, checksum = row.strip().split(",")
        if Path(file).name != file or not all(abs(float(value)) < _FARTHEST_MM for value in (x, y)):
            raise ValueError(row)
        return cls(file, float(time), (float(x), float(y)), int(leg), int(dropped_before), int(checksum, 16))


def is_scan_folder(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def read_manifest(path: Path) -> Manifest:
    return read_versioned(path / MANIFEST, Manifest, "Restore it from a copy, or scan the book again.")


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    lock = FileLock(path / LOCK, thread_local=False)
    with explaining_write_errors(path):
        try:
            lock.acquire(timeout=0)
        except Timeout as error:
            raise OutputError(f"Another rig command is scanning into {path}.", "Wait for it.") from error
    try:
        yield
    finally:
        lock.release()


class ScanFolder:
    """`frames` holds those that are whole and trusted, in the order taken."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = read_manifest(path)
        self.frames: list[StoredFrame] = []
        self.damaged_count = 0
        self._next_number = 0
        self._journal_checked = False
        self._quality_step = 0
        self._read_journal()

    @classmethod
    def create(cls, path: Path, manifest: Manifest) -> "ScanFolder":
        write_whole(path / MANIFEST, manifest.model_dump_json(indent=2).encode())
        return cls(path)

    def update(self, **changes: object) -> None:
        manifest = self.manifest.model_copy(update=changes)
        write_whole(self.path / MANIFEST, manifest.model_dump_json(indent=2).encode())
        self.manifest = manifest

    def set_aside(self, frames: list[StoredFrame]) -> None:
        names = [frame.file for frame in frames]
        self.frames = [frame for frame in self.frames if frame.file not in names]
        self.update(set_aside=(*self.manifest.set_aside, *names))

    def append(
        self, image: ColourImage, time: float, position: Point, leg: int, dropped_before: int, *, lossless: bool
    ) -> StoredFrame:
        """Returns the frame as it will be read back, so that live and later processing agree."""
        data = cv2.imencode(".png", image)[1].tobytes() if lossless else self._jpeg(image)
        file = f"{self._next_number:06d}.{'png' if lossless else 'jpg'}"
        row = StoredFrame(file, time, position, leg, dropped_before, zlib.crc32(data)).row()
        with explaining_write_errors(self.path):
            if not self._journal_checked:
                self._prepare_journal()
            self._next_number += 1
            (self.path / FRAMES / file).write_bytes(data)
            with open_to_write(self.path / JOURNAL, "ab") as journal:
                journal.write(row.encode())
        self.frames.append(StoredFrame.from_row(row))
        return self.frames[-1]

    def image(self, frame: StoredFrame) -> ColourImage:
        data = self._checked_bytes(frame)
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR) if data else None
        if image is None:
            raise InputError(f"{self.path / FRAMES / frame.file} can no longer be read.", "Check the disk.")
        return image

    def flush_to_disk(self) -> None:
        """Until now the frames were safe from a crash of this program, but not from a power cut."""
        with explaining_write_errors(self.path):
            for path in (*(self.path / FRAMES / frame.file for frame in self.frames), self.path / JOURNAL):
                with open_to_write(path, "ab") as file:
                    os.fsync(file.fileno())

    def _read_journal(self) -> None:
        numbers = [int(path.stem) for path in (self.path / FRAMES).glob("*.*") if path.stem.isdecimal()]
        self._next_number = max(numbers, default=-1) + 1
        try:
            text = (self.path / JOURNAL).read_text("ascii", errors="replace")
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{self.path / JOURNAL} cannot be read: {error.strerror}.", "Check the disk.") from error
        for row in text.split("\n")[1:-1]:  # what follows the last line ending was cut short
            try:
                frame = StoredFrame.from_row(row)
            except ValueError:
                self.damaged_count += 1
                continue
            if frame.file in self.manifest.set_aside:
                continue
            if self._checked_bytes(frame):
                self.frames.append(frame)
            else:
                self.damaged_count += 1

    def _checked_bytes(self, frame: StoredFrame) -> bytes | None:
        try:
            data = (self.path / FRAMES / frame.file).read_bytes()
        except OSError:
            return None
        return data if zlib.crc32(data) == frame.checksum else None

    def _prepare_journal(self) -> None:
        """Start the journal, or cut off a row that a crash left unfinished."""
        (self.path / FRAMES).mkdir(exist_ok=True)
        with (self.path / JOURNAL).open("a+b") as journal:
            journal.seek(0)
            whole_length = journal.read().rfind(b"\n") + 1
            journal.truncate(whole_length)
            if not whole_length:
                journal.write(JOURNAL_HEADER.encode())
        self._journal_checked = True

    def _jpeg(self, image: ColourImage) -> bytes:
        """At the best quality that fits. Frames are alike, so the search starts where the last one's ended."""
        # Colour is kept at full resolution: away from the highlight it is all that tells gilt from cloth.
        sampling = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
        allowance = JPEG_BYTES_PER_PIXEL * image.shape[0] * image.shape[1]
        for step in range(self._quality_step, len(JPEG_QUALITIES)):
            data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITIES[step], *sampling])[1]
            if len(data) <= allowance:
                break
        self._quality_step = max(step - 1, 0) if len(data) * _GROWTH_PER_QUALITY_STEP <= allowance else step
        return data.tobytes()


def barcode_of(name: str) -> str:
    """A second scan of `0412` is named `0412 (2)`."""
    return RESCAN_SUFFIX.sub("", name)

"""`provenance.json`: what a result was made from, how and when. Apart from the record, which must not vary."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, Self

from PIL import Image
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat

from rig.disk.durable import read_versioned
from rig.errors import InputError
from rig.processing.methods import Method
from rig.storage.media.images import IMAGE_SUFFIXES
from rig.storage.scan_folder import JOURNAL, MANIFEST, is_scan_folder, read_manifest

PROVENANCE = "provenance.json"
MM_PER_INCH = 25.4
_SCREEN_PPI = 96  # cameras and editors write this or less when they know nothing


def software() -> str:
    return f"gilt-rig {version('gilt-rig')}"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Source(_Part):
    """An input. Its checksum covers its content, and not its name or place."""

    kind: Literal["scan", "video", "frames", "still"]
    path: str
    sha256: str
    stamp: str = ""
    scanned: datetime | None = None
    simulated: bool = False
    claimed_ppi: PositiveFloat | None = None  # a still's own tag, which nobody has checked

    @classmethod
    def at(cls, path: Path) -> Self:
        """Describe an input as it is now. This reads all of it, but for a scan, whose journal has checksums."""
        with _explaining_read_errors(path):
            known: dict[str, Any] = {
                "path": os.fsencode(path.resolve()).decode(errors="replace"),
                "stamp": stamp(path),  # first, so that a change during the reading shows later
                "sha256": _joint_checksum(_essential_files(path)) if path.is_dir() else _checksum(path),
            }
            if is_scan_folder(path):
                manifest = read_manifest(path)
                is_simulated = manifest.settings.get("simulator", {}).get("enabled", False)
                return cls(kind="scan", scanned=manifest.started, simulated=is_simulated, **known)
            if path.is_dir():
                return cls(kind="frames", **known)
            if path.suffix.lower() in IMAGE_SUFFIXES:
                return cls(kind="still", claimed_ppi=_claimed_ppi(path), **known)
            return cls(kind="video", **known)

    def shows_same_book(self, other: "Source") -> bool:
        """A scan that was resumed has more frames, but is the scan that it was."""
        return self.sha256 == other.sha256 or (self.scanned is not None and self.scanned == other.scanned)


class Provenance(_Part):
    format_version: int = 1
    software: str = Field(default_factory=software)
    made: datetime = Field(default_factory=lambda: datetime.now(UTC).replace(microsecond=0))
    method: Method | Literal["still"]
    source: Source
    frame_count: int  # of the frames that went into the cover
    # Across and down the cover. Only a scan measures it.
    pixels_per_mm: tuple[PositiveFloat, PositiveFloat] | None = None
    size_mm: tuple[PositiveFloat, PositiveFloat] | None = None  # width and height
    thickness_mm: PositiveFloat | None = None

    @property
    def pixels_per_inch(self) -> tuple[float, float] | None:
        if self.pixels_per_mm is None:
            return None
        across, down = self.pixels_per_mm
        return round(across * MM_PER_INCH, 2), round(down * MM_PER_INCH, 2)


def read_provenance(folder: Path) -> Provenance | None:
    """None for a result that has none."""
    path = folder / PROVENANCE
    return read_versioned(path, Provenance, "Process the book again.") if path.exists() else None


def stamp(path: Path) -> str:
    """A digest of an input's names, sizes and times: while it stays the same, the input need not be read again."""
    with _explaining_read_errors(path):
        found = [(file.name, (status := file.stat()).st_size, status.st_mtime_ns) for file in _essential_files(path)]
    return hashlib.sha256(ascii(found).encode()).hexdigest()


def frame_files(folder: Path) -> list[Path]:
    """The pictures in a folder of frames, but for those that cannot be opened, which processing leaves out."""
    pictures = (file for file in folder.glob("[!.]*") if file.suffix.lower() in IMAGE_SUFFIXES)
    return sorted(file for file in pictures if file.is_file() and os.access(file, os.R_OK))


def _essential_files(path: Path) -> list[Path]:
    if is_scan_folder(path):
        return [file for file in (path / MANIFEST, path / JOURNAL) if file.exists()]
    return frame_files(path) if path.is_dir() else [path]


@contextmanager
def _explaining_read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.", "Check its name and permissions.") from error


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _joint_checksum(files: Iterable[Path]) -> str:
    return hashlib.sha256("".join(map(_checksum, files)).encode()).hexdigest()


def _claimed_ppi(path: Path) -> float | None:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            ppi = round(float(image.info["dpi"][0]))
    except Exception:  # a picture that cannot be read is explained where it is read
        return None
    return ppi if ppi > _SCREEN_PPI else None

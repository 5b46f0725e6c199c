"""Every book in an output folder, kept in memory and refreshed from the folders' times."""

import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Literal, TypeAlias

from rig.disk.litter import is_litter
from rig.errors import InputError, RigError
from rig.language.folding import folded
from rig.review.book import Book
from rig.storage.provenance import PROVENANCE, read_provenance
from rig.storage.results import RECORD, holds_result
from rig.storage.scan_folder import FRAMES, RESCAN_SUFFIX, barcode_of, is_scan_folder, read_manifest

# In the order of the review queue.
Status: TypeAlias = Literal["review", "sure", "accepted", "interrupted", "damaged", "replaced"]

_CLOCK_GRAIN = 2.5  # seconds: within this, a coarse file system may not show a second change
_HOUR = 3600.0


class NoSuchBookError(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(f"There is no book or file {name!r} in the collection.", "Choose one from the list.")


@dataclass(frozen=True)
class BookSummary:
    """What a list shows of one book."""

    name: str
    status: Status
    time: float  # of the scan, or else of the folder's last change
    title: str | None = None
    authors: tuple[str, ...] = ()
    confidence: float = 0.0  # of its least sure field
    problem: str | None = None
    is_live_scan: bool = False
    is_rescan: bool = False  # and not a photograph whose name happens to end as a rescan's does
    search_text: str = ""

    @property
    def barcode(self) -> str:
        return barcode_of(self.name)

    @property
    def attempt(self) -> int:
        return int(found[1]) if (found := RESCAN_SUFFIX.search(self.name)) else 1


class Shelf:
    """Names come from URLs and barcode wands, so every path is made here, and none leads outside."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._known: dict[str, tuple[int | None, BookSummary | None]] = {}
        self._lock = threading.Lock()

    def path(self, name: str, file: str = "") -> Path:
        """An existing book's folder, or a file in it."""
        path = self.folder / name / file
        try:
            is_plain = Path(name).name == name and name[:1] not in ("", ".")
            if is_plain and path.resolve(strict=True) == path:
                return path
        except (OSError, ValueError, RuntimeError):
            pass
        raise NoSuchBookError(f"{name}/{file}".rstrip("/"))

    def new_path(self, name: str) -> Path:
        """Where a book that is not there yet may go."""
        return self.path(name) if os.path.lexists(self.folder / name) else self.folder / name

    def item(self, name: str) -> Book:
        self.path(name, RECORD)
        return Book.open(self.path(name))

    def entries(self) -> list[BookSummary]:
        """Newest first."""
        with self._lock:
            self._known = {
                folder.name: self._refreshed(folder) for folder in self._folders() if not folder.is_symlink()
            }
            entries = [entry for _, entry in self._known.values() if entry]
        if latest := _latest_attempts(entries):
            entries = [_unless_replaced(entry, latest) for entry in entries]
        return sorted(entries, key=lambda entry: (-entry.time, entry.name))

    def names(self) -> list[str]:
        """Of every folder that may hold a book, and of every link to one."""
        return sorted(folder.name for folder in self._folders())

    def walk(self, names: list[str]) -> Iterator[BookSummary | None]:
        """The entry of each of `names()`, read afresh and not kept."""
        rescans = (summarise(self.folder / name) for name in names if barcode_of(name) != name)
        latest = _latest_attempts(filter(None, rescans))
        for name in names:
            entry = summarise(self.folder / name)
            yield entry and _unless_replaced(entry, latest)

    def latest_scan(self, barcode: str) -> tuple[BookSummary | None, str]:
        """The last book with this barcode, if any, and the name for another scan of it."""
        earlier = None
        for attempt in count(1):
            name = barcode if attempt == 1 else f"{barcode} ({attempt})"
            if (entry := summarise(self.folder / name)) is None:
                break
            earlier = entry
        return earlier, name

    def _folders(self) -> Iterator[os.DirEntry[str]]:
        try:
            with os.scandir(self.folder) as found:
                folders = (each for each in found if each.is_dir())
                yield from (each for each in folders if not (each.name.startswith(".") or is_litter(each.name)))
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{self.folder} cannot be read: {error.strerror}.", "Check the disk.") from error

    def _refreshed(self, folder: os.DirEntry[str]) -> tuple[int | None, BookSummary | None]:
        try:
            changed = _last_change(folder)
        except OSError:
            return None, None
        if (known := self._known.get(folder.name)) and known[0] == changed:
            return known
        is_settled = abs(time.time() - changed / 1e9) > _CLOCK_GRAIN
        return changed if is_settled else None, summarise(Path(folder.path))


def _last_change(folder: os.DirEntry[str]) -> int:
    """Every file is written by renaming it into place, which changes its folder's time."""
    if sys.platform != "win32":
        return folder.stat().st_mtime_ns
    # Windows updates that time late, and on FAT and exFAT never. But it gives the files' times with their names.
    with os.scandir(folder) as found:
        return max(each.stat().st_mtime_ns for each in (folder, *found))


def books_an_hour(entries: list[BookSummary]) -> float | None:
    """The pace of the last hour's scans, from the first to the last of them."""
    since = time.time() - _HOUR
    times = [
        entry.time for entry in entries if entry.is_live_scan and entry.time > since and entry.status != "interrupted"
    ]
    return _HOUR * (len(times) - 1) / (max(times) - min(times)) if len(set(times)) > 1 else None


def _latest_attempts(entries: Iterable[BookSummary]) -> dict[str, int]:
    """For each barcode that was scanned again, the number of its last finished scan."""
    latest: dict[str, int] = {}
    for entry in entries:
        if entry.is_rescan and entry.status not in ("interrupted", "damaged"):
            latest[entry.barcode] = max(entry.attempt, latest.get(entry.barcode, 0))
    return latest


def _unless_replaced(entry: BookSummary, latest: dict[str, int]) -> BookSummary:
    return replace(entry, status="replaced") if entry.attempt < latest.get(entry.barcode, 0) else entry


def is_of_a_scan(folder: Path) -> bool:
    """Whether it is a scan's own folder, or holds a result that was made from one."""
    return is_scan_folder(folder) or bool((made := read_provenance(folder)) and made.source.kind == "scan")


def summarise(folder: Path) -> BookSummary | None:
    """None for a folder that holds no book."""
    entry = BookSummary(folder.name, "damaged", 0.0, search_text=folded(folder.name))
    try:
        has_result = holds_result(folder) or (folder / PROVENANCE).exists()  # or did have
        if not (has_result or (is_scan_folder(folder) and (folder / FRAMES).exists())):
            return None
        entry = replace(entry, time=folder.stat().st_mtime)
        if is_scan_folder(folder):
            manifest = read_manifest(folder)
            entry = replace(entry, time=manifest.started.timestamp(), is_live_scan=True)
            if not (manifest.captured and holds_result(folder)):
                return replace(entry, status="interrupted")
        item = Book.open(folder)
        entry = replace(entry, is_rescan=entry.attempt > 1 and is_of_a_scan(folder))
    except (RigError, OSError) as error:
        return replace(entry, problem=str(error))
    record = item.record
    words = [folder.name, record.title, record.subtitle, *record.authors, record.publisher]
    return replace(
        entry,
        status=item.status,
        title=record.title,
        authors=tuple(record.authors),
        confidence=min((evidence.confidence for evidence in record.fields.values()), default=0.0),
        search_text=folded(" ".join(filter(None, [*words, *(line.text for line in record.lines)]))),
    )

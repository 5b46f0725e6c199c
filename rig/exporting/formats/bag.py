"""BagIt 1.0 (RFC 8493): each book's result, its corrections and the frames that it was made from.

The bagit library is not used to write it: that changes the working directory, which the console's threads share.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import BinaryIO

from rig.disk.litter import entries_of
from rig.errors import InputError
from rig.exporting.book import ExportedBook, portable
from rig.exporting.formats.writer import AddBook, ExportJob, folder_for, unused
from rig.exporting.report import books
from rig.storage.provenance import Source, frame_files, software
from rig.storage.results import COVER, GILT
from rig.storage.scan_folder import FRAMES, JOURNAL, MANIFEST, ScanFolder, is_scan_folder
from rig.wording import listed

_MANIFEST = "manifest-sha256.txt"
_CORRECTED_RECORD = "corrected-record.json"
_SOURCE = "source"
_CHUNK = 1 << 20


@contextmanager
def bag_writer(job: ExportJob) -> Iterator[AddBook]:
    job.path.mkdir()
    with (job.path / _MANIFEST).open("wb") as manifest:
        bag = _Bag(job.path, manifest)
        yield bag.add
    bag.write_tag_files(job.report.count)
    if names := bag.without_source:
        job.report.notes.append(f"Bagged without frames, since the input is gone or has changed: {listed(names)}.")
    if names := bag.with_damaged_frames:
        job.report.notes.append(f"Bagged as they are, though some frames are lost or damaged: {listed(names)}.")


@dataclass
class _Bag:
    folder: Path
    manifest: BinaryIO
    byte_count: int = 0
    file_count: int = 0
    without_source: list[str] = field(default_factory=list)
    with_damaged_frames: list[str] = field(default_factory=list)

    def add(self, book: ExportedBook) -> None:
        for name in (COVER, GILT):
            book.picture(name)  # a checksum must not vouch for a broken picture
        source = _find_source(book)
        has_damage = bool(source and is_scan_folder(source) and ScanFolder(source).damaged_count)
        with folder_for(book, self.folder / "data") as folder:
            stored = [
                _store(chunks, folder.joinpath(*map(portable, name.parts))) for name, chunks in _contents(book, source)
            ]
        for path, checksum in stored:
            self.manifest.write(f"{checksum}  {path.relative_to(self.folder).as_posix()}\n".encode())
            self.byte_count += path.stat().st_size
        self.file_count += len(stored)
        if source is None:
            self.without_source.append(book.name)
        if has_damage:
            self.with_damaged_frames.append(book.name)

    def write_tag_files(self, book_count: int) -> None:
        tag_files = {
            "bagit.txt": {"BagIt-Version": "1.0", "Tag-File-Character-Encoding": "UTF-8"},
            "bag-info.txt": {
                "Bag-Software-Agent": software(),
                "Bagging-Date": date.today().isoformat(),
                "External-Description": f"Covers of {books(book_count)}: frames, derived pictures and records.",
                "Payload-Oxum": f"{self.byte_count}.{self.file_count}",
            },
        }
        for name, tags in tag_files.items():
            (self.folder / name).write_bytes("".join(f"{key}: {value}\n" for key, value in tags.items()).encode())
        with (self.folder / f"tag{_MANIFEST}").open("wb") as manifest:
            for name in (*tag_files, _MANIFEST):
                with (self.folder / name).open("rb") as file:
                    manifest.write(f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {name}\n".encode())


def _contents(book: ExportedBook, source: Path | None) -> Iterator[tuple[Path, Iterable[bytes]]]:
    """Each file's name within the book's folder in the bag, and its content."""
    folder = book.item.folder
    for name in _visible_files(folder):
        if name != Path(_CORRECTED_RECORD):  # a book that came out of a bag has an older one
            yield name, _read(folder / name)
    if book.item.corrections.steps:
        yield Path(_CORRECTED_RECORD), [book.item.record.to_json().encode()]
    if source is None or source.is_relative_to(folder):
        return
    if is_scan_folder(source):
        files = [source / name for name in _visible_files(source) if name.parts[0] in (MANIFEST, JOURNAL, FRAMES)]
    else:
        files = frame_files(source) if source.is_dir() else [source]
    yield from ((_SOURCE / file.relative_to(source.parent), _read(file)) for file in files)


def _visible_files(folder: Path, within: Path = Path()) -> Iterator[Path]:
    """Names relative to the folder. Locks and drafts are hidden, and no part of a result."""
    try:
        paths = [path for path in entries_of(folder / within) if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder / within} cannot be read: {error.strerror}.", "Check its permissions.") from error
    for path in paths:
        if path.is_symlink():
            raise InputError(f"{path} is a link.", "Put what it leads to there.")
        if path.is_dir():
            yield from _visible_files(folder, within / path.name)
        elif path.is_file():
            yield within / path.name


def _find_source(book: ExportedBook) -> Path | None:
    """The input, known by its checksum: where it was, or where it is if it moved together with the result."""
    folder = book.item.folder
    if is_scan_folder(folder):
        return folder
    if book.provenance is None:
        return None
    recorded = Path(book.provenance.source.path)
    tails = [Path(*recorded.parts[-count:]) for count in range(1, len(recorded.parts))]
    for place in (recorded, *(parent / tail for parent in (folder / _SOURCE, *folder.parents) for tail in tails)):
        with suppress(InputError, OSError):
            if (place.is_file() or place.is_dir()) and Source.at(place).sha256 == book.provenance.source.sha256:
                return place
    return None


def _read(path: Path) -> Iterator[bytes]:
    """A failure here is one book's, while a failure to write is the whole export's."""
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield chunk
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.", "Check the disk.") from error


def _store(chunks: Iterable[bytes], path: Path) -> tuple[Path, str]:
    path.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with unused(path).open("wb") as file:
        for chunk in chunks:
            digest.update(chunk)
            file.write(chunk)
    return path, digest.hexdigest()

"""What the formats share. A writer takes one book at a time and keeps none."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from rig.disk.patience import remove_folder
from rig.errors import InputError
from rig.exporting.book import ExportedBook, UnfitError
from rig.exporting.report import Exported


@dataclass(frozen=True)
class ExportJob:
    path: Path  # the file or folder to make
    report: Exported
    base_url: str | None = None


# It either adds the whole book, or raises an `InputError` and adds nothing.
AddBook: TypeAlias = Callable[[ExportedBook], object]
Writer: TypeAlias = Callable[[ExportJob], AbstractContextManager[AddBook]]


def one_file(encode: Callable[[ExportedBook], bytes], head: bytes = b"", tail: bytes = b"") -> Writer:
    @contextmanager
    def writer(job: ExportJob) -> Iterator[AddBook]:
        with job.path.open("wb") as file:
            file.write(head)
            yield lambda book: file.write(encode(book))
            file.write(tail)

    return writer


def file_each(encode: Callable[[ExportedBook], bytes], suffix: str) -> Writer:
    @contextmanager
    def writer(job: ExportJob) -> Iterator[AddBook]:
        job.path.mkdir()
        yield lambda book: unused(job.path / f"{book.file_stem}{suffix}").write_bytes(encode(book))

    return writer


def unused(path: Path) -> Path:
    """Two names may differ only in what a portable name drops, or in case on a disk that ignores it."""
    if path.exists():
        raise UnfitError(f"The name {path.name} is taken already.", "Rename one of the two that share it.")
    return path


@contextmanager
def folder_for(book: ExportedBook, parent: Path) -> Iterator[Path]:
    """A new folder, which is taken away again if the book turns out to be damaged."""
    folder = unused(parent / book.file_stem)
    folder.mkdir(parents=True)
    try:
        yield folder
    except InputError:
        remove_folder(folder)
        raise

"""One input becomes one saved result. Every way of running a batch calls this."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from filelock import FileLock, Timeout

from rig.batch.inputs import check_readable, read_input
from rig.batch.workers import UNINTERRUPTED
from rig.disk.durable import explaining_write_errors, finish_writing, is_half_written
from rig.errors import InputError, OutputError, RigError
from rig.processing.methods import Method
from rig.reading.reader import CoverReader
from rig.record import Record
from rig.storage.corrections import protect_corrections
from rig.storage.provenance import Source, read_provenance
from rig.storage.reading_settings import ReadingSettings
from rig.storage.results import RECORD, REPLACED_FILES, holds_result
from rig.storage.scan_folder import LOCK, is_scan_folder
from rig.wording import listed

_LOCK_PATIENCE = 10  # seconds; saving takes well under one


@dataclass(frozen=True)
class BatchOptions:
    """The choices that hold for every input of one run."""

    reading: ReadingSettings
    catalogue: Path | None = None
    method: Method = "fusion"
    explain: bool = False


@dataclass(frozen=True)
class Task:
    """An input, and the folder for its result."""

    source: Path
    folder: Path
    is_finished: bool = False  # the folder holds the result of this very content
    may_replace: bool = False

    @property
    def is_skipped(self) -> bool:
        return self.is_finished and not self.may_replace


class Processor:
    """Does a job's tasks one after another. Until the first, it is small enough to send to a worker."""

    def __init__(self, job: BatchOptions) -> None:
        self._job = job

    @cached_property
    def reader(self) -> CoverReader:
        return CoverReader(self._job.reading, self._job.catalogue)

    def __call__(
        self, task: Task, on_frame: Callable[[int, int], None] = lambda done, total: None
    ) -> Record | RigError:
        """No failure is raised, since one book must not end a night's run."""
        try:
            return self._process(task, on_frame)
        except RigError as error:
            return copy(error)  # without its traceback, which would keep the book's pictures in memory
        except Exception as error:
            logging.getLogger(__name__).exception("Processing %s failed.", task.source)
            return RigError(
                f"Something unexpected went wrong: {error!r}.", "Report it, with the input and the traceback."
            )

    def _process(self, task: Task, on_frame: Callable[[int, int], None]) -> Record:
        check_readable(task.source)
        origin = Source.at(task.source)
        _check_destination(task, origin)
        result = read_input(
            task.source,
            origin=origin,
            reader=self.reader,
            method=self._job.method,
            explain=self._job.explain,
            on_frame=on_frame,
            explain_failure_in=None if holds_result(task.folder) else task.folder,
        )
        with UNINTERRUPTED, _writing_in(task.folder):
            _check_destination(task, origin)  # another command may have been here meanwhile
            result.save(task.folder)
        return result.record


def recover(folder: Path) -> None:
    """Complete or drop whatever a killed process was saving. If that fails, the folder's next task says why."""
    with suppress(OutputError, OSError):
        if is_half_written(folder) or ((folder / LOCK).exists() and not is_scan_folder(folder)):
            with _writing_in(folder):
                pass


def origin_of(folder: Path) -> Source | None:
    """What the folder's result was made from, if that can be told."""
    try:
        provenance = read_provenance(folder)
    except InputError:
        return None
    return provenance.source if provenance else None


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    with explaining_write_errors(folder):
        try:
            held = FileLock(folder / LOCK).acquire(timeout=_LOCK_PATIENCE)
        except Timeout as error:
            raise OutputError(f"Another rig command is writing in {folder}.", "Wait for it.") from error
    with held:
        try:
            finish_writing(folder, seal=RECORD)
            yield
        finally:
            with suppress(OSError):  # Windows removes it on release instead
                (folder / LOCK).unlink()


def _check_destination(task: Task, origin: Source) -> None:
    source, folder = task.source, task.folder
    with explaining_write_errors(folder):
        if not (origin.kind == "scan" and source.resolve() == folder.resolve()):
            if is_scan_folder(folder):
                raise OutputError(f"{folder} holds another scan.", "Choose another --out.")
            if source.resolve() in (folder.resolve() / name for name in ("", *REPLACED_FILES)):
                raise OutputError(f"The result would be written over {source} itself.", "Choose another --out.")
            if not (holds_result(folder) or is_half_written(folder) or origin_of(folder)):
                _require_none_in_the_way(folder)
        if holds_result(folder) and not task.may_replace:
            _require_same_input(folder, origin)
    protect_corrections(folder, origin)


def _require_none_in_the_way(folder: Path) -> None:
    """Without a record or provenance beside them, files of these names are the user's own."""
    if names := [name for name in REPLACED_FILES if (folder / name).exists()]:
        raise OutputError(
            f"{folder} holds {listed(names)}, which the result would replace.",
            "Move that away, or choose another --out.",
        )


def _require_same_input(folder: Path, origin: Source) -> None:
    """A task is run again if its worker dies, perhaps just after saving. That result is the task's own."""
    earlier = origin_of(folder)
    if earlier is None:
        raise OutputError(
            f"{folder} already holds a result, which does not say what it was made from.",
            "Add --overwrite to replace it, or choose another --out.",
        )
    if not earlier.shows_same_book(origin):
        raise OutputError(
            f"Another command has just put the result of {earlier.path} in {folder}.",
            "Run this one again, and this input gets a folder of its own.",
        )

"""Processing what is already on disk: videos, folders of frames, scan folders and stills."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from rig.batch.cluster import Cluster
from rig.batch.folders import assign_folders
from rig.batch.job import BatchOptions, Processor, Task
from rig.batch.workers import WorkerPool
from rig.disk.durable import explaining_write_errors
from rig.errors import InputError, OutputError, RigError, SettingsError
from rig.pipeline.pipeline import check_method
from rig.processing.methods import Method
from rig.record import Record
from rig.storage.provenance import read_provenance
from rig.storage.results import EXPLAIN, RECORD
from rig.storage.settings import Settings, load_settings

_Report: TypeAlias = Callable[[Task, Record | RigError], None]


@dataclass(frozen=True)
class Processed:
    """How one input fared: it has either a record, saved in `folder`, or an error."""

    source: Path
    folder: Path
    record: Record | None = None
    error: RigError | None = None
    skipped: bool = False  # the record is an earlier run's


def process(
    inputs: Iterable[Path | str] | Path | str,
    out: Path | str,
    *,
    method: Method = "fusion",
    explain: bool = False,
    overwrite: bool = False,
    catalogue: Path | str | None = None,
    settings: Settings | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Processed]:
    """Process each unfinished input into `out/<its name without suffix>`. A bad input does not stop the others.

    The work is done in this process, or else in `jobs` local ones, or on the Dask cluster of `scheduler`.
    """
    job = BatchOptions(
        (settings or load_settings()).reading, None if catalogue is None else Path(catalogue), method, explain
    )
    sources = map(Path, [inputs] if isinstance(inputs, Path | str) else inputs)
    return Batch(job, sources, Path(out), overwrite=overwrite, jobs=jobs, scheduler=scheduler).run()


class Batch:
    """One run. Making it checks the options, indexes the catalogue and gives each input its folder."""

    def __init__(
        self,
        job: BatchOptions,
        sources: Iterable[Path],
        out: Path,
        *,
        overwrite: bool,
        jobs: int | None,
        scheduler: str | None,
    ) -> None:
        _check_options(job, jobs, scheduler)
        self._job, self._out, self._jobs, self._scheduler = job, out, jobs, scheduler
        self._processor = Processor(job)
        self.catalogue_notes = self._processor.reader.catalogue_notes
        self.tasks = assign_folders(sources, out, overwrite=overwrite)

    def run(
        self,
        on_outcome: Callable[[Processed], None] = lambda outcome: None,
        on_frame: Callable[[int, int], None] = lambda done, total: None,
    ) -> list[Processed]:
        """The outcomes in the order of the inputs. `on_frame` hears only of work that is done in this process."""
        outcomes: dict[Task, Processed] = {}

        def report(task: Task, answer: Record | RigError) -> None:
            if isinstance(answer, RigError):
                outcomes[task] = Processed(task.source, task.folder, error=answer)
            else:
                outcomes[task] = Processed(task.source, task.folder, answer, skipped=task.is_skipped)
            on_outcome(outcomes[task])

        for task in self.tasks:
            if task.is_skipped:
                report(task, self._earlier_record(task.folder))
        if pending := [task for task in self.tasks if not task.is_skipped]:
            self._work_through(pending, report, on_frame)
        return [outcomes[task] for task in self.tasks]

    def _work_through(self, tasks: Sequence[Task], report: _Report, on_frame: Callable[[int, int], None]) -> None:
        with explaining_write_errors(self._out):
            self._out.mkdir(parents=True, exist_ok=True)
        if self._scheduler is not None:
            with Cluster(self._scheduler) as cluster:
                cluster.run(self._job, tasks, self._out, report)
        elif self._jobs is not None:
            _run_on_cores(self._job, tasks, self._jobs, report)
        else:
            for task in tasks:
                report(task, self._processor(task, on_frame))

    def _earlier_record(self, folder: Path) -> Record | RigError:
        """A result that lacks what this run asks for is neither passed off as this run's nor replaced unasked."""
        try:
            record = Record.from_json((folder / RECORD).read_text(encoding="utf-8"))
            provenance = read_provenance(folder)
        except (InputError, OSError, UnicodeError) as error:
            return _in_the_way(folder, f"that cannot be read. {getattr(error, 'cause', error)}")
        if provenance and provenance.method not in (self._job.method, "still"):
            return _in_the_way(folder, f"made with --method {provenance.method}.")
        if self._job.catalogue and record.candidates is None:
            return _in_the_way(folder, "made without --catalogue.")
        if self._job.explain and not any((folder / EXPLAIN).glob("[!.]*.png")):
            return _in_the_way(folder, "made without --explain.")
        return record


def _run_on_cores(job: BatchOptions, tasks: Sequence[Task], count: int, report: _Report) -> None:
    # The pool is left first, which frees the threads that wait on it.
    with ThreadPoolExecutor(count, "job") as threads, WorkerPool(Processor(job)) as pool:
        futures = {threads.submit(pool, task): task for task in tasks}
        for future in as_completed(futures):
            report(futures[future], future.result())


def _check_options(job: BatchOptions, jobs: int | None, scheduler: str | None) -> None:
    check_method(job.method)
    if jobs is not None and jobs < 1:
        raise SettingsError(f"--jobs cannot be {jobs}.", "Give the number of cores to use.")
    if jobs is not None and scheduler is not None:
        raise SettingsError("--jobs is for this machine, and --scheduler for a cluster.", "Give only one of them.")


def _in_the_way(folder: Path, which: str) -> OutputError:
    return OutputError(
        f"{folder} already holds a result {which}", "Add --overwrite to replace it, or choose another --out."
    )

"""A job on a Dask cluster whose machines share the files.

Each thread of a Dask worker hands its input to a process from `workers`. So it uses one core however the cluster was
started, and a crash takes no other input with it.
"""

import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from importlib.metadata import version
from itertools import compress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Lock
from typing import TYPE_CHECKING, Self
from uuid import uuid4

from rig.batch.job import BatchOptions, Processor, Task
from rig.batch.workers import WorkerPool
from rig.disk.durable import explaining_write_errors
from rig.errors import ClusterError, RigError, SettingsError
from rig.record import Record
from rig.storage.provenance import software

if TYPE_CHECKING:
    from distributed import Future

_PACKAGE = "gilt-rig"
_CONNECTING_PATIENCE = 10  # seconds, as are the next three
_FIRST_WORKER_PATIENCE = 30
_NEXT_WORKER_PATIENCE = 600  # a night's run should outlast a reboot
_LOOKING_INTERVAL = 5
_AFTERWARDS = "Then run the same command again: what is finished is skipped."
_pool_lock = Lock()


class Cluster:
    """A connection to a scheduler."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise SettingsError(
                "--scheduler needs Dask, which is not installed.",
                "Install gilt-rig with its cluster extra: pip install '.[cluster]' in its checkout.",
            ) from error
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECTING_PATIENCE, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise SettingsError(
                f"{address!r} is not a scheduler's address ({error}).", "Give it as tcp://HOST:8786."
            ) from error
        except (OSError, RuntimeError) as error:
            raise ClusterError(
                f"No Dask scheduler answers at {address}.", "Give the address that `dask scheduler` printed."
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """The scheduler then drops the inputs that no worker has begun."""
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True  # it would print a traceback for a scheduler that is gone
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled

    def run(
        self, job: BatchOptions, tasks: Sequence[Task], out: Path, report: Callable[[Task, Record | RigError], None]
    ) -> None:
        job, out = _with_absolute_paths(job), out.absolute()
        sent = [replace(task, source=task.source.absolute(), folder=task.folder.absolute()) for task in tasks]
        # An input that is missing here too is its own failure, and not the cluster's.
        are_here = [_unseen([task.source]) is None for task in sent]
        one_of_each_folder = {task.source.parent: task.source for task in compress(sent, are_here)}
        work = partial(_do_task, job, uuid4().hex, software())
        with self._expecting_answer():
            self._await_worker(_FIRST_WORKER_PATIENCE)
            self._check_versions()
            self._check_storage(out, [*_files_of(job), *one_of_each_folder.values()])
            futures = self._client.map(work, sent, are_here, pure=False)
        self._collect(dict(zip(futures, tasks, strict=True)), report)

    def _check_versions(self) -> None:
        """`version` is from the standard library, so even a machine without gilt-rig can answer."""
        found = {f"The worker {name}": answer for name, answer in self._ask_workers(version, _PACKAGE).items()}
        try:
            found["The scheduler"] = self._client.run_on_scheduler(version, _PACKAGE)
        except ImportError as error:
            found["The scheduler"] = error
        for machine, answer in found.items():
            theirs = f"{_PACKAGE} {answer}" if isinstance(answer, str) else f"no {_PACKAGE}"
            _require_version(machine, theirs, software())

    def _check_storage(self, out: Path, inputs: list[Path]) -> None:
        """A worker may have a folder of that name on a disk of its own, so it must find a file that is new."""
        with explaining_write_errors(out):
            probe = tempfile.NamedTemporaryFile(dir=out, prefix=".probe-")  # noqa: SIM115
        with probe:
            answers = self._ask_workers(_unseen, [*inputs, Path(probe.name)])
        for name, unseen in answers.items():
            if isinstance(unseen, Exception):
                raise _unfit(f"The worker {name}", unseen)
            if isinstance(unseen, Path):
                raise _out_of_sight(f"The worker {name}", out if unseen == Path(probe.name) else unseen)

    def _ask_workers(self, question: Callable[..., object], argument: object) -> dict[str, object]:
        """Each one's answer or exception. One that has just died is left out."""
        answers = self._client.run(question, argument, on_error="return")
        return {name: answer for name, answer in answers.items() if not isinstance(answer, OSError)}

    def _collect(self, pending: "dict[Future, Task]", report: Callable[[Task, Record | RigError], None]) -> None:
        done: SimpleQueue[Future] = SimpleQueue()
        for future in pending:
            future.add_done_callback(done.put)
        while pending:
            try:
                future = done.get(timeout=_LOOKING_INTERVAL)
            except Empty:
                self._await_worker(_NEXT_WORKER_PATIENCE)
            else:
                report(pending.pop(future), self._answer(future))
                future.release()

    def _answer(self, future: "Future") -> Record | RigError:
        from distributed import KilledWorker

        try:
            answer: Record | RigError = future.result()
        except KilledWorker:
            return RigError("Every Dask worker that took it died.", "Look at their logs, and at their memory.")
        except ClusterError:
            raise
        except Exception as error:
            if future.status == "error":
                raise _unfit("A worker", error) from error
            raise self._lost() from error
        return answer

    def _await_worker(self, patience: float) -> None:
        deadline = time.monotonic() + patience
        while not self._has_worker():
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The scheduler at {self._address} has had no worker for {patience} seconds.",
                    f"Start some with `dask worker {self._address}`. {_AFTERWARDS}",
                )
            time.sleep(min(1, patience))

    def _has_worker(self) -> bool:
        if self._client.status != "running":
            raise self._lost()
        with self._expecting_answer():
            return bool(self._client.nthreads())

    @contextmanager
    def _expecting_answer(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._lost() from error

    def _lost(self) -> ClusterError:
        return ClusterError(f"The scheduler at {self._address} has stopped answering.", f"Start it. {_AFTERWARDS}")


def _do_task(job: BatchOptions, run: str, our_version: str, task: Task, is_expected: bool) -> Record | RigError:
    """On a Dask worker, which may have joined since the cluster was checked."""
    from distributed import get_worker

    name = f"The worker {get_worker().address}"
    _require_version(name, software(), our_version)
    if unseen := _unseen([task.folder.parent, *_files_of(job)]):
        raise _out_of_sight(name, unseen)
    if is_expected and _unseen([task.source]):
        return _out_of_sight(name, task.source)  # it may only have been removed since, so the run goes on
    with _pool_lock:
        pool = _pool(job, run)
    return pool(task)


@lru_cache(maxsize=8)
def _pool(job: BatchOptions, run: str) -> WorkerPool[Task, Record | RigError]:
    """One for each run, since the catalogue may have changed between two."""
    return WorkerPool(Processor(job))


def _unseen(paths: Iterable[Path]) -> Path | None:
    return next((path for path in paths if not os.access(path, os.F_OK)), None)


def _out_of_sight(machine: str, path: Path) -> ClusterError:
    return ClusterError(
        f"{machine} cannot see this machine's {path}.",
        f"Keep the files on shared storage that has the same path on every machine. {_AFTERWARDS}",
    )


def _require_version(machine: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise ClusterError(
            f"{machine} has {theirs}, and this machine has {ours}.", f"Install {ours} there. {_AFTERWARDS}"
        )


def _unfit(machine: str, error: Exception) -> ClusterError:
    return ClusterError(f"{machine} cannot run gilt-rig: {error!r}.", f"Install it there again. {_AFTERWARDS}")


def _files_of(job: BatchOptions) -> list[Path]:
    return [value for value in (job.catalogue, *dict(job.reading).values()) if isinstance(value, Path)]


def _with_absolute_paths(job: BatchOptions) -> BatchOptions:
    """Links are not resolved: a link is often what gives shared storage the same path everywhere."""
    models = {key: value.absolute() for key, value in job.reading if isinstance(value, Path)}
    return replace(
        job, reading=job.reading.model_copy(update=models), catalogue=job.catalogue and job.catalogue.absolute()
    )

"""Worker processes that use one core each, may crash without harming each other, and never outlive their parent.

The standard pools do none of this: one crash fails all their pending work, and their workers survive a killed parent.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, Generic, NoReturn, Self, TypeVar

from rig.allocator import keep_freed_memory
from rig.errors import RigError

Request = TypeVar("Request")
Answer = TypeVar("Answer")

# A worker that is told to end first waits for this lock.
UNINTERRUPTED = threading.Lock()

_ATTEMPTS = 2  # one death may be the system's doing; a second is the input's
_ENDING_PATIENCE = 10  # seconds
_IDLE_LIFE = 60  # seconds; on a cluster, nobody says that the run is over
_ONE_THREAD = dict.fromkeys(
    [
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "OPENCV_FFMPEG_THREADS",
        "OPENCV_FOR_THREADS_NUM",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)


class WorkerPool(Generic[Request, Answer]):
    """Calls `work` in other processes: as many as there are threads calling at once. Each has its own copy of it."""

    def __init__(self, work: Callable[[Request], Answer]) -> None:
        self._work = pickle.dumps(work)
        self._workers: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._is_closed = False
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._is_closed = True
            workers = list(self._workers)
        for worker in workers:
            worker.hang_up()
        for worker in workers:
            worker.end()

    def __call__(self, request: Request) -> Answer | RigError:
        for _ in range(_ATTEMPTS):
            worker = self._take()
            try:
                answer: Answer = worker.ask(request)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                ending = worker.end()
                self._workers.remove(worker)
            else:
                self._idle.append(worker)
                return answer
        return RigError(
            f"The worker that had it died, and so did the next ({ending}).",
            "If memory ran short, process fewer at once. Otherwise report it, with the input.",
        )

    def _take(self) -> "_Worker":
        with self._lock:
            if self._is_closed:
                raise CancelledError
            while self._idle:
                if (worker := self._idle.pop()).is_alive():
                    return worker
                worker.end()
                self._workers.remove(worker)
            worker = _Worker(self._work)
            self._workers.add(worker)
            return worker


class _Worker:
    """The parent's end of a process that runs `serve`."""

    def __init__(self, work: bytes) -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
        try:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        except OSError as error:
            raise RigError(f"A worker cannot be started: {error.strerror}.", "Process fewer at once.") from error
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self._unsent = [work]

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: object) -> Any:
        # Pickled twice, so that the worker can listen without importing anything.
        for message in (*self._unsent, pickle.dumps(request)):
            pickle.dump(message, self._requests)
        self._unsent = []
        self._requests.flush()
        return pickle.load(self._answers)

    def hang_up(self) -> None:
        with suppress(OSError):
            self._requests.close()

    def end(self) -> str:
        """Wait until the process is gone, and say how it ended."""
        self.hang_up()
        try:
            code = self._process.wait(_ENDING_PATIENCE)
        except subprocess.TimeoutExpired:
            self._process.kill()
            code = self._process.wait()
        self._answers.close()
        return f"exit code {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"


def serve() -> None:
    """A worker's life. It works on one thread and listens on another, so it sees at once that its parent has gone."""
    for name in ("SIGINT", "SIGHUP", "SIGBREAK"):  # a terminal sends these to the parent too, which decides
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, _frame: _leave(128 + number))

    # The pipes move aside, so that whatever a library prints cannot be taken for an answer.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_answer, args=(inbox, answers), name="work", daemon=True).start()
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    _leave(0)


def _answer(inbox: SimpleQueue[bytes], answers: IO[bytes]) -> None:
    try:
        import cv2

        cv2.setNumThreads(0)  # the OCR follows this
        keep_freed_memory()
        work = pickle.loads(inbox.get())
        while True:
            pickle.dump(work(pickle.loads(inbox.get(timeout=_IDLE_LIFE))), answers)
            answers.flush()
    except (Empty, BrokenPipeError):
        _leave(0)
    except BaseException:
        traceback.print_exc()
        _leave(1)


def _leave(code: int) -> NoReturn:
    UNINTERRUPTED.acquire(timeout=_ENDING_PATIENCE)
    os._exit(code)

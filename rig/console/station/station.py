"""Jobs for the rig, run one at a time, while finished scans are read on another thread."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Literal, Self, TypeAlias

from rig.arrays import Point
from rig.console.station.connection import Connection, Level
from rig.errors import CameraError, LinkLostError, OutputError, RigError, StageError, StoppedError, StopUnconfirmedError
from rig.pipeline.pipeline import Pipeline
from rig.processing.methods.previews import GrowingMosaic
from rig.reading.reader import CoverReader
from rig.scanning.book_scan import BookScan
from rig.scanning.devices import Rig
from rig.scanning.live.capture import Progress
from rig.scanning.setup.calibrate import STEP_COUNT, calibrate
from rig.storage.calibration import save_calibration
from rig.storage.scan_folder import ScanFolder
from rig.storage.settings import Settings

Activity: TypeAlias = Literal["connecting", "homing", "jogging", "calibrating", "scanning", "switching the lamp"]

_KEPT_EVENTS = 30


class BusyError(StageError):
    """The rig is doing something else. Nothing is queued, so nothing moves later by surprise."""


@dataclass(frozen=True)
class Event:
    """Something that ended, well or badly."""

    number: int
    level: Level
    text: str
    item: str | None = None


class Station:
    """Its requests return at once; `activity`, `progress` and `events` tell how they go."""

    def __init__(self, settings: Settings, catalogue: Path | None = None) -> None:
        self.connection = Connection(settings)
        self.reader = CoverReader(settings.reading, catalogue)
        self.activity: Activity | None = None
        self.item: str | None = None  # on the stage, or last there
        self.progress = Progress("preparing")
        self.mosaic = GrowingMosaic()
        self.being_read: tuple[str, ...] = ()
        self.events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self._event_numbers = count(1)
        self._is_closing = False
        self._unconfirmed_stop: StopUnconfirmedError | None = None
        self._lock = threading.Lock()
        self._stop_wanted = threading.Event()
        self._driving = ThreadPoolExecutor(1, "station")
        self._reading = ThreadPoolExecutor(1, "reading")

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *exception: object) -> None:
        """Stops the stage, but lets the books that are already scanned be read."""
        self.refuse_work()
        disconnecting = self._driving.submit(self.connection.close)
        self._driving.shutdown()
        self._reading.shutdown()
        if self._unconfirmed_stop:  # the page has gone, so only the terminal can tell of it
            raise self._unconfirmed_stop
        disconnecting.result()

    def stop(self) -> None:
        self._stop_wanted.set()
        if (rig := self.connection.rig) and self.activity:
            rig.stage.stop()

    def refuse_work(self) -> None:
        """Stop, and take no more requests."""
        with self._lock:
            self._is_closing = True
        self.stop()

    def require_idle(self) -> None:
        if self.activity or self._is_closing:
            raise BusyError(f"The rig is busy {self.activity or 'closing'}.", "Wait for it, or press Stop.")

    def connect(self) -> Future[None]:
        def work() -> None:
            self.connection.close()
            self.connection.open()
            Pipeline(reader=self.reader).warm_up()

        return self._start("connecting", work)

    def home(self, *, here: bool = False) -> Future[None]:
        def work() -> None:
            with self._job(self.connection.open()) as rig:
                if here:
                    rig.stage.declare_position()
                else:
                    rig.stage.home(allow_z=True)

        return self._start("homing", work)

    def jog(self, step: Point) -> Future[None]:
        def work() -> None:
            with self._job(self.connection.open()) as rig:
                rig.stage.jog(step)

        return self._start("jogging", work)

    def switch_lamp(self, is_on: bool) -> Future[None]:
        return self._start("switching the lamp", lambda: self.connection.hold_lamp(is_on))

    def calibrate(self) -> Future[None]:
        def note(done: int) -> None:
            self.progress = Progress("preparing", done / STEP_COUNT)

        def work() -> None:
            self.connection.hold_lamp(False)
            with self._job(self.connection.open()) as rig:
                calibration, notices = calibrate(rig, note)
            save_calibration(rig.settings, calibration)
            self._tell("warning" if notices else "ok", " ".join(["The rig is calibrated.", *notices]))

        return self._start("calibrating", work)

    def scan(self, folder: Path, barcode: str, *, resume: bool) -> Future[None]:
        return self._start("scanning", lambda: self._scan(folder, barcode, resume), folder.name)

    def _scan(self, path: Path, barcode: str, resume: bool) -> None:
        self.connection.hold_lamp(False)
        pipeline = Pipeline(reader=self.reader, watcher=self.mosaic)
        pipeline.warm_up()
        with ExitStack() as stack:
            book = stack.enter_context(BookScan(path, resume=resume))
            if book.folder:
                self._require_same_bench(book.folder)
            book.capture(lambda: self._job(self.connection.with_book(barcode)), pipeline, partial(self._note, pipeline))
            with self._lock:
                self.being_read += (path.name,)
            self._reading.submit(self._read, book)
            stack.pop_all()

    def _read(self, book: BookScan) -> None:
        name = book.path.name
        try:
            with closing(book):
                scanned = book.read()
            verdict = "needs review" if scanned.record.needs_review else "is read"
            level: Level = "warning" if scanned.record.needs_review or scanned.notices else "ok"
            self._tell(level, " ".join([f"{scanned.record.title or 'The book'} {verdict}.", *scanned.notices]), name)
        except Exception as error:
            self._tell_failure(error, name)
        finally:
            with self._lock:
                self.being_read = tuple(other for other in self.being_read if other != name)

    def _note(self, pipeline: Pipeline, progress: Progress) -> None:
        if pipeline.watcher is self.mosaic and self.activity == "scanning":  # and not an earlier book, being read
            self.progress = progress

    def _require_same_bench(self, folder: ScanFolder) -> None:
        if folder.manifest.settings["simulator"]["enabled"] != self.connection.settings.simulator.enabled:
            raise OutputError("A real scan and a simulated one cannot finish each other.", "Scan the book again.")

    @contextmanager
    def _job(self, rig: Rig) -> Iterator[Rig]:
        """A stop that came while the rig was still being connected had no stage to go to."""
        with rig.stage.job():
            if self._stop_wanted.is_set():
                raise StoppedError
            yield rig

    def _start(self, activity: Activity, work: Callable[[], None], item: str | None = None) -> Future[None]:
        with self._lock:
            self.require_idle()
            self._stop_wanted.clear()
            if rig := self.connection.rig:
                rig.stage.clear_stop()  # this request is a person's
            self.activity, self.progress = activity, Progress("preparing")
            if item:
                self.item, self.mosaic = item, GrowingMosaic()
        return self._driving.submit(self._run, work, item)

    def _run(self, work: Callable[[], None], item: str | None) -> None:
        try:
            work()
        except Exception as error:
            if isinstance(error, StopUnconfirmedError) and self._is_closing:
                self._unconfirmed_stop = error
            if isinstance(error, LinkLostError | CameraError):
                self.connection.close(error)  # the next request connects afresh
            self._tell_failure(error, item)
            raise
        finally:
            self.activity = None

    def _tell_failure(self, error: Exception, item: str | None) -> None:
        if not isinstance(error, RigError):
            logging.getLogger(__name__).error("A job failed.", exc_info=error)
            self._tell("fault", f"Something unexpected went wrong: {error!r}. The terminal has the details.", item)
        elif isinstance(error, StoppedError):
            needs = "" if error.next_step == StoppedError().next_step else f" {error.next_step}"
            self._tell("warning", "Stopped." + (" What was scanned so far is safe." if item else "") + needs, item)
        else:
            self._tell("fault", str(error), item)

    def _tell(self, level: Level, text: str, item: str | None = None) -> None:
        self.events.append(Event(next(self._event_numbers), level, text, item))

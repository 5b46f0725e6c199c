"""One book's scan, new or resumed, as the command line and the console both run it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from rig.arrays import Point
from rig.disk.durable import explaining_write_errors
from rig.errors import OutputError, RigError, StoppedError, StopUnconfirmedError
from rig.pipeline.pipeline import Pipeline
from rig.pipeline.stored_scan import StoredScan, leading_on, resume_hint
from rig.record import Record
from rig.scanning.devices import Rig
from rig.scanning.folders import require_vacant
from rig.scanning.live.capture import BookCapture, Progress
from rig.storage.provenance import MM_PER_INCH, Source
from rig.storage.results import holds_result
from rig.storage.scan_folder import Manifest, ScanFolder, sole_writer


@dataclass(frozen=True)
class Scanned:
    folder: Path
    record: Record
    frame_count: int
    dropped_count: int
    notices: tuple[str, ...]  # about the rig and the catalogue, for the operator
    # As measured, where they could be:
    size_mm: Point | None = None
    thickness_mm: float | None = None
    ppi: float | None = None


class BookScan(ExitStack):
    """`capture` needs the rig, and `read` does not. No other program may write to the folder until it is closed."""

    def __init__(self, path: Path, *, resume: bool) -> None:
        super().__init__()
        self.path = path
        self.folder: ScanFolder | None = None
        self._resume = resume

    def __enter__(self) -> Self:
        if self._resume:
            with ExitStack() as stack:
                stack.enter_context(sole_writer(self.path))
                self.folder = ScanFolder(self.path)
                self.push(stack.pop_all())
        return self

    def capture(
        self,
        opening: Callable[[], AbstractContextManager[Rig]],
        pipeline: Pipeline,
        on_progress: Callable[[Progress], None],
        size_mm: Point | None = None,
        waypoints: Sequence[Point] | None = None,
    ) -> None:
        """The rig is opened only if there is something to scan."""
        self._pipeline = pipeline
        if self.folder and self.folder.manifest.captured:
            self._capture = self.enter_context(BookCapture(self.folder, pipeline, on_progress))
            with leading_on(self.folder):
                self._mend(self.folder, opening, size_mm)
            return
        with opening() as rig:
            if waypoints:
                rig.stage.check_path(waypoints)
            self.folder = self.folder or self.enter_context(begin_scan(self.path, rig))
            self._capture = self.enter_context(BookCapture(self.folder, pipeline, on_progress))
            with leading_on(self.folder):
                self._capture.run(rig, size_mm, waypoints)

    def _mend(self, folder: ScanFolder, opening: Callable[[], AbstractContextManager[Rig]], size: Point | None) -> None:
        """Go back over the gaps of a scan that ran to its end. If the rig or the book has gone, it is read as it is."""
        if not self._capture.needs_rig():
            if holds_result(self.path):
                raise OutputError(f"The scan in {self.path} is already finished.", "`rig process` reads it again.")
            return
        try:
            with opening() as rig:
                self._capture.run(rig, size)
        except RigError as error:
            is_untouched = folder.manifest.captured and folder.frames and not holds_result(self.path)
            if isinstance(error, StoppedError | StopUnconfirmedError) or not is_untouched:
                raise
            self._capture.notices.append(f"The gap could not be scanned again. {error}")

    def read(self) -> Scanned:
        """Read the cover and write the result. The rig may be scanning the next book meanwhile."""
        assert self.folder
        return finish_scan(self.folder, self._capture, self._pipeline)


@contextmanager
def begin_scan(path: Path, rig: Rig) -> Iterator[ScanFolder]:
    """A new scan folder, which no other program may write to meanwhile."""
    with explaining_write_errors(path):
        path.mkdir(parents=True, exist_ok=True)
    with sole_writer(path):
        require_vacant(path)
        manifest = Manifest(
            started=datetime.now(UTC),
            settings=rig.settings.model_dump(mode="json"),
            firmware=rig.stage.machine.name,
            reversed_axes=() if rig.settings.simulator.enabled else rig.settings.stage.reversed_axes,
        )
        yield ScanFolder.create(path, manifest)


def finish_scan(folder: ScanFolder, capture: BookCapture, pipeline: Pipeline) -> Scanned:
    with leading_on(folder):
        tally = capture.complete()
    result = StoredScan(folder).finish(pipeline, tally)
    result = result.made_from(Source.at(folder.path), folder.manifest)
    result.save(folder.path)
    measured = result.files.provenance
    assert measured
    ppi = MM_PER_INCH * min(measured.pixels_per_mm) if measured.pixels_per_mm else None
    dropped = sum(frame.dropped_before for frame in folder.frames)
    count, notices = len(folder.frames), tuple(capture.notices)
    if tally.has_gap:
        notices += (f"A gap is left. With the book in place and the view clear, {resume_hint(folder.path)}",)
    return Scanned(folder.path, result.record, count, dropped, notices, measured.size_mm, measured.thickness_mm, ppi)

"""Scanning one book from end to end."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from rig.arrays import Point
from rig.disk.durable import explaining_write_errors
from rig.errors import InputError, OutputError, RegistrationError, RigError, SettingsError, StoppedError
from rig.pipeline.pipeline import Method, Pipeline
from rig.pipeline.stored_scan import StoredScan, leading_on, resume_hint
from rig.reading.reader import CoverReader
from rig.record import Record
from rig.scanning.devices import Rig, chosen_port, open_rig
from rig.scanning.live.capture import BookCapture, Progress
from rig.storage.provenance import MM_PER_INCH, Source
from rig.storage.results import holds_result
from rig.storage.scan_folder import (
    FRAMES,
    LOCK,
    MANIFEST,
    Manifest,
    ScanFolder,
    is_scan_folder,
    read_manifest,
    sole_writer,
)
from rig.storage.settings import Settings, load_settings
from rig.storage.simulator_settings import IDEAL_BENCH, SimulatorSettings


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


def scan(
    out: Path | str = "scans",
    item_id: str | None = None,
    *,
    simulate: bool = False,
    resume: bool = False,
    size_mm: Point | None = None,
    method: Method = "fusion",
    explain: bool = False,
    catalogue: Path | str | None = None,
    settings: Settings | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
) -> Scanned:
    """Scan the book on the stage into `out/item_id`, or with `resume` finish a scan that was interrupted
    or has a gap.

    Any failure stops the stage first, keeps the frames, and raises a `RigError`.
    """
    settings = (settings or load_settings()).changed("simulator", enabled=simulate or None)
    path = _unfinished_folder(Path(out), item_id) if resume else _new_folder(Path(out), item_id)
    with ExitStack() as stack:
        folder = None
        if resume:
            stack.enter_context(sole_writer(path))
            folder = ScanFolder(path)
            settings = _settings_to_resume(folder, settings)
        is_captured = folder and folder.manifest.captured
        if not (is_captured or settings.simulator.enabled):
            chosen_port(settings)
        reader = CoverReader(settings.reading, None if catalogue is None else Path(catalogue))
        pipeline = Pipeline(method, reader=reader, explain=explain)
        pipeline.warm_up()
        devices = stack.enter_context(ExitStack())
        rig = None if is_captured else devices.enter_context(open_rig(settings))
        if folder is None:
            assert rig
            folder = stack.enter_context(begin_scan(path, rig))
        capture = stack.enter_context(BookCapture(folder, pipeline, on_progress))
        capture.notices += reader.catalogue_notes
        try:
            with leading_on(folder):
                if rig:
                    capture.run(rig, size_mm)
                elif capture.needs_rig():
                    _mend(folder, capture, settings, size_mm)
                elif holds_result(path):
                    raise OutputError(f"The scan in {path} is already finished.", "`rig process` reads it again.")
            devices.close()
            return finish_scan(folder, capture, pipeline)
        except RigError as error:
            if isinstance(error, RegistrationError):
                pipeline.explain_failure(path)
            elif folder.frames and not _is_finished(path):
                error.next_step += f" {len(folder.frames)} frames are safe: {resume_hint(path)}"
            raise


def _mend(folder: ScanFolder, capture: BookCapture, settings: Settings, size_mm: Point | None) -> None:
    """Go back over the gaps of a scan that ran to its end. If the rig or the book has gone, it is read as it is."""
    try:
        with open_rig(settings) as rig:
            capture.run(rig, size_mm)
    except RigError as error:
        is_untouched = folder.manifest.captured and folder.frames and not holds_result(folder.path)
        if isinstance(error, StoppedError) or not is_untouched:
            raise
        capture.notices.append(f"The gap could not be scanned again. {error}")


@contextmanager
def begin_scan(path: Path, rig: Rig) -> Iterator[ScanFolder]:
    """A new scan folder, which no other program may write to meanwhile."""
    with explaining_write_errors(path):
        path.mkdir(parents=True, exist_ok=True)
    with sole_writer(path):
        _require_vacant(path)
        machine = rig.stage.machine
        manifest = Manifest(
            started=datetime.now(UTC),
            settings=rig.settings.model_dump(mode="json"),
            firmware=f"{machine.firmware} {machine.version}",
            reversed_axes=() if rig.settings.simulator.enabled else rig.settings.stage.reversed_axes,
        )
        yield ScanFolder.create(path, manifest)


def finish_scan(folder: ScanFolder, capture: BookCapture, pipeline: Pipeline) -> Scanned:
    """Read the cover and write the result. The rig may be scanning the next book meanwhile."""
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


def folder_for(out: Path, item_id: str) -> Path:
    if not re.fullmatch(r"\w([\w.+@=,() -]{0,98}[\w)])?", item_id):
        raise SettingsError(
            f"{item_id!r} cannot be a folder's name.", "Use up to 100 letters, digits, dots and dashes as the id."
        )
    return out / item_id


def _new_folder(out: Path, item_id: str | None) -> Path:
    path = folder_for(out, datetime.now().strftime("%Y%m%d-%H%M%S") if item_id is None else item_id)
    _require_vacant(path)
    return path


def _require_vacant(path: Path) -> None:
    """A scan that failed before its first frame holds nothing, so its folder may be used again."""
    with explaining_write_errors(path):
        names = {entry.name for entry in path.iterdir()} if path.exists() else set()
    if names - {MANIFEST, LOCK}:
        unfinished = FRAMES in names and is_scan_folder(path) and not _is_finished(path)
        raise OutputError(f"{path} already exists.", resume_hint(path) if unfinished else "Give another --id.")


def _is_finished(path: Path) -> bool:
    """`rig process` can write a record for an interrupted scan, which is still to be finished."""
    return holds_result(path) and is_scan_folder(path) and read_manifest(path).captured


def _unfinished_folder(out: Path, item_id: str | None) -> Path:
    if item_id is None:
        unfinished = [path for path in out.glob("*") if is_scan_folder(path) and not _is_finished(path)]
        if not unfinished:
            raise InputError(f"There is no interrupted scan in {out}.", "Check --out, or leave out --resume.")
        return max(unfinished, key=lambda path: (path / MANIFEST).stat().st_mtime)
    path = folder_for(out, item_id)
    if not is_scan_folder(path):
        raise InputError(f"There is no scan in {path} to resume.", "Check --id and --out, or leave out --resume.")
    return path


def _settings_to_resume(folder: ScanFolder, settings: Settings) -> Settings:
    """The stage may be on another port by now, but the bench and the kind of frame must not change."""
    before = folder.manifest.settings
    simulator = SimulatorSettings.model_validate({**IDEAL_BENCH, **before["simulator"]})
    if settings.simulator.enabled and not simulator.enabled:
        raise SettingsError(f"The scan in {folder.path} is of a real book.", "Resume it without --simulate.")
    now = settings.simulator
    bench = simulator.model_copy(update={"faults": now.faults, "real_time": now.real_time and simulator.real_time})
    same_frames = settings.changed("scan", **before["scan"]).changed(
        "camera", frame_size=before["camera"]["frame_size"]
    )
    stage = settings.stage
    if simulator.enabled:  # its book lies in the middle of the travel
        travel = before["stage"].get("travel_mm")
        stage = stage.model_copy(update={"travel_mm": travel and tuple(travel)})
    return same_frames.model_copy(update={"simulator": bench, "stage": stage})

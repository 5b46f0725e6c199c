"""`rig.scan`: one book from end to end."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from rig.arrays import Point
from rig.errors import RegistrationError, RigError, SettingsError
from rig.hardware.drivers import CameraDriver, StageDriver
from rig.hardware.simulated.stage import SimulatedStage
from rig.pipeline.pipeline import Pipeline
from rig.pipeline.stored_scan import resume_hint
from rig.processing.methods import Method
from rig.reading.reader import CoverReader
from rig.scanning.book_scan import BookScan, Scanned
from rig.scanning.devices import open_rig, stage_address
from rig.scanning.folders import is_finished, new_folder, unfinished_folder
from rig.scanning.live.capture import Progress
from rig.storage.scan_folder import ScanFolder
from rig.storage.settings import Settings, load_settings
from rig.storage.simulator_settings import IDEAL_BENCH, SimulatorSettings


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
    camera: CameraDriver | None = None,
    stage: StageDriver | SimulatedStage | None = None,
    path: Iterable[Point] | None = None,
    here: bool = False,
    record: Path | str | None = None,
) -> Scanned:
    """Scan the book on the stage into `out/item_id`, or with `resume` finish a scan that has stopped or has a gap.

    `camera` and `stage` replace those of the settings, and `path` the planned waypoints. `here` says that the
    carriage is at the low corner, and `record` names a file for the serial traffic.
    Any failure stops the stage first, keeps the frames, and raises a `RigError`.
    """
    settings = _for_devices(settings or load_settings(), simulate, camera, stage)
    waypoints = None if path is None else _waypoints(path)
    folder = unfinished_folder(Path(out), item_id) if resume else new_folder(Path(out), item_id)
    with BookScan(folder, resume=resume) as book:
        if book.folder:
            settings = _settings_to_resume(book.folder, settings)
        if not (stage is not None or settings.simulator.enabled or (book.folder and book.folder.manifest.captured)):
            stage_address(settings)  # before the wait for the kernels
        reader = CoverReader(settings.reading, None if catalogue is None else Path(catalogue))
        pipeline = Pipeline(method, reader=reader, explain=explain)
        pipeline.warm_up()
        opening = partial(open_rig, settings, stage, camera, here=here, record=Path(record) if record else None)
        try:
            book.capture(opening, pipeline, on_progress, size_mm, waypoints)
            scanned = book.read()
        except RigError as error:
            if isinstance(error, RegistrationError):
                pipeline.explain_failure(folder)
            elif book.folder and book.folder.frames and not is_finished(folder):
                error.next_step += f" {len(book.folder.frames)} frames are safe: {resume_hint(folder)}"
            raise
    return replace(scanned, notices=(*reader.catalogue_notes, *scanned.notices))


def _for_devices(settings: Settings, simulate: bool, camera: object, stage: object) -> Settings:
    if isinstance(stage, SimulatedStage):
        return settings.changed("simulator", enabled=camera is None)
    if camera is None and stage is None:
        return settings.changed("simulator", enabled=simulate or None)
    if simulate:
        raise SettingsError("The simulated bench has a camera and a stage of its own.", "Leave out `simulate`.")
    return settings.changed("simulator", enabled=False)


def _waypoints(path: Iterable[Point]) -> list[Point]:
    try:
        points = [(float(x), float(y)) for x, y in path]
    except (TypeError, ValueError):
        points = []
    points = [point for point, _ in itertools.groupby(points)]
    if len(points) < 2 or not all(math.isfinite(x + y) for x, y in points):
        raise SettingsError("That is not a path.", "Give two or more different points, as pairs of millimetres.")
    return points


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

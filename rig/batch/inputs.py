"""One input on disk, whatever its kind, becomes one result."""

from pathlib import Path

from rig.batch.footage import Progress, fuse_footage
from rig.errors import InputError, RegistrationError
from rig.pipeline.pipeline import Pipeline, Result, read_still
from rig.pipeline.stored_scan import StoredScan
from rig.processing.methods import Method
from rig.reading.reader import CoverReader
from rig.storage.media.images import read_image
from rig.storage.media.sequences import FrameFolder, Video
from rig.storage.provenance import Source, read_provenance
from rig.storage.results import holds_result
from rig.storage.scan_folder import ScanFolder


def read_input(
    source: Path,
    *,
    reader: CoverReader,
    method: Method,
    explain: bool,
    on_frame: Progress,
    explain_failure_in: Path | None,
    origin: Source | None = None,
) -> Result:
    """Read a still, a video, a folder of frames or a scan folder. Nothing is written but a failure's pictures."""
    check_readable(source)
    origin = origin or Source.at(source)
    if origin.kind == "still":
        return read_still(read_image(source), reader=reader, explain=explain).made_from(origin)
    attempts: list[Pipeline] = []

    def new_pipeline() -> Pipeline:
        attempts[:] = [Pipeline(method, reader=reader, explain=explain)]
        return attempts[0]

    try:
        if origin.kind == "scan":
            folder = ScanFolder(source)
            return StoredScan(folder).read(new_pipeline(), on_frame).made_from(origin, folder.manifest)
        _refuse_result_folder(source)
        footage = FrameFolder(source) if source.is_dir() else Video(source)
        return fuse_footage(footage, new_pipeline, on_frame).made_from(origin)
    except RegistrationError:
        if explain_failure_in and attempts:
            attempts[0].explain_failure(explain_failure_in)
        raise


def _refuse_result_folder(source: Path) -> None:
    if source.is_dir() and holds_result(source) and (made := read_provenance(source)):
        raise InputError(
            f"{source} holds a result, and no frames.", f"Process what it was made from: {made.source.path}."
        )


def check_readable(source: Path) -> None:
    try:
        if source.is_dir():
            next(source.iterdir(), None)
        elif source.stat().st_size == 0:
            raise InputError(f"{source} is empty.", "Copy it again.")
        else:
            source.open("rb").close()
    except OSError as error:
        raise InputError(f"{source} cannot be opened: {error.strerror}.", "Check its name and permissions.") from error

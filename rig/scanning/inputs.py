"""One input on disk, whatever its kind, becomes one result."""

from collections.abc import Callable
from pathlib import Path

from rig.errors import InputError, RegistrationError
from rig.processing.view import View
from rig.scanning.pipeline import Method, Pipeline, Result, read_still
from rig.scanning.reading import CoverReader
from rig.scanning.replay import stored_scan
from rig.storage.images import read_image
from rig.storage.provenance import Source
from rig.storage.scan_folder import read_manifest
from rig.storage.sequences import FrameFolder, Video


def read_input(
    source: Path,
    *,
    reader: CoverReader,
    method: Method,
    explain: bool,
    on_frame: Callable[[int, int], None],
    explain_failure_in: Path | None,
    origin: Source | None = None,
) -> Result:
    """Read a still, a video, a folder of frames or a scan folder. Nothing is written but a failure's pictures."""
    check_readable(source)
    origin = origin or Source.at(source)
    if origin.kind == "still":
        return read_still(read_image(source), reader=reader, explain=explain).made_from(origin)
    is_scan = origin.kind == "scan"
    sequence = stored_scan(source) if is_scan else FrameFolder(source) if source.is_dir() else Video(source)
    pipeline = Pipeline(method, reader=reader, explain=explain)
    try:
        for done, view in enumerate(sequence.views() if is_scan else map(View, sequence.frames()), start=1):  # type: ignore[union-attr]
            pipeline.push(view)
            on_frame(done, max(done, sequence.frame_count))
        result = pipeline.finish().with_warnings(sequence.warnings)
    except RegistrationError:
        if explain_failure_in:
            pipeline.explain_failure(explain_failure_in)
        raise
    return result.made_from(origin, read_manifest(source) if is_scan else None)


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

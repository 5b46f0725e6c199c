"""Processing what is already on disk: videos, folders of frames, scan folders and stills."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

from rig.catalogue.record import Record
from rig.errors import InputError, OutputError, RegistrationError, RigError
from rig.processing.view import View
from rig.scanning.pipeline import Method, Pipeline, Result, read_still
from rig.scanning.reading import CoverReader
from rig.scanning.replay import stored_scan
from rig.storage.corrections import protect_corrections
from rig.storage.durable import explaining_write_errors
from rig.storage.images import read_image
from rig.storage.provenance import Source
from rig.storage.results import COVER, GILT, holds_result
from rig.storage.scan_folder import is_scan_folder, read_manifest
from rig.storage.sequences import FrameFolder, Video
from rig.storage.settings import Settings, load_settings


@dataclass(frozen=True)
class Processed:
    """How one input fared: it has either a record, saved in `folder`, or an error."""

    source: Path
    folder: Path
    record: Record | None = None
    error: RigError | None = None


def process(
    inputs: Iterable[Path | str] | Path | str,
    out: Path | str,
    *,
    method: Method = "fusion",
    explain: bool = False,
    overwrite: bool = False,
    catalogue: Path | str | None = None,
    settings: Settings | None = None,
) -> list[Processed]:
    """Process each input into `out/<its name without suffix>`. A bad input does not stop the others."""
    reader = CoverReader((settings or load_settings()).reading, None if catalogue is None else Path(catalogue))
    processor = Processor(reader, method, explain, overwrite)
    sources = [inputs] if isinstance(inputs, Path | str) else inputs
    return [processor.run(source, folder) for source, folder in assign_folders(map(Path, sources), Path(out))]


def assign_folders(sources: Iterable[Path], out: Path) -> Iterator[tuple[Path, Path]]:
    """Each input with its result folder. A second input of the same name gets `name-2`."""
    names = {source: source.resolve().name if source.is_dir() else source.stem for source in sources}
    own_names = {name.casefold() for name in names.values()}
    taken: set[str] = set()
    for source, name in names.items():
        if name.casefold() in taken:
            numbered = (f"{name}-{number}" for number in count(2))
            name = next(other for other in numbered if other.casefold() not in taken | own_names)
        taken.add(name.casefold())
        yield source, out / name


@dataclass(frozen=True)
class Processor:
    """The choices that hold for every input of one run."""

    reader: CoverReader
    method: Method
    explain: bool
    overwrite: bool

    def run(self, source: Path, folder: Path, on_frame: Callable[[int, int], None] | None = None) -> Processed:
        """`on_frame` is told how many frames are done, and how many there are."""
        try:
            _check_readable(source)
            self._check_destination(source, folder)
            origin = Source.at(source)
            protect_corrections(folder, origin)  # saving checks too, but only after the work
            if origin.kind == "still":
                result = read_still(read_image(source), reader=self.reader, explain=self.explain)
            else:
                result = self._fuse(source, folder, on_frame or (lambda done, total: None))
            result.made_from(origin, read_manifest(source) if origin.kind == "scan" else None).save(folder)
        except RigError as error:
            return Processed(source, folder, error=error)
        return Processed(source, folder, result.record)

    def _fuse(self, source: Path, folder: Path, on_frame: Callable[[int, int], None]) -> Result:
        sequence = stored_scan(source) if is_scan_folder(source) else _Footage(source)
        pipeline = Pipeline(self.method, reader=self.reader, explain=self.explain)
        try:
            for done, view in enumerate(sequence.views(), start=1):
                pipeline.push(view)
                on_frame(done, max(done, sequence.frame_count))
            return pipeline.finish().with_warnings(sequence.warnings)
        except RegistrationError:
            if not holds_result(folder):
                pipeline.explain_failure(folder)
            raise

    def _check_destination(self, source: Path, folder: Path) -> None:
        with explaining_write_errors(folder):
            is_own_scan = is_scan_folder(source) and source.resolve() == folder.resolve()
            if not is_own_scan and is_scan_folder(folder):
                raise OutputError(f"{folder} holds another scan.", "Choose another --out.")
            if not is_own_scan and source.resolve() in (folder.resolve() / name for name in ("", COVER, GILT)):
                raise OutputError(f"The result would be written over {source} itself.", "Choose another --out.")
            if holds_result(folder) and not self.overwrite:
                raise OutputError(
                    f"{folder} already holds a result.",
                    "Add --overwrite to replace it, or choose another --out.",
                )


class _Footage:
    """A video or a folder of frames, in the shape of a stored scan."""

    def __init__(self, path: Path) -> None:
        source = FrameFolder(path) if path.is_dir() else Video(path)
        self.frame_count, self.warnings = source.frame_count, source.warnings
        self.views = partial(map, View, source.frames())


def _check_readable(source: Path) -> None:
    try:
        if source.is_dir():
            next(source.iterdir(), None)
        elif source.stat().st_size == 0:
            raise InputError(f"{source} is empty.", "Copy it again.")
        else:
            source.open("rb").close()
    except OSError as error:
        raise InputError(f"{source} cannot be opened: {error.strerror}.", "Check its name and permissions.") from error

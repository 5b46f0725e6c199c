"""Where an export goes. It is made out of sight, and takes its name only when it is whole."""

import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rig.disk.durable import explaining_write_errors
from rig.disk.litter import files_under, is_litter, sweep
from rig.disk.patience import move, open_to_write, remove, remove_empty_folder, remove_folder
from rig.errors import OutputError
from rig.storage.results import holds_result
from rig.storage.scan_folder import is_scan_folder

_PACKED_ALREADY = (".jpg", ".jpeg", ".png", ".zip", ".mp4", ".mov")


def require_vacant(out: Path, *, is_folder: bool) -> None:
    """An export replaces nothing, and stays out of the books that it is made from."""
    with explaining_write_errors(out):
        if os.path.lexists(out) and not (is_folder and _is_spare_folder(out)):
            kind = "folder" if is_folder else "file"
            raise OutputError(f"{out} already exists.", f"Give --out the name of a new {kind}, or move that one away.")
        for folder in out.resolve().parents:
            if holds_result(folder) or is_scan_folder(folder):
                raise OutputError(f"{out} lies inside the book {folder}.", "Give --out a place outside that folder.")


@contextmanager
def workshop(out: Path) -> Iterator[Path]:
    """A hidden folder on the disk of `out`, which goes however the block ends."""
    with explaining_write_errors(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".export-", dir=out.parent))
        try:
            yield folder
        finally:
            with suppress(OSError):
                remove_folder(folder)


def zipped(folder: Path, inside: str = "") -> Path:
    """Move a folder's files into a ZIP beside it, under the folder `inside`."""
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in files_under(folder):
            packing = zipfile.ZIP_STORED if file.suffix.lower() in _PACKED_ALREADY else None
            archive.write(file, inside / file.relative_to(folder), packing)
            remove(file)
    return path


def publish(draft: Path, out: Path) -> None:
    for path in files_under(draft) if draft.is_dir() else [draft]:
        with open_to_write(path, "ab") as file:
            os.fsync(file.fileno())
    if draft.is_dir():
        sweep(draft)  # a file that its manifest does not list would spoil a bag
    require_vacant(out, is_folder=draft.is_dir())  # a long export leaves time for the name to be taken
    if out.is_dir():
        sweep(out)
        remove_empty_folder(out)
    move(draft, out)


def _is_spare_folder(path: Path) -> bool:
    """Whether it is empty, and another folder can take its place."""
    is_fixed = path.is_symlink() or os.path.ismount(path) or path.resolve() == Path.cwd()
    return path.is_dir() and not is_fixed and all(is_litter(each.name) and each.is_file() for each in path.iterdir())

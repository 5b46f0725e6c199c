"""Which folder a scan goes to, and which one is to be resumed."""

import re
from datetime import datetime
from pathlib import Path

from rig.disk.durable import explaining_write_errors
from rig.disk.litter import entries_of, is_litter
from rig.errors import InputError, OutputError, SettingsError
from rig.pipeline.stored_scan import resume_hint
from rig.storage.results import holds_result
from rig.storage.scan_folder import FRAMES, LOCK, MANIFEST, is_scan_folder, read_manifest


def folder_for(out: Path, item_id: str) -> Path:
    if not re.fullmatch(r"\w([\w.+@=,() -]{0,98}[\w)])?", item_id):
        raise SettingsError(
            f"{item_id!r} cannot be a folder's name.", "Use up to 100 letters, digits, dots and dashes as the id."
        )
    return out / item_id


def new_folder(out: Path, item_id: str | None) -> Path:
    path = folder_for(out, datetime.now().strftime("%Y%m%d-%H%M%S") if item_id is None else item_id)
    require_vacant(path)
    return path


def require_vacant(path: Path) -> None:
    """A scan that failed before its first frame holds nothing, so its folder may be used again."""
    with explaining_write_errors(path):
        names = {entry.name for entry in entries_of(path)} if path.exists() else set()
    if names - {MANIFEST, LOCK}:
        unfinished = FRAMES in names and is_scan_folder(path) and not is_finished(path)
        raise OutputError(f"{path} already exists.", resume_hint(path) if unfinished else "Give another --id.")


def is_finished(path: Path) -> bool:
    """`rig process` can write a record for an interrupted scan, which is still to be finished."""
    return holds_result(path) and is_scan_folder(path) and read_manifest(path).captured


def unfinished_folder(out: Path, item_id: str | None) -> Path:
    if item_id is None:
        scans = [path for path in out.glob("*") if not is_litter(path.name) and is_scan_folder(path)]
        unfinished = [path for path in scans if not is_finished(path)]
        if not unfinished:
            raise InputError(f"There is no interrupted scan in {out}.", "Check --out, or leave out --resume.")
        return max(unfinished, key=lambda path: (path / MANIFEST).stat().st_mtime)
    path = folder_for(out, item_id)
    if not is_scan_folder(path):
        raise InputError(f"There is no scan in {path} to resume.", "Check --id and --out, or leave out --resume.")
    return path

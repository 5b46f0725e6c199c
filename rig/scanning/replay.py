"""A scan folder as input to the pipeline: the same views, in the same order, as the live scan gave it."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from rig.errors import InputError
from rig.processing.view import View
from rig.scanning.correction import ViewMaker
from rig.storage.scan_folder import ScanFolder


class StoredScan:
    def __init__(self, folder: ScanFolder) -> None:
        self._folder = folder
        if not folder.frames or folder.manifest.calibration is None:
            raise InputError(f"The scan in {folder.path} has no frames.", resume_hint(folder.path))
        self._calibration = folder.manifest.calibration

    @property
    def frame_count(self) -> int:
        return len(self._folder.frames)

    @property
    def warnings(self) -> list[str]:
        """Reasons for a person to review the result."""
        folder = self._folder
        warnings = list(folder.manifest.warnings)
        if not folder.manifest.captured:
            warnings.append("The scan was interrupted, so part of the cover may be missing.")
        if folder.damaged_count:
            warnings.append(f"{folder.damaged_count} of the stored frames are damaged and were left out.")
        return warnings

    def views(self) -> Iterator[View]:
        maker = ViewMaker(self._calibration, self._folder.manifest.reversed_axes)
        return (maker.view(self._folder.image(frame), frame.position) for frame in self._folder.frames)


def resume_hint(path: Path) -> str:
    return f"`rig scan --resume --id {shlex.quote(path.name)} --out {shlex.quote(str(path.parent))}` finishes the scan."

"""A scan folder as input to the pipeline: the same views, in the same order, as the live scan gave it."""

import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rig.errors import InputError, RegistrationError
from rig.pipeline.frame_correction import ViewMaker
from rig.pipeline.pipeline import Pipeline, Result
from rig.pipeline.tally import Tally
from rig.processing.view import View
from rig.storage.scan_folder import ScanFolder, barcode_of

_MIN_SHARE_OF_LENGTH = 0.6  # a skewed book's box is longer than the book, and --size may be generous
AFRESH = "scan the book afresh under another --id."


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

    def read(self, pipeline: Pipeline, on_frame: Callable[[int, int], None]) -> Result:
        tally = Tally(self._folder.manifest)
        with leading_on(self._folder):
            for done, (frame, view) in enumerate(zip(self._folder.frames, self.views(), strict=True), start=1):
                tally.add(frame, pipeline.push(view))
                on_frame(done, self.frame_count)
        return self.finish(pipeline, tally)

    def finish(self, pipeline: Pipeline, tally: Tally) -> Result:
        """For a pipeline and a tally that have had every frame."""
        folder = self._folder
        with leading_on(folder, can_resume=tally.has_gap):
            result = pipeline.finish(item_id=barcode_of(folder.path.resolve().name))
        gaps = tally.warnings if folder.manifest.captured else []
        return result.with_warnings(self.warnings + gaps + self._check_length(result))

    def _check_length(self, result: Result) -> list[str]:
        """The plan knows about how long the book is, so a crop that is far out need not pass for the cover."""
        if not (result.stage_scale and self._folder.manifest.plan):
            return []
        length = max(result.files.cover.shape[:2]) / result.stage_scale / self._calibration.pixels_per_mm
        planned = np.ptp(self._folder.manifest.plan.book, axis=0).max()
        warning = f"The cover is {length:.0f} mm long, but {planned:.0f} mm were scanned, so it may be cut short."
        return [warning] if length < _MIN_SHARE_OF_LENGTH * planned else []


@contextmanager
def leading_on(folder: ScanFolder, can_resume: bool = False) -> Iterator[None]:
    """Frames that do not fit give the same error however often they are read, so its next step must be another."""
    try:
        yield
    except RegistrationError as error:
        if can_resume:
            error.next_step += f" If the book still lies there, {resume_hint(folder.path)} If not, {AFRESH}"
        else:
            error.next_step += f" These frames cannot be mended: {AFRESH}"
        raise


def resume_hint(path: Path) -> str:
    return f"`rig scan --resume --id {_quoted(path.name)} --out {_quoted(str(path.parent))}` finishes the scan."


def _quoted(argument: str) -> str:
    if sys.platform == "win32":  # its command prompt knows only double quotes
        return argument if re.fullmatch(r"[\w.:\\/-]+", argument) else f'"{argument}"'
    return shlex.quote(argument)

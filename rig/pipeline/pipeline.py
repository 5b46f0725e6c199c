"""Frames in, result out. A live scan and `rig process` run this same object."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.errors import InputError, SettingsError
from rig.processing.cover import Cover
from rig.processing.finishing.still import cover_from_still
from rig.processing.flat_field import apply_gain
from rig.processing.methods import Method
from rig.processing.methods.base import SequenceMethod
from rig.processing.methods.explanation import Explanation
from rig.processing.methods.fusion import FusionMethod
from rig.processing.methods.previews import GrowingMosaic
from rig.processing.methods.tracks import TracksMethod
from rig.processing.mosaic.path import CameraPath
from rig.processing.view import Placement, View
from rig.reading.reader import CoverReader
from rig.record import Record
from rig.storage.corrections import protect_corrections
from rig.storage.provenance import Provenance, Source
from rig.storage.results import ResultFiles, write_explanation, write_result
from rig.storage.scan_folder import Manifest

METHODS: dict[Method, type[SequenceMethod]] = {"fusion": FusionMethod, "tracks": TracksMethod}


@dataclass(frozen=True)
class Result:
    """Everything that a result folder holds."""

    record: Record
    files: ResultFiles
    explanation: dict[str, ColourImage | GreyImage] = field(default_factory=dict)
    method: Method | Literal["still"] = "still"
    stage_scale: float | None = None  # these two as in `Fused`
    relative_thickness: float | None = None

    def with_warnings(self, warnings: list[str]) -> Self:
        return replace(self, record=self.record.with_reasons(warnings))

    def made_from(self, source: Source, scan: Manifest | None = None) -> Self:
        """With its provenance. Only a scan, whose stage has millimetres, can give the book's size."""
        measured: dict[str, Any] = {}
        if scan and scan.calibration and self.stage_scale:
            scale = round(self.stage_scale * scan.calibration.pixels_per_mm, 4)
            height, width = self.files.cover.shape[:2]
            measured = {"pixels_per_mm": (scale, scale), "size_mm": (round(width / scale, 1), round(height / scale, 1))}
            if scan.calibration.height_mm and self.relative_thickness:
                measured["thickness_mm"] = round(self.relative_thickness * scan.calibration.height_mm, 1)
        provenance = Provenance(method=self.method, source=source, frame_count=len(self.files.motion) or 1, **measured)
        return replace(self, files=replace(self.files, provenance=provenance))

    def save(self, folder: Path) -> None:
        if self.files.provenance:
            protect_corrections(folder, self.files.provenance.source)
        write_result(folder, self.record.to_json(), self.files, self.explanation)


class Pipeline:
    """Takes the frames of one cover one at a time, and is finished once."""

    def __init__(
        self,
        method: Method = "fusion",
        *,
        reader: CoverReader,
        explain: bool = False,
        watcher: GrowingMosaic | None = None,
    ) -> None:
        check_method(method)
        self.watcher = watcher
        self._method = method
        self._reader = reader
        self._explanation = Explanation() if explain else None
        self._sequence: SequenceMethod | None = None

    @property
    def path(self) -> CameraPath:
        return self._sequence.path if self._sequence else CameraPath()

    def is_steady(self) -> bool:
        """After the last frame: whether they all fit together as a stage's do."""
        return self._sequence is None or self._sequence.is_steady()

    def warm_up(self) -> None:
        """Compile the kernels and load the OCR, so that neither happens while the stage moves."""
        _compile_kernels(self._method)
        self._reader.warm_up()

    def push(self, view: View) -> Placement:
        if self._sequence is None:
            height, width = view.image.shape[:2]
            self._sequence = METHODS[self._method](width, height, self._explanation)
        placement = self._sequence.push(view)
        if placement.matched and self.watcher:
            self.watcher.add(view.image, placement)
        return placement

    def start_afresh(self) -> None:
        """Forget the frames so far."""
        self._sequence = None
        self._explanation = None if self._explanation is None else Explanation()

    def finish(self, revise: Callable[[Cover], Cover] = lambda cover: cover, item_id: str | None = None) -> Result:
        """`revise` may change the fused cover's pictures, but not its geometry, before it is read."""
        if self._sequence is None:
            raise InputError("There is no frame that can be read.", "Check the files, or scan the book again.")
        fused = self._sequence.finish()
        result, turning = _read(revise(fused.cover), self._reader, self._explanation, item_id)
        views = [(jpeg, turning @ np.vstack([to_cover, (0, 0, 1)])) for jpeg, to_cover in fused.views]
        return replace(
            result,
            files=replace(result.files, motion=fused.motion, views=views),
            method=self._method,
            stage_scale=fused.stage_scale,
            relative_thickness=fused.relative_thickness,
        ).with_warnings(fused.warnings)

    def explain_failure(self, folder: Path) -> None:
        """Save the pictures of the steps that were reached, if they were asked for."""
        if self._explanation is not None:
            write_explanation(folder, self._explanation.pictures())


def check_method(method: str) -> None:
    if method not in METHODS:
        raise SettingsError(f"There is no method {method!r}.", f"Use {' or '.join(METHODS)}.")


def read_still(image: ColourImage, *, reader: CoverReader, explain: bool = False) -> Result:
    """A single photograph joins the pipeline where a sequence has become one cover."""
    return _read(cover_from_still(image), reader, Explanation() if explain else None)[0]


def _read(
    cover: Cover, reader: CoverReader, explanation: Explanation | None, item_id: str | None = None
) -> tuple[Result, Floats]:
    """The result, upright, and the affine map that made it so."""
    reading = reader.read(cover, item_id)
    turns = reading.quarter_turns
    colour, gilt = (_turned(image, turns) for image in (cover.colour, cover.gilt))
    dark, lit = (_turned(cover.layers[name], turns) if name in cover.layers else None for name in ("dark", "lit"))
    if explanation is not None:
        explanation.note_cover(cover, reading.regions, colour)
    pictures = {} if explanation is None else explanation.pictures()
    bottom, right = np.subtract(cover.gilt.shape, 1)
    turnings = ([1, 0, 0, 0, 1, 0], [0, -1, bottom, 1, 0, 0], [-1, 0, right, 0, -1, bottom], [0, 1, 0, -1, 0, right])
    files = ResultFiles(colour, gilt, reading.restored, dark=dark, lit=lit)
    return Result(reading.record, files, pictures), np.reshape(turnings[turns], (2, 3))


def _turned(image: ColourImage, quarter_turns: int) -> ColourImage:
    return np.ascontiguousarray(np.rot90(image, -quarter_turns))


@cache
def _compile_kernels(method: Method) -> None:
    """Run a tiny scan of a made-up pattern, which reaches every kernel from the camera to the cover."""
    side, step = 128, 4
    blocks = np.random.default_rng(0).integers(0, 256, (40, 16, 3), np.uint8)
    pattern = cv2.resize(blocks, None, fx=8, fy=8, interpolation=cv2.INTER_NEAREST)
    sequence = METHODS[method](side, side)
    for top in range(0, 40 * step, step):
        sequence.push(View(pattern[top : top + side]))
    sequence.finish()
    apply_gain(pattern, pattern)

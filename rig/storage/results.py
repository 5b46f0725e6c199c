"""The files of a result folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rig.arrays import ColourImage, Floats, GreyImage, Mask
from rig.disk.durable import explaining_write_errors, write_together, write_whole
from rig.disk.patience import remove
from rig.storage.media.images import encode_png
from rig.storage.provenance import PROVENANCE, Provenance
from rig.storage.views import VIEWS, pack_views

RECORD, MOTION, EXPLAIN = "record.json", "motion.csv", "explain"
COVER, GILT, RESTORED, DARK, LIT = "cover.png", "gilt.png", "restored.png", "dark.png", "lit.png"
REPLACED_FILES = (COVER, GILT, RESTORED, DARK, LIT, MOTION, VIEWS, PROVENANCE)


def holds_result(folder: Path) -> bool:
    """The record is written last, so a folder without one holds at most part of a result."""
    return (folder / RECORD).exists()


@dataclass(frozen=True)
class ResultFiles:
    """What a result has besides its record. The pictures share one geometry."""

    cover: ColourImage
    gilt: Mask
    restored: Mask | None = None
    motion: Sequence[tuple[int, float, float]] = ()
    views: Sequence[tuple[bytes, Floats]] = ()
    provenance: Provenance | None = None
    dark: ColourImage | None = None  # out of the highlight
    lit: ColourImage | None = None  # in it

    def encoded(self) -> dict[str, bytes]:
        pictures = {COVER: self.cover, GILT: self.gilt, RESTORED: self.restored, DARK: self.dark, LIT: self.lit}
        files = {name: encode_png(picture) for name, picture in pictures.items() if picture is not None}
        if self.motion:
            files[MOTION] = "".join(["frame,x,y\n", *(f"{n},{x:.3f},{y:.3f}\n" for n, x, y in self.motion)]).encode()
        if self.views:
            files[VIEWS] = pack_views(self.views)
        if self.provenance:
            files[PROVENANCE] = self.provenance.model_dump_json(indent=2).encode()
        return files


def write_result(
    folder: Path, record: str, others: ResultFiles, explanation: Mapping[str, ColourImage | GreyImage] | None = None
) -> None:
    """Replace the folder's result as one: a full disk or a kill leaves either the earlier result or this one."""
    stale = [*REPLACED_FILES, *(f"{EXPLAIN}/{file.name}" for file in _explanation_files(folder))]
    steps = {f"{EXPLAIN}/{name}.png": encode_png(picture) for name, picture in (explanation or {}).items()}
    files = dict.fromkeys(stale, b"") | others.encoded() | steps | {RECORD: record.encode()}
    write_together(folder, files, seal=RECORD)


def write_explanation(folder: Path, pictures: Mapping[str, ColourImage | GreyImage]) -> None:
    """Replace the pictures of the steps: an earlier run's would explain another result."""
    with explaining_write_errors(folder):
        for stale in _explanation_files(folder):
            remove(stale)
    for name, picture in pictures.items():
        write_whole(folder / EXPLAIN / f"{name}.png", encode_png(picture))


def _explanation_files(folder: Path) -> list[Path]:
    return list((folder / EXPLAIN).glob("[0-9]-*.png"))

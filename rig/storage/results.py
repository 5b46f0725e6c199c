"""The files of a result folder."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from rig.arrays import ColourImage, GreyImage, Mask
from rig.storage.durable import explaining_write_errors, write_whole
from rig.storage.images import encode_png

RECORD, COVER, GILT, MOTION, EXPLAIN = "record.json", "cover.png", "gilt.png", "motion.csv", "explain"


def holds_result(folder: Path) -> bool:
    """The record is written last, so a folder without one holds at most part of a result."""
    return (folder / RECORD).exists()


def write_result(
    folder: Path,
    record: str,
    cover: ColourImage,
    gilt: Mask,
    motion: Iterable[tuple[int, float, float]] | None,
) -> None:
    """Write every file in full before any takes its name, so that a full disk leaves an earlier result whole."""
    files = {COVER: encode_png(cover), GILT: encode_png(gilt)}
    if motion is not None:
        files[MOTION] = "".join(["frame,x,y\n", *(f"{frame},{x:.3f},{y:.3f}\n" for frame, x, y in motion)]).encode()
    files[RECORD] = record.encode()
    drafts = {name: folder / f".{name}.new" for name in files}
    with explaining_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in files.items():
                write_whole(drafts[name], content)
            for name in (RECORD, MOTION):
                (folder / name).unlink(missing_ok=True)
            for name, draft in drafts.items():
                draft.replace(folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)


def write_explanation(folder: Path, pictures: Mapping[str, ColourImage | GreyImage]) -> None:
    """Replace the pictures of the steps: an earlier run's would explain another result."""
    with explaining_write_errors(folder):
        for stale in (folder / EXPLAIN).glob("[0-9]-*.png"):
            stale.unlink()
    for name, picture in pictures.items():
        write_whole(folder / EXPLAIN / f"{name}.png", encode_png(picture))

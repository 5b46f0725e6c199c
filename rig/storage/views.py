"""`views.zip`: some of a scan's original frames, and where each lies on the cover."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from PIL import Image
from pydantic import BaseModel

from rig.arrays import Floats
from rig.errors import InputError

VIEWS = "views.zip"
_INDEX = "index.json"
_FORMAT_VERSION = 1


class ViewIndex(BaseModel):
    format_version: int = _FORMAT_VERSION
    frame_size: tuple[int, int]
    # For the frame `N.jpg`, the two rows of the affine map from its pixels to the cover's.
    to_cover: list[tuple[tuple[float, float, float], tuple[float, float, float]]]


def pack_views(views: Sequence[tuple[bytes, Floats]]) -> bytes:
    index = ViewIndex(
        frame_size=Image.open(io.BytesIO(views[0][0])).size, to_cover=[affine.round(5).tolist() for _, affine in views]
    )
    members = {_INDEX: index.model_dump_json().encode()}
    members |= {f"{number}.jpg": jpeg for number, (jpeg, _) in enumerate(views)}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)  # undated, so that reprocessing gives the same bytes
    return packed.getvalue()


def read_view_index(path: Path) -> ViewIndex | None:
    """None if there are no views that this release can show; the result is whole without them."""
    try:
        index = ViewIndex.model_validate_json(_member(path, _INDEX))
    except (InputError, ValueError):
        return None
    return index if index.format_version <= _FORMAT_VERSION else None


def read_view(path: Path, number: int) -> bytes:
    return _member(path, f"{number}.jpg")


def _member(path: Path, name: str) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read(name)
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} has no readable {name}.", "Process the book again.") from error

"""`rig.read`: one picture in, its record out, and nothing saved."""

import threading
from functools import lru_cache
from os import PathLike
from pathlib import Path

import cv2

from rig.arrays import ColourImage, GreyImage
from rig.catalogue.index import CatalogueIndex
from rig.catalogue.matching import with_match
from rig.errors import InputError
from rig.limits import MAX_PIXELS
from rig.processing.cover import Cover
from rig.processing.finishing.still import cover_from_still
from rig.processing.public import arguments
from rig.processing.public.cover_check import cover_to_read
from rig.processing.public.results import FusedCover
from rig.reading.reader import CoverReader
from rig.record import Record
from rig.storage.media.images import read_image
from rig.storage.reading_settings import ReadingSettings
from rig.storage.settings import Settings, load_settings

_MAX_ELONGATION = 100  # a pamphlet's spine; the OCR would spend minutes on a longer sliver
_ONE_AT_A_TIME = threading.Lock()  # every thread shares the reader


def read(
    picture: ColourImage | GreyImage | FusedCover | Path | str,
    *,
    catalogue: Path | str | None = None,
    settings: Settings | None = None,
) -> Record:
    """Read a cover, whichever way up it lies, and match it against `catalogue` if one is named.

    `picture` is an array of uint8, grey or in blue, green, red order; or a picture file; or what
    `rig.processing.fuse` returned. The record's polygons are in the pixels of the cropped and upright cover.
    """
    chosen = load_settings() if settings is None else settings
    reading = arguments.instance(chosen, Settings, "settings", "Pass what `rig.load_settings` returns.").reading
    cover, warnings = _cover_of(picture), _warnings_of(picture)
    index = None if catalogue is None else CatalogueIndex(Path(catalogue), reading.catalogue_columns)
    with _ONE_AT_A_TIME:
        record = _reader(reading).read(cover).record
    return (record if index is None else with_match(record, index, None)).with_reasons(warnings)


@lru_cache(maxsize=1)
def _reader(settings: ReadingSettings) -> CoverReader:
    """Kept, so that a loop over pictures loads the models once."""
    return CoverReader(settings)


def _cover_of(picture: object) -> Cover:
    if isinstance(picture, FusedCover):
        cover = cover_to_read(picture, "picture")
        _check_proportions(cover.colour)
        return cover
    given = read_image(Path(picture)) if isinstance(picture, str | PathLike) else picture
    image = arguments.picture(given, "picture", may_be_grey=True, max_pixels=MAX_PIXELS).copy()
    _check_proportions(image)
    return cover_from_still(image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))


def _check_proportions(image: ColourImage | GreyImage) -> None:
    height, width = image.shape[:2]
    if max(height, width) > _MAX_ELONGATION * min(height, width):
        raise InputError(
            f"`picture` is {width}×{height} pixels, more than {_MAX_ELONGATION} times as long as it is wide.",
            "Give one cover or one spine, in the shape (height, width, 3).",
        )


def _warnings_of(picture: object) -> list[str]:
    warnings = picture.warnings if isinstance(picture, FusedCover) else ()
    if not (isinstance(warnings, tuple | list) and all(isinstance(each, str) for each in warnings)):
        raise InputError("`picture.warnings` is not a tuple of sentences.", "Pass the cover as `fuse` returned it.")
    return list(warnings)

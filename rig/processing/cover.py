"""The upright cover: where image processing ends and reading begins."""

from dataclasses import dataclass, field

from rig.arrays import ColourImage, GreyImage, Mask
from rig.processing.text.region import TextRegion


@dataclass(frozen=True)
class Cover:
    """A squared and cropped cover. Positions are in the pixels of `colour`."""

    colour: ColourImage
    gilt: Mask
    # Other pictures of the same area, best first, for reading. A still has none.
    layers: dict[str, ColourImage | GreyImage] = field(default_factory=dict)
    # Lines that the stroke-width finder saw in a scan's OR images.
    text_regions: tuple[TextRegion, ...] = ()
    # The first and last column of the spine, when the book lies open.
    spine: tuple[int, int] | None = None

"""Taking back a cover that `fuse` returned, in order to read it."""

from typing import Any

from rig.arrays import ColourImage, Floats
from rig.errors import InputError
from rig.limits import MAX_PIXELS
from rig.processing.cover import Cover
from rig.processing.public import arguments
from rig.processing.public.results import FusedCover
from rig.processing.text.region import TextRegion


def cover_to_read(fused: FusedCover, name: str) -> Cover:
    """A checked copy, since the caller may have changed any part."""
    unchanged = "Pass the cover as `fuse` returned it, or pass its `colour` alone."
    colour = arguments.picture(fused.colour, f"{name}.colour", max_pixels=MAX_PIXELS).copy()
    height, width = colour.shape[:2]

    def beside_colour(image: ColourImage, part: str) -> ColourImage:
        arguments.check_same_size(image, part, colour.shape, f"`{name}.colour`")
        return image.copy()

    def within_cover(value: Any, part: str, shape: tuple[int, ...], limits: Any) -> Floats:
        numbers = arguments.coordinates(value, part, shape, unchanged)
        if (numbers < 0).any() or (numbers > limits).any():
            raise InputError(f"`{part}` reaches outside the cover.", unchanged)
        return numbers

    gilt = beside_colour(arguments.mask(fused.gilt, f"{name}.gilt"), f"{name}.gilt")
    layers, regions, spine = {}, [], None
    for key, layer in arguments.instance(fused.layers, dict, f"{name}.layers", unchanged).items():
        part = f"{name}.layers[{key!r}]"
        layers[key] = beside_colour(
            arguments.picture(layer, part, may_be_grey=key != "dark", max_pixels=MAX_PIXELS), part
        )
    for number, region in enumerate(arguments.iterator(fused.text_regions, f"{name}.text_regions", unchanged)):
        part = f"{name}.text_regions[{number}]"
        corners = arguments.instance(region, TextRegion, part, unchanged).corners
        corners = within_cover(corners, f"{part}.corners", (4, 2), (width, height))
        (left, top), (right, bottom) = corners[::2].tolist()
        if min(right - left, bottom - top) < 1 or corners[1::2].tolist() != [[right, top], [left, bottom]]:
            raise InputError(f"`{part}` is not an upright box, clockwise from its top left.", unchanged)
        regions.append(TextRegion(corners))
    if fused.spine is not None:
        first, last = sorted(within_cover(fused.spine, f"{name}.spine", (2,), width).astype(int).tolist())
        spine = first, last
    return Cover(colour, gilt, layers, tuple(regions), spine)

"""Arrays in, arrays out: no files and no devices. Colour is in OpenCV's order: blue, green, red.

The names in `__all__` are public, and docs/python-api.md describes them. Every submodule may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rig.processing.public.five_steps import (
        estimate_motion,
        find_text,
        integrate,
        split_achromatic,
        track_histograms,
    )
    from rig.processing.public.fuser import Fuser, fuse
    from rig.processing.public.results import FusedCover, Mosaic, PlacedFrame, SplitFrame, TrackedFrame
    from rig.processing.text.region import TextRegion

__all__ = [
    "FusedCover",
    "Fuser",
    "Mosaic",
    "PlacedFrame",
    "SplitFrame",
    "TextRegion",
    "TrackedFrame",
    "estimate_motion",
    "find_text",
    "fuse",
    "integrate",
    "split_achromatic",
    "track_histograms",
]

# Imported on first use, since they load Numba and OpenCV. A submodule named as one of them would hide it.
_NAMES_BY_HOME = {
    "public.five_steps": ("estimate_motion", "find_text", "integrate", "split_achromatic", "track_histograms"),
    "public.fuser": ("Fuser", "fuse"),
    "public.results": ("FusedCover", "Mosaic", "PlacedFrame", "SplitFrame", "TrackedFrame"),
    "text.region": ("TextRegion",),
}


def __getattr__(name: str) -> Any:
    for home, names in _NAMES_BY_HOME.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

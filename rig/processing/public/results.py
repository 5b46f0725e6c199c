"""What the public functions return. Each holds arrays of its own, and is checked again wherever it is passed in."""

from dataclasses import dataclass

import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Integers, Mask, Point
from rig.processing.text.region import TextRegion


@dataclass(frozen=True, eq=False)
class SplitFrame:
    """A frame's achromatic and chromatic images. Each array has the frame's height and width."""

    is_chromatic: Mask  # bool: where the hue can be trusted
    intensity: GreyImage  # of the other pixels, rounded down to a multiple of 4; 0 where chromatic
    hue: GreyImage  # the class of the chromatic pixels: 0 is red, and each of 1 to 7 is 45 degrees on; 0 elsewhere


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    """A frame's intensity classes, each under the number of the track that follows it through the frames."""

    split: SplitFrame
    track_of_intensity: GreyImage  # (256,): this frame's thresholds, as the track of each grey level
    key_intensities: dict[int, int]  # the commonest grey level of each track that this frame has

    def track_image(self) -> Integers:
        """Each pixel's track, and -1 where it is chromatic."""
        return np.where(
            self.split.is_chromatic, np.int8(-1), self.track_of_intensity.astype(np.int8)[self.split.intensity]
        )


@dataclass(frozen=True, eq=False)
class PlacedFrame:
    """A frame, and where the camera was: in pixels from the first frame, x to the right and y down."""

    tracked: TrackedFrame
    position: Point | None  # None if the frame fits nowhere
    is_measured: bool = True  # False if the frame was too plain, so that the camera's last speed stood in


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The OR images of all that the camera saw. They are 255 where a point was often enough in a class, else 0."""

    tracks: dict[int, Mask]  # by track number
    hues: dict[int, Mask]  # by hue class
    view_counts: Integers  # uint16: the frames that showed each point
    origin: tuple[int, int]  # the position of the top left pixel


@dataclass(frozen=True, eq=False)
class FusedCover:
    """The book, squared and cropped, and lying as it did in the frames. The pictures are all of one size."""

    colour: ColourImage  # with all its gilt lit
    gilt: Mask
    layers: dict[str, ColourImage | GreyImage]  # for reading, best first; "dark" and "lit" are always among them
    text_regions: tuple[TextRegion, ...]
    spine: tuple[int, int] | None  # its first and last column, if the book lies open
    positions: Floats  # (frames, 2): the camera's path, in the cover's pixels; NaN for a frame that was left out
    warnings: tuple[str, ...]  # reasons for a person to look at it

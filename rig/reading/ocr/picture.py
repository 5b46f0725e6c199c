"""The pictures that a cover can be read from, and the cover's shape."""

import math
from dataclasses import dataclass

import cv2

from rig.arrays import ColourImage, GreyImage
from rig.reading.ocr.recogniser import LINE_ROWS
from rig.reading.ocr.strip import Strip

_SPINE_SHAPED = 3  # a picture this many times longer than it is wide shows a spine alone


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` shows the whole cover, enlarged by `scale`. Strips are in the cover's own pixels."""

    pixels: ColourImage | GreyImage
    scale: float = 1

    def cut(self, strip: Strip, stretch: float = 1) -> ColourImage:
        """A line laid straight, at the recogniser's height."""
        line = strip.cut(self.pixels, LINE_ROWS, self.scale, stretch)
        return line if line.ndim == 3 else cv2.cvtColor(line, cv2.COLOR_GRAY2BGR)

    def with_pixel_count(self, count: float) -> "Picture":
        """Resized to about this many pixels."""
        height, width = self.pixels.shape[:2]
        zoom = math.sqrt(count / (height * width))
        size = max(round(width * zoom), 1), max(round(height * zoom), 1)
        resized = cv2.resize(self.pixels, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)
        return Picture(resized, self.scale * zoom)


@dataclass(frozen=True)
class CoverShape:
    """A cover's height and width, and the first and last column of its spine if it lies open."""

    shape: tuple[int, int]
    spine: tuple[int, int] | None = None

    @property
    def is_spine_alone(self) -> bool:
        return max(self.shape) > _SPINE_SHAPED * min(self.shape)

"""What goes into image processing for each frame, and what comes straight back."""

from dataclasses import dataclass

from rig.arrays import ColourImage, Point


@dataclass(frozen=True)
class View:
    """One frame, and where the stage says that the camera was: in the frame's pixels, from any origin."""

    image: ColourImage
    stage_hint: Point | None = None
    hint_is_sure: bool = False  # good to a pixel, so that no other place need be tried
    lens_bend: float = 0.0  # barrel distortion that is known to be left in the image; the frames may show better


@dataclass(frozen=True)
class Placement:
    """The camera's position in pixels from frame 0. A frame that is not `matched` was left out."""

    x: float
    y: float
    matched: bool

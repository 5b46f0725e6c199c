"""What goes into image processing for each frame, and what comes straight back."""

from dataclasses import dataclass

from rig.arrays import ColourImage, Point
from rig.processing.registration.lens import ANY_WEBCAM, LensEstimate


@dataclass(frozen=True)
class View:
    """One frame, and where the stage says that the camera was: in about the frame's pixels, from any origin."""

    image: ColourImage
    stage_hint: Point | None = None
    hint_is_sure: bool = False  # good to a pixel, so that no other place need be tried
    lens: LensEstimate = ANY_WEBCAM  # the first frame's counts, and the frames may show better


@dataclass(frozen=True)
class Placement:
    """Roughly where the camera is, in pixels from frame 0. A frame that is not `matched` was left out."""

    x: float
    y: float
    matched: bool
    piece: int = 0  # of the path; after a gap, the next begins where the stage says
    is_proven: bool = True  # if not, the piece is left out should it end before it is

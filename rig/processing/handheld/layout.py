"""What a survey of hand-held pictures finds."""

from dataclasses import dataclass

from rig.arrays import Floats

LARGEST_VIEW_AREA = 1920 * 1080


@dataclass(frozen=True)
class Shot:
    """How one frame was taken. `to_cover` maps its straightened units onto the cover."""

    size: tuple[int, int]
    to_cover: Floats
    exposure: float  # the logarithm of its brightness against the usual
    is_measured: bool  # if not, part of its position is a guess


@dataclass(frozen=True)
class Layout:
    """Frames go by their numbers. A blank one is neither placed nor lost."""

    shots: dict[int, Shot]
    key_jpegs: dict[int, Floats]
    distortion: float
    lost: list[int]

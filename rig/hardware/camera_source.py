"""What `Camera` needs of whatever makes its frames: an OpenCV capture, or anyone's driver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rig.arrays import ColourImage
from rig.hardware.camera_lock import Locked

PictureAfter = Callable[[float, int], ColourImage]  # lets some seconds and some frames pass


class Trouble(NamedTuple):
    cause: str  # follows the camera's name
    next_step: str


@dataclass(frozen=True)
class Grabbed:
    time: float | None  # on our clock, if the source knows it


class Source(Protocol):
    """From `start` on, only the camera's thread calls its methods."""

    may_repeat: bool  # whether a still scene can give the very same picture twice
    misshapen: Trouble  # what to say if its pictures cannot be used
    cure: str  # what to do if it falls silent
    excused_until: float  # the waking time up to which it owes no frames

    @property
    def trouble(self) -> Trouble | None:
        """Why it gives no frames, if it knows."""

    def ask_for(self, frame_size: tuple[int, int]) -> bool:
        """Whether it could be asked."""

    def start(self) -> None: ...

    def grab(self) -> Grabbed | None:
        """Wait for the next frame. None if it was lost."""

    def picture(self) -> ColourImage | None:
        """Of the last frame, for the caller to keep."""

    def lock(self, exposure: float | None) -> Locked: ...

    def finish(self) -> None: ...

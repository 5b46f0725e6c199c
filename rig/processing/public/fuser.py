"""The default method, from frames to a cover, with neither files nor reading."""

import threading
from collections.abc import Iterable, Sized

import numpy as np

from rig.arrays import ColourImage, Floats, Point
from rig.errors import InputError
from rig.processing.methods.base import Fused
from rig.processing.methods.fusion import FusionMethod
from rig.processing.public import arguments
from rig.processing.public.results import FusedCover
from rig.processing.view import View

_ONE_EACH = "Give one position for each frame, or none at all."
_NO_MORE = object()


def fuse(frames: Iterable[ColourImage], positions: Iterable[Point] | Floats | None = None) -> FusedCover:
    """Fuse the frames of a camera that slid over one book into a cover on which all the gilt is lit.

    Each frame is a (height, width, 3) array of uint8, in blue, green, red order. They are taken one at a
    time. `positions` says roughly where the camera was for each, as `Fuser.push` describes.
    Raises `RegistrationError` if the frames do not fit together.
    """
    as_frames = "Give a list or an iterator of frames; `rig.process` takes a file."
    if isinstance(frames, np.ndarray) and frames.ndim != 4:
        raise InputError(f"`frames` has the shape {frames.shape}, not (count, height, width, 3).", as_frames)
    images = arguments.iterator(frames, "frames", as_frames)
    places = None if positions is None else arguments.iterator(positions, "positions", _ONE_EACH)
    if isinstance(frames, Sized) and isinstance(positions, Sized) and len(frames) != len(positions):
        raise InputError(f"`positions` has {len(positions)} items, but `frames` has {len(frames)}.", _ONE_EACH)
    fuser, count = Fuser(), 0
    for image in images:
        position = None
        if places is not None:
            if (place := next(places, _NO_MORE)) is _NO_MORE:
                raise InputError(f"`positions` ends after {count} items, but `frames` goes on.", _ONE_EACH)
            position = arguments.point(place, f"positions[{count}]")
        fuser._push(image, position, f"frames[{count}]")
        count += 1
    if not count:
        raise InputError("`frames` is empty.", "Check the video; an iterator can be used only once.")
    if places is not None and next(places, _NO_MORE) is not _NO_MORE:
        raise InputError(f"`frames` ends after {count} items, but `positions` goes on.", _ONE_EACH)
    return fuser.finish()


class Fuser:
    """`fuse` for live use: push each frame as it is taken, and finish once. Any thread may do either."""

    def __init__(self) -> None:
        self._method: FusionMethod | None = None
        self._shape: tuple[int, ...] = ()
        self._has_ended = False
        self._lock = threading.Lock()  # the kernels share buffers, and let other threads run

    def push(self, frame: ColourImage, position: Point | None = None) -> Point | None:
        """Add a frame, whose buffer may then be reused. Returns roughly where it lies, or None if it fits nowhere.

        Positions are the camera's, in the frame's pixels, with x to the right and y down. What is returned counts
        from the first frame, and `position` from any origin. Give it for every frame or for none.
        A frame that is refused with an `InputError` changes nothing.
        """
        return self._push(frame, None if position is None else arguments.point(position, "position"), "frame")

    def finish(self) -> FusedCover:
        """Make the cover. Raises `RegistrationError` if the frames do not fit together."""
        with self._lock:
            self._check_open()
            if self._method is None:
                raise InputError("No frame has been pushed.", "Call `push` for each frame before `finish`.")
            method, self._method, self._has_ended = self._method, None, True
        return _public_cover(method.finish(), len(method.path.poses))

    def _push(self, frame: object, position: Point | None, name: str) -> Point | None:
        image = arguments.picture(frame, name)
        with self._lock:
            self._check_open()
            if self._method is None:
                arguments.check_large_enough_to_place(image, name)
                self._method, self._shape = FusionMethod(image.shape[1], image.shape[0]), image.shape
            arguments.check_same_size(image, name, self._shape)
            hints = self._method.path.stage_hints
            arguments.check_frame_number(len(hints), name)
            if hints and (hints[0] is None) != (position is None):
                raise InputError("`position` is given for some frames and not for others.", _ONE_EACH)
            self._has_ended = True  # stays so if the frame is left half added
            placement = self._method.push(View(image, position))
            self._has_ended = False
        return (placement.x, placement.y) if placement.matched else None

    def _check_open(self) -> None:
        if self._has_ended:
            raise InputError("This Fuser has finished or failed.", "Make a new one for each cover.")


def _public_cover(fused: Fused, frame_count: int) -> FusedCover:
    positions = np.full((frame_count, 2), np.nan)
    for number, x, y in fused.motion:
        positions[number] = x, y
    cover = fused.cover
    return FusedCover(
        cover.colour, cover.gilt, cover.layers, cover.text_regions, cover.spine, positions, tuple(fused.warnings)
    )

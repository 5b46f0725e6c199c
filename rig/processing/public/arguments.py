"""Checks of what a caller passes. Each takes the name by which the caller knows the value, for its message."""

import reprlib
from collections.abc import Iterator
from os import PathLike
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rig.arrays import ColourImage, Floats, Mask, Point
from rig.errors import InputError
from rig.limits import MAX_FRAMES, MAX_VIDEO_PIXELS
from rig.processing.methods.base import LARGEST_MOSAIC_AREA, SMALLEST_FRAME_SIDE

LONGEST_SIDE = 32_000  # OpenCV's warps count pixels in 16 signed bits
FARTHEST = 1_000_000  # pixels from the origin: 250 m at the usual scale

_Kind = TypeVar("_Kind")

_TO_BYTES = "Scale it to run from 0 to 255, and convert it with `.astype(numpy.uint8)`."
_TO_COLOUR = "Give one picture, in blue, green, red order; `cv2.cvtColor` converts grey ones and those with alpha."


def instance(value: object, kind: type[_Kind], name: str, next_step: str) -> _Kind:
    if not isinstance(value, kind):
        raise InputError(f"`{name}` is of type {type(value).__name__}, not {kind.__name__}.", next_step)
    return value


def iterator(values: Any, name: str, next_step: str) -> Iterator[Any]:
    if not isinstance(values, str | bytes | PathLike):
        try:
            return iter(values)
        except TypeError:
            pass
    raise InputError(f"`{name}` is one {type(values).__name__}, not a sequence.", next_step)


def array(value: object, name: str) -> NDArray[Any]:
    """Nothing else is converted: a Pillow image would pass for a picture, with its red and blue exchanged."""
    return np.asarray(instance(value, np.ndarray, name, "Give a NumPy array, such as OpenCV reads."))


def picture(value: object, name: str, *, may_be_grey: bool = False, max_pixels: int = MAX_VIDEO_PIXELS) -> ColourImage:
    """The caller's own pixels, with whatever strides they have."""
    image = array(value, name)
    if image.shape[2:] != (3,) and not (may_be_grey and image.ndim == 2):
        raise InputError(f"`{name}` has the shape {image.shape}, not (height, width, 3).", _TO_COLOUR)
    if image.dtype != np.uint8:
        raise InputError(f"`{name}` holds {image.dtype}, not uint8.", _TO_BYTES)
    _check_extent(image, name, max_pixels)
    return image


def plane(value: object, name: str, max_pixels: int = MAX_VIDEO_PIXELS) -> NDArray[Any]:
    image = array(value, name)
    if image.ndim != 2:
        raise InputError(f"`{name}` has the shape {image.shape}, not (height, width).", "Give one value a pixel.")
    _check_extent(image, name, max_pixels)
    return image


def mask(value: object, name: str) -> Mask:
    """A copy, with 255 for whatever is not 0."""
    image = plane(value, name, LARGEST_MOSAIC_AREA)
    to_mask = "Compare it with a threshold, so that strokes are True and the ground is False."
    if image.dtype not in (np.bool_, np.uint8):
        raise InputError(f"`{name}` holds {image.dtype}, not bool or uint8.", to_mask)
    is_inside = np.not_equal(image, 0, order="C")
    if (is_inside & (image != image.max())).any():
        raise InputError(f"`{name}` has shades of grey, so it is no mask.", to_mask)
    return is_inside * np.uint8(255)


def whole_numbers(value: object, name: str, shape: tuple[int, ...], limit: int) -> NDArray[np.uint8]:
    """A copy as bytes, of numbers from 0 and below `limit`."""
    numbers, next_step = array(value, name), "Pass it on as it was returned, or keep to its shape and range."
    if numbers.shape != shape:
        raise InputError(f"`{name}` has the shape {numbers.shape}, not {shape}.", next_step)
    if numbers.dtype.kind not in "biu":
        raise InputError(f"`{name}` holds {numbers.dtype}, not whole numbers.", next_step)
    if (low := int(numbers.min())) < 0 or int(numbers.max()) >= limit:
        raise InputError(f"`{name}` runs from {low} to {int(numbers.max())}, outside 0 to {limit - 1}.", next_step)
    return numbers.astype(np.uint8, order="C")


def coordinates(value: Any, name: str, shape: tuple[int, ...], next_step: str) -> Floats:
    """A copy as floats, of finite numbers of pixels."""
    try:
        numbers = np.asarray(value)
    except (TypeError, ValueError):
        numbers = np.asarray(None)
    if numbers.shape != shape or numbers.dtype.kind not in "iuf":
        raise InputError(f"`{name}` is {reprlib.repr(value)}, not numbers in the shape {shape}.", next_step)
    numbers = numbers.astype(float)
    if not (np.abs(numbers) <= FARTHEST).all():
        raise InputError(f"`{name}` is {numbers.tolist()}, not finite and within {FARTHEST:,} pixels of 0.", next_step)
    return numbers


def point(value: object, name: str) -> Point:
    x, y = coordinates(value, name, (2,), "Give the camera's x and y, in the frame's pixels.").tolist()
    return x, y


def check_same_size(image: NDArray[Any], name: str, shape: tuple[int, ...], other: str = "the first frame") -> None:
    if image.shape[:2] != shape[:2]:
        raise InputError(
            f"`{name}` is {_size(image.shape)} pixels, but {other} is {_size(shape)}.",
            "Crop or resize them to one size.",
        )


def check_large_enough_to_place(image: NDArray[Any], name: str) -> None:
    if min(image.shape[:2]) < SMALLEST_FRAME_SIDE:
        raise InputError(
            f"`{name}` is {_size(image.shape)} pixels, too small to be placed against another frame.",
            f"Use frames of at least {SMALLEST_FRAME_SIDE} pixels a side; 640×480 is usual.",
        )


def check_frame_number(number: int, name: str) -> None:
    if number >= MAX_FRAMES:
        raise InputError(f"`{name}` is past the limit of {MAX_FRAMES:,} frames.", "Give the frames of one book.")


def _check_extent(image: NDArray[Any], name: str, max_pixels: int) -> None:
    height, width = image.shape[:2]
    if not image.size:
        raise InputError(f"`{name}` is empty: it is {_size(image.shape)} pixels.", "Check how it was read or cropped.")
    if height * width > max_pixels or max(height, width) > LONGEST_SIDE:
        raise InputError(
            f"`{name}` is {_size(image.shape)} pixels, past the limit of {max_pixels // 10**6} million in all "
            f"or {LONGEST_SIDE:,} a side.",
            "Use a smaller copy.",
        )


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}×{shape[0]}"

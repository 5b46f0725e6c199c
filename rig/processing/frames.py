"""Kernels check no bounds, so whatever hands them a frame checks it here first."""

import numpy as np

from rig.arrays import ColourImage
from rig.errors import InputError


def for_kernels(image: ColourImage, size: tuple[int, int]) -> ColourImage:
    """The frame of this width and height, or a copy if kernels would have to be compiled anew for its layout."""
    check_array(image, (size[1], size[0], 3), np.uint8, "A frame")
    return image if image.flags.c_contiguous and image.flags.writeable else image.copy()


def check_array(array: ColourImage, shape: tuple[int, ...], element: type, name: str) -> None:
    if array.shape != shape or array.dtype != element:
        raise InputError(
            f"{name} has the shape {array.shape} of {array.dtype}, where {shape} of {np.dtype(element)} is expected.",
            "The frames of one scan must be colour pictures of one size.",
        )

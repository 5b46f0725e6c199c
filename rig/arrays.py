"""Names for the kinds of array that pass between packages."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# OpenCV's stubs do not keep an array's element type, so these document it and do not enforce it.
ColourImage: TypeAlias = NDArray[Any]  # (height, width, 3) uint8, in blue, green, red order
GreyImage: TypeAlias = NDArray[Any]  # (height, width) uint8
Mask: TypeAlias = NDArray[Any]  # (height, width) uint8, 255 inside and 0 outside
Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]

Point: TypeAlias = tuple[float, float]  # x to the right, y down the image

"""Boxes in the mosaic, and the lens that stands between it and a frame."""

from typing import NamedTuple

from rig.processing.jit import inlined

# The lens keeps its scale at this squared radius, so a new estimate of it barely moves the camera's path.
NEUTRAL_RADIUS_SQUARED = 0.5


class Box(NamedTuple):
    """A rectangle of whole pixels; `right` and `bottom` lie just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def area(self) -> int:
        return self.width * self.height

    def contains(self, other: "Box") -> bool:
        return (
            self.left <= other.left
            and self.top <= other.top
            and self.right >= other.right
            and self.bottom >= other.bottom
        )

    def union(self, other: "Box") -> "Box":
        return Box(
            min(self.left, other.left),
            min(self.top, other.top),
            max(self.right, other.right),
            max(self.bottom, other.bottom),
        )


class Pose(NamedTuple):
    """Where a frame's top left corner lies in the mosaic, and its radial distortion (barrel is positive)."""

    x: float
    y: float
    distortion: float = 0.0


@inlined
def distortion_direction(x: float, y: float, width: int, height: int) -> tuple[float, float]:
    """How far a frame's pixel lies from its straight position, for each unit of `Pose.distortion`."""
    from_centre_x, from_centre_y = x - (width - 1) / 2, y - (height - 1) / 2
    radius_squared = (from_centre_x * from_centre_x + from_centre_y * from_centre_y) * (4 / (width**2 + height**2))
    stretch = radius_squared - NEUTRAL_RADIUS_SQUARED
    return from_centre_x * stretch, from_centre_y * stretch


@inlined
def to_frame(x: float, y: float, pose: Pose, width: int, height: int) -> tuple[float, float]:
    """The pixel of the frame that shows the mosaic point (x, y). `x` may be lanes."""
    straight_x, straight_y = x - pose.x, y - pose.y
    # Two rounds are enough for the few per cent that a lens distorts.
    rough_x, rough_y = distortion_direction(straight_x, straight_y, width, height)
    offset_x, offset_y = distortion_direction(
        straight_x - pose.distortion * rough_x, straight_y - pose.distortion * rough_y, width, height
    )
    return straight_x - pose.distortion * offset_x, straight_y - pose.distortion * offset_y


def footprint(pose: Pose, width: int, height: int) -> Box:
    """The mosaic pixels that a frame is laid on: its own size, at the nearest whole pixel."""
    left, top = round(pose.x), round(pose.y)
    return Box(left, top, left + width, top + height)

"""What anyone's stage or camera provides. docs/adding-a-device.md explains it, with the optional parts.

Travel limits, stopping and locking are not the driver's job.
"""

from typing import Protocol, runtime_checkable

from rig.arrays import ColourImage, Point

__all__ = ["CameraDriver", "StageDriver"]


@runtime_checkable
class StageDriver(Protocol):
    """Millimetres from the corner where X and Y are lowest. No call may wait for the carriage.

    It may also have `travel_mm`, `top_speed_mm_s`, `acceleration_mm_s2`, `name`, `start_homing()`,
    `switch_lamp(on)` and `close()`.
    """

    def position(self) -> Point:
        """Where the carriage is, in mid-move too if the hardware can tell."""

    def start_move(self, x: float, y: float, speed: float) -> None:
        """Set out in a straight line, at `speed` mm/s."""

    def is_moving(self) -> bool: ...

    def stop(self) -> None:
        """Brake at once, and forget the move."""


@runtime_checkable
class CameraDriver(Protocol):
    """Its methods are called one at a time, from a thread of the rig's, except `close()`.

    It may also have `name`, `close()` and `lock(exposure_s)`. That adapts to the book and then holds exposure, white
    balance and focus, within 30 s. It gets the exposure that is wanted, or None, and returns the one that it holds, or
    None. Any sentences in a list called `warnings` are then shown to the user.
    """

    def read(self) -> ColourImage | tuple[ColourImage, float] | None:
        """Wait for the next frame: rows by columns by blue, green and red, in bytes. None if it was lost.

        With it may come its age: the seconds since the middle of its exposure.
        """

"""What every text finder returns."""

from dataclasses import dataclass

from rig.arrays import Floats


@dataclass(frozen=True)
class TextRegion:
    """One line of text. `corners` is (4, 2): x and y, clockwise from the top left of the picture."""

    corners: Floats

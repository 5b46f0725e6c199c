"""An array that grows to hold wherever the camera goes."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rig.processing.mosaic.geometry import Box
from rig.processing.simd import aligned_zeros

# Growing by a share of the present size keeps the total copying linear in the final area.
_GROWTH = 0.5


class Canvas:
    """Planes of cells addressed in mosaic coordinates, which may be negative."""

    def __init__(self, dtype: DTypeLike, planes: tuple[int, ...] = ()) -> None:
        self.cells: NDArray[Any] = np.zeros((*planes, 0, 0), dtype)
        self._held = Box(0, 0, 0, 0)

    def reserve(self, box: Box) -> tuple[int, int]:
        """Make room for `box`, filled with zeros, and return the column and row of its corner in `cells`."""
        if not self._held.contains(box):
            self._grow_over(box)
        return box.left - self._held.left, box.top - self._held.top

    def crop(self, box: Box) -> NDArray[Any]:
        """A view of the cells in `box`."""
        column, row = self.reserve(box)
        return self.cells[..., row : row + box.height, column : column + box.width]

    def _grow_over(self, box: Box) -> None:
        old_cells, old = self.cells, self._held
        self._held = _grown(old, box) if old.area else box
        self.cells = aligned_zeros((*old_cells.shape[:-2], self._held.height, self._held.width), old_cells.dtype)
        if old.area:
            self.crop(old)[...] = old_cells


def _grown(old: Box, wanted: Box) -> Box:
    across, down = int(_GROWTH * old.width), int(_GROWTH * old.height)
    return Box(
        min(wanted.left, old.left - across) if wanted.left < old.left else old.left,
        min(wanted.top, old.top - down) if wanted.top < old.top else old.top,
        max(wanted.right, old.right + across) if wanted.right > old.right else old.right,
        max(wanted.bottom, old.bottom + down) if wanted.bottom > old.bottom else old.bottom,
    )

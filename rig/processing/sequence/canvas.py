"""An array that grows to hold wherever the camera goes."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rig.processing.sequence.geometry import Box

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
        if old.area == 0:
            self.cells, self._held = (
                np.zeros((*old_cells.shape[:-2], box.height, box.width), old_cells.dtype),
                box,
            )
            return
        across, down = int(_GROWTH * old.width), int(_GROWTH * old.height)
        new = Box(
            min(box.left, old.left - across) if box.left < old.left else old.left,
            min(box.top, old.top - down) if box.top < old.top else old.top,
            max(box.right, old.right + across) if box.right > old.right else old.right,
            max(box.bottom, old.bottom + down) if box.bottom > old.bottom else old.bottom,
        )
        self.cells, self._held = (
            np.zeros((*old_cells.shape[:-2], new.height, new.width), old_cells.dtype),
            new,
        )
        self.crop(old)[...] = old_cells

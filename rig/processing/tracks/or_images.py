"""Integration within each track into an OR image (Yang and Ozawa, equations 9 to 11)."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Integers, Mask
from rig.processing.frames import check_array
from rig.processing.jit import frame_kernel, inlined
from rig.processing.mosaic.canvas import Canvas
from rig.processing.mosaic.geometry import Box, Pose, footprint, to_frame
from rig.processing.tracks.classifier import LABEL_COUNT, LabelledFrame

_RUN = 64  # pixels of a row over which the lens's shift is taken as constant
_UNSEEN = 255
_MAX_COUNTED = np.iinfo(np.uint16).max

# The paper's range (N1, N2). Noise seldom puts a pixel in a class three times, and a stroke's true edge lies where
# its count has fallen to half of that at its middle.
_MIN_COUNT = 3
_EDGE_SHARE = 0.5
_PEAK_WINDOW = np.ones((5, 5), np.uint8)
_MIN_GROUND = 255 / 6  # a class that covers a sixth of the cover may be the ground of some text


@dataclass(frozen=True)
class LabelCounts:
    """How often each point of the mosaic had each label that occurs, and how often it was seen at all."""

    by_label: dict[int, Integers]
    views: Integers

    def share(self, label: int) -> Floats:
        return self.by_label[label] / np.maximum(self.views, 1).astype(np.float32)


class OrImages:
    """Counts, for each point of the cover, the frames in which it fell in each hue class and each track."""

    def __init__(self, width: int) -> None:
        self._canvas = Canvas(np.uint16, (LABEL_COUNT,))
        self._row_labels = np.empty(width, np.uint8)

    def add(self, frame: LabelledFrame, pose: Pose) -> None:
        check_array(frame.codes, (len(frame.codes), len(self._row_labels)), np.uint8, "A split frame")
        check_array(frame.label_of_code, (256,), np.uint8, "A table of labels")
        box = footprint(pose, frame.codes.shape[1], frame.codes.shape[0])
        corner = self._canvas.reserve(box)
        count_labels(frame.codes, frame.label_of_code, pose, box, self._row_labels, self._canvas.cells, corner)

    def counts(self, box: Box) -> LabelCounts:
        by_label = {label: plane for label, plane in enumerate(self._canvas.crop(box)) if plane.any()}
        return LabelCounts(
            by_label, views=reduce(cv2.add, by_label.values(), np.zeros((box.height, box.width), np.uint16))
        )


def or_image(counts: Integers, view_counts: Integers | int) -> Mask:
    """Where a label was seen often enough. A plain OR would take in every stroke's blur and the errors of motion."""
    least = np.minimum(_MIN_COUNT, view_counts // 8 + 1)  # a point with few views cannot be asked for many
    is_inside = (counts >= least) & (counts >= _EDGE_SHARE * cv2.dilate(counts, _PEAK_WINDOW))
    return is_inside.astype(np.uint8) * 255


def may_be_ground(image: Mask) -> bool:
    return bool(image.mean() > _MIN_GROUND)


def with_grounds(images: Collection[Mask]) -> list[Mask]:
    """Text shows in its own class, and as holes in the class of its ground."""
    return [*images, *(~image for image in images if may_be_ground(image))]


@frame_kernel
def count_labels(
    codes: GreyImage,
    label_of_code: GreyImage,
    pose: Pose,
    box: Box,
    labels: GreyImage,
    counts: Integers,
    corner: tuple[int, int],
) -> None:
    """Add one to the plane of each pixel's label. `box` starts at `corner` of `counts`; `labels` holds one row."""
    (height, width), (column, row) = codes.shape, corner
    for y in range(height):
        present = _label_row(codes, label_of_code, pose, box.left, box.top + y, labels)
        # A row has few labels, and a vectorised pass for each beats one scattered write for each pixel.
        for label in range(len(counts)):
            if present >> label & 1:
                counted = counts[label, row + y, column:]
                for x in range(width):
                    counted[x] += (labels[x] == np.uint8(label)) & (counted[x] < np.uint16(_MAX_COUNTED))


@inlined
def _label_row(codes: GreyImage, label_of_code: GreyImage, pose: Pose, left: int, y: int, labels: GreyImage) -> int:
    """Fill in the labels along one row of the mosaic, and return a bit for each that occurs."""
    height, width = codes.shape
    labels.fill(_UNSEEN)
    present = 0
    for start in range(0, width, _RUN):
        middle = start + min(_RUN, width - start) // 2
        frame_x, frame_y = to_frame(left + middle, y, pose, width, height)
        shift, source_row = round(frame_x) - middle, round(frame_y)
        if 0 <= source_row < height:
            for x in range(max(start, -shift), min(start + _RUN, width, width - shift)):
                label = label_of_code[codes[np.uint64(source_row), np.uint64(x + shift)]]
                labels[np.uint64(x)] = label
                present |= 1 << label
    return present

"""Hasan and Karam's two ways with connected components: labelling by propagation, and counting by corners."""

import cv2
import numpy as np

from rig.arrays import Integers, Mask
from rig.processing.jit import inlined, kernel


@kernel
def label_components(mask: Mask) -> Integers:
    """Number the four-connected components from 1, in the order of their first pixels (their figure 2)."""
    height, width = mask.shape
    labels = np.zeros((height, width), np.int32)
    count = 0
    for y in range(height):
        for x in range(width):
            if mask[y, x]:
                count += 1
                labels[y, x] = count
    while _spread_largest(labels, -1) | _spread_largest(labels, 1):
        pass
    final = np.zeros(count + 1, np.int32)
    count = 0
    for y in range(height):
        for x in range(width):
            if labels[y, x] and not final[labels[y, x]]:
                count += 1
                final[labels[y, x]] = count
            labels[y, x] = final[labels[y, x]]
    return labels


@inlined
def _spread_largest(labels: Integers, step: int) -> bool:
    """One sweep, forward or backward, that hands each label on to a smaller neighbour. True if any changed.

    The paper sweeps rows and columns apart; one sweep for both ends the same and reads the picture once.
    """
    view = labels[::step, ::step]
    has_changed = False
    for y in range(view.shape[0]):
        for x in range(view.shape[1]):
            if view[y, x]:
                largest = max(view[max(y - 1, 0), x], view[y, max(x - 1, 0)])
                if largest > view[y, x]:
                    view[y, x] = largest
                    has_changed = True
    return has_changed


def label_boxes(labels: Integers) -> Integers:
    """For each label from 1: its first column and row, and the column and row after its last."""
    boxes = np.tile([max(labels.shape), max(labels.shape), 0, 0], (labels.max(), 1))
    _widen(boxes, labels)
    return boxes


@kernel
def _widen(boxes: Integers, labels: Integers) -> None:
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if labels[y, x]:
                box = boxes[labels[y, x] - 1]
                box[0], box[1], box[2], box[3] = min(box[0], x), min(box[1], y), max(box[2], x + 1), y + 1


def count_components(mask: Mask) -> int:
    """The number of four-connected components, from the corners of the mask with its holes filled.

    This is their equation 9 with its sign put right: as printed, a solid square counts as -1.
    """
    outside = np.pad((mask > 0).astype(np.uint8), 1)
    cv2.floodFill(outside, None, (0, 0), (2,), flags=8)
    filled = (outside != 2).astype(np.uint8)
    # Hit-or-miss with every two-by-two pattern at once: each pixel of the window gives one bit.
    windows = filled[:-1, :-1] + 2 * filled[:-1, 1:] + 4 * filled[1:, :-1] + 8 * filled[1:, 1:]
    hits = np.bincount(windows.ravel(), minlength=16)
    outer, inner, inner_outer = hits[[1, 2, 4, 8]].sum(), hits[[7, 11, 13, 14]].sum(), hits[[6, 9]].sum()
    return int(outer - inner + 2 * inner_outer) // 4

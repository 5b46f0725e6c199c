"""The OCR's own line detector (differentiable binarisation), extended to follow arched lines."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.polynomial import Polynomial

from rig.arrays import Floats
from rig.reading.ocr.network import Network, bundled_model
from rig.reading.ocr.picture import Picture
from rig.reading.ocr.strip import Strip

_STRIDE = 32  # the network needs sides that are multiples of this
_CORE_LEVEL = 0.3  # PP-OCR's own thresholds: for a pixel, and for a whole core's mean
_MIN_SCORE = 0.5
_FAINT_LEVEL = 0.05
_THINNEST = 3  # pixels
# The network marks a line's core; this many thicknesses more hold its letters whole.
_END_MARGIN, _SIDE_MARGIN = 0.9, 0.5
_MIN_BEND = 0.35  # in core thicknesses; ascenders alone bend a straight line's core by less
_ARCH_POINTS = 9
_WORTH_TILTING = 0.85


class Detection(NamedTuple):
    """The strips that the network holds to be text, and those that it only suspects."""

    sure: list[Strip]
    faint: list[Strip]


class Detector:
    """Finds the lines in a picture, whichever way they run."""

    def __init__(self, model: Path | None = None) -> None:
        self._network = Network(model or bundled_model("PP-OCRv6_det_small.onnx"), "detection", 4)

    def find(self, picture: Picture, pixel_count: int) -> Detection:
        """The lines that show when the picture is resized to about `pixel_count` pixels."""
        seen = picture.with_pixel_count(pixel_count)
        height, width = seen.pixels.shape[:2]
        padded = cv2.copyMakeBorder(seen.pixels, 0, -height % _STRIDE, 0, -width % _STRIDE, cv2.BORDER_REPLICATE)
        probabilities = self._network(padded)[0, :height, :width]
        sure = [core for core, score in _cores(probabilities, _CORE_LEVEL) if score.mean() >= _MIN_SCORE]
        faint = [core for core, score in _cores(probabilities, _FAINT_LEVEL) if score.mean() < _MIN_SCORE]
        return Detection(*([_around_core(core).scaled(1 / seen.scale) for core in cores] for cores in (sure, faint)))


def _cores(probabilities: Floats, level: float) -> Iterator[tuple[Floats, Floats]]:
    """The points of each patch above a level, and their probabilities."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats((probabilities > level).astype(np.uint8))
    for label in range(1, count):
        left, top, columns, rows, _ = boxes[label]
        if min(columns, rows) >= _THINNEST:
            y, x = np.nonzero(labels[top : top + rows, left : left + columns] == label)
            yield np.stack([x + left, y + top], axis=1).astype(np.float32), probabilities[y + top, x + left]


def _around_core(points: Floats) -> Strip:
    """The line whose shrunken core is these pixels."""
    axis = _reading_axis(points)
    normal = axis[::-1] * (-1, 1)
    along, across = points @ axis, points @ normal
    start, end = along.min() - 0.5, along.max() + 0.5
    middle = Polynomial([(across.min() + across.max()) / 2])
    thickness = _spread(across)
    stations = np.array([start, end])
    if end - start > 3 * thickness:
        arch = Polynomial.fit(along, across, 2)
        arch_thickness = _spread(across - arch(along))
        if thickness - arch_thickness > _MIN_BEND * arch_thickness:
            middle, thickness, stations = arch, arch_thickness, np.linspace(start, end, _ARCH_POINTS)
    core = Strip(np.outer(stations, axis) + np.outer(middle(stations), normal), thickness)
    return core.grown(_END_MARGIN, _SIDE_MARGIN)


def _reading_axis(points: Floats) -> Floats:
    """The direction of the longer side. A squat core is a letter or a short word, and taken as level."""
    box = Strip.from_corners(cv2.boxPoints(cv2.minAreaRect(points)))
    if box.length < (2.5 if box.is_vertical else 1.8) * box.height:
        return np.array([1.0, 0.0])
    # A tall initial tilts the smallest box, so a tilt must make the core clearly thinner.
    square = np.array([0.0, 1.0] if box.is_vertical else [1.0, 0.0])
    tilted, level = (_spread(points @ (axis[::-1] * (-1, 1))) for axis in (box.direction, square))
    return box.direction if tilted < _WORTH_TILTING * level else square


def _spread(offsets: Floats) -> float:
    """Their range, less a few strays at each end."""
    low, high = np.interp(np.array([0.005, 0.995]) * (len(offsets) - 1), np.arange(len(offsets)), np.sort(offsets))
    return float(high - low) + 1

"""A survey's key frames, redrawn on the cover, so that each spot can be followed as the camera passes."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats
from rig.scanning.setup.survey import Chart

_VIEW_COUNT = 40
_MESH = 12  # pixels over which a view is taken as linear. Half of one is left out at the cover's rim.


@dataclass(frozen=True)
class Views:
    """By view, row and column. What a view does not show is NaN."""

    colours: Floats
    sources: Floats  # the column and row of the frame
    cameras: Floats  # by view alone
    places: Floats  # by row and column alone
    parallaxes: Floats  # likewise


def redraw(chart: Chart, keys: list[int] | None = None, *, blur: int = 1, step: int = 1) -> Views:
    """Those key frames, or else some from all along the way. Every `step`th pixel is kept."""
    scene, corners = chart.mapper.reconstruction.scene, chart.outline.corners
    assert scene.relief
    columns, rows = (2 + int(np.linalg.norm(corners[side] - corners[0]) / _MESH) for side in (1, 3))
    upright = np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)], np.float32) - 0.5
    nodes = np.dstack(np.meshgrid(np.arange(columns, dtype=float), np.arange(rows)))
    mesh = cv2.perspectiveTransform(nodes, cv2.getPerspectiveTransform(upright, corners.astype(np.float32)))
    parallaxes = scene.relief.parallax_at(mesh)

    def filled(values: Floats) -> Floats:
        inner = np.s_[_MESH // 2 : -_MESH // 2 : step]
        return cv2.resize(values.astype(np.float32), None, fx=_MESH, fy=_MESH)[inner, inner]

    keys = keys or np.unique(np.linspace(0, len(scene.cameras) - 1, _VIEW_COUNT).astype(int)).tolist()
    sources = np.array([filled(scene.to_pixels(key, mesh, parallaxes)) for key in keys])
    pictures = (cv2.blur(chart.mapper.keys[key].reduced, (blur, blur)).astype(np.float32) for key in keys)
    colours = [
        cv2.remap(picture, source, None, cv2.INTER_LINEAR, borderValue=(np.nan,) * 3)
        for picture, source in zip(pictures, sources, strict=True)
    ]
    places = filled(chart.motion.to_stage(mesh))
    return Views(np.array(colours), sources, chart.cameras[keys], places, filled(parallaxes))

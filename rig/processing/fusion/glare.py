"""The last of the glare. Leather's sheen is broad, and near the ends of a scan even a point's darkest views have some.

The sheen travels with the lamp's reflection, so all points brighten along one curve, each by its own gloss. The points
that got farthest from the highlight show where that curve ends, and so how much sheen the others were left with.
"""

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.fusion.key_frames import KeyFrames
from rig.processing.fusion.warping import Projection
from rig.processing.linear_light import to_light

_CELLS_A_FRAME = 20
_FOLLOWS = np.linspace(0.6, 1.0, 9)  # the share of the camera's movement that the reflection makes
_BIN_COUNT = 24
_MIN_VIEW_COUNT = 6
_CLEAR_SHARE = 0.08  # of all views, the darkest, are taken to have no sheen
_FADE = 0.2  # as in the layers, whose dark weights are about the fourth power of light
_MAX_SHARE = 0.8  # of a cell's white


def remaining_glare(projection: Projection, keys: KeyFrames) -> Floats:
    """The white light to take off the dark layer. It is smooth, so it changes no detail."""
    cell = max(projection.scene.frame_size) / _CELLS_A_FRAME
    shape = tuple(max(1, round(side / cell)) for side in projection.size[::-1])
    cells, places, cameras, whites, fades = _samples(projection, keys, shape)
    is_known = np.bincount(cells, minlength=shape[0] * shape[1]) >= _MIN_VIEW_COUNT
    if not is_known.any():
        return np.zeros(projection.size[::-1], np.float32)
    fits = (_fit_sheen(cells, places - follow * cameras, whites, len(is_known)) for follow in _FOLLOWS)
    _, gloss, sheen = min(fits, key=lambda fit: fit[0])
    weights = fades / (whites + 0.003) ** 4
    left, white = (_mean_by(cells, values, len(gloss), weights) for values in (sheen, whites))
    glare = np.minimum(gloss * left, _MAX_SHARE * white).clip(0) * is_known
    # The median drops the cells in which gilt outshone the cloth.
    smooth = cv2.GaussianBlur(cv2.medianBlur(glare.reshape(shape).astype(np.float32), 3), (0, 0), 1.0)
    return cv2.resize(smooth, projection.size, interpolation=cv2.INTER_CUBIC).clip(0)


def _samples(projection: Projection, keys: KeyFrames, shape: tuple[int, ...]) -> list[Floats]:
    """For each view of each cell: the cell, its place and the camera's along the pass, its white, and a weight."""
    scene, axis = projection.scene, projection.scene.main_axis
    assert scene.relief
    middles = (np.indices(shape)[::-1].reshape(2, -1).T + 0.5) * projection.size / shape[::-1]
    points = cv2.perspectiveTransform(middles[None], projection.to_scene)[0]
    parallaxes, samples = scene.relief.parallax_at(points), []
    for number, key in enumerate(keys):
        shares = scene.to_pixels(number, points, parallaxes) / scene.frame_size
        inside = (np.minimum(shares, 1 - shares) / _FADE).clip(0, 1)
        cells = np.flatnonzero(inside.all(axis=1))
        whites = cv2.medianBlur(key.reduced[::3, ::3].min(axis=2), 5)
        columns, rows = (shares[cells] * whites.shape[::-1]).astype(int).T
        camera, fades = np.full(len(cells), scene.cameras[number, axis]), (inside[cells] ** 2).prod(axis=1)
        samples.append((cells, points[cells, axis], camera, to_light(whites[rows, columns]), fades))
    return [np.concatenate(each) for each in zip(*samples, strict=True)]


def _fit_sheen(cells: Floats, from_highlight: Floats, whites: Floats, cell_count: int) -> tuple[float, Floats, Floats]:
    """White = the cell's own + its gloss * sheen, by turns. Gives the misfit, the glosses and each sample's sheen."""
    bins = ((from_highlight - from_highlight.min()) / (np.ptp(from_highlight) + 1e-6) * _BIN_COUNT).astype(int)
    own, gloss = _mean_by(cells, whites, cell_count), np.ones(cell_count)
    for _ in range(4):
        curve = _mean_by(bins, (whites - own[cells]) / gloss[cells], _BIN_COUNT, gloss[cells] ** 2)
        sheen = (curve[bins] - np.quantile(curve[bins], _CLEAR_SHARE)).clip(0)
        mean_sheen, mean_white = _mean_by(cells, sheen, cell_count), _mean_by(cells, whites, cell_count)
        swing = sheen - mean_sheen[cells]
        # A cell whose sheen hardly changed cannot show its gloss, and takes the usual one.
        doubt = 0.1 * np.mean(swing**2) + 1e-12
        shown = _mean_by(cells, swing * whites, cell_count) + doubt
        gloss = (shown / (_mean_by(cells, swing**2, cell_count) + doubt)).clip(0.05, 3)
        own = mean_white - gloss * mean_sheen
    return float(np.abs(whites - own[cells] - gloss[cells] * sheen).mean()), gloss, sheen


def _mean_by(groups: Floats, values: Floats, count: int, weights: Floats | None = None) -> Floats:
    totals = np.bincount(groups, values if weights is None else values * weights, count)
    return totals / (np.bincount(groups, weights, count) + 1e-12)

"""What stands out from the cloth: each pixel's colour distance from the ground around it.

Lettering grows with the cover, so the windows here do too: their sizes are in cells, of which a cover has about
160 a side whatever its resolution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.processing.jit import frame_kernel

FAINTEST_MARK = 12.0  # grey levels

_CELLS_A_SIDE = 160
_GROUND_WINDOW = 21  # wider than a line of the boldest title
_GRAIN_WINDOW = 41
_GROUND_SIGMA, _GRAIN_SIGMA = 1.25, 2.5
_STROKE_WINDOW, _WORD_WINDOW = 2.75, 8
_SHADE_ALLOWANCE = 4.0  # shade counts in full until its variance is this many times that of hue
_FULL_COMPANY = 0.08  # the share of a word's window that its marks cover, at least
_CLEAR_OF_GRAIN = 7.5  # a mark has full strength from this many times the cloth's own grain


@dataclass(frozen=True)
class Contrast:
    """One picture, set against its local ground."""

    picture: Floats
    ground: Floats
    distance: Floats
    grain: Floats  # the usual distance of bare cloth nearby


def measure_contrast(pictures: Sequence[Floats]) -> list[Contrast]:
    """Aligned pictures help each other: a mark seen in one is kept out of the ground of all."""
    grounds = [local_median(picture, _GROUND_WINDOW) for picture in pictures]
    distances = list(map(_distance, pictures, grounds))
    for _ in range(2):  # the median misses the shading of a spine, which the first round then follows
        is_mark = [blur(distance, 1.0) > 3 * local_median(distance, _GRAIN_WINDOW) + 5 for distance in distances]
        bare = 1 - cv2.dilate(np.any(is_mark, axis=0).view(np.uint8), np.ones((3, 3))).astype(np.float32)
        grounds = [local_mean(*pair, bare, _GROUND_SIGMA) for pair in zip(pictures, grounds, strict=True)]
        distances = list(map(_distance, pictures, grounds))
    grains = [np.sqrt(local_mean(distance**2, 4.0, bare, _GRAIN_SIGMA)) for distance in distances]
    return list(map(Contrast, pictures, grounds, distances, grains))


def strength(distance: Floats, grain: Floats, faintest: float = FAINTEST_MARK, reach: int = 1) -> Floats:
    """About 1 inside any clear stroke, whether it is specular or barely shows, and about 0 on the ground.

    With a `reach` above 1, a stroke is measured against its neighbours too, and not only against itself.
    """
    cell = cell_size(distance)
    stroke, word = round(_STROKE_WINDOW * reach * cell) | 1, _WORD_WINDOW * cell | 1
    peak = blur(cv2.dilate(blur(distance, 0.7), np.ones((stroke, stroke))), stroke / 5)
    clear = np.maximum(_CLEAR_OF_GRAIN * grain, faintest)
    # Among sure marks, a fainter one is more likely the rest of a word than a fleck of the cloth.
    company = np.minimum(cv2.blur((distance > 0.6 * clear).astype(np.float32), (word, word)) / _FULL_COMPANY, 1)
    return distance / np.maximum(peak, clear * (1 - company / 3))


def without_specks(is_mark: Mask) -> Mask:
    """A full stop has letters beside it; a fleck of the weave is alone."""
    window = _WORD_WINDOW * cell_size(is_mark) // 2 | 1
    company = cv2.blur(is_mark.astype(np.float32), (window, window))
    return (is_mark & (company >= _FULL_COMPANY / 2)) * np.uint8(255)


def as_ink(mark_strength: Floats) -> Floats:
    """Marks as dark print on white, with the cloth's grain bleached out."""
    return 255 * 1.15 * (1 - mark_strength)


def local_mean(values: Floats, fallback: Floats | float, weight: Floats, sigma_in_cells: float) -> Floats:
    """The weighted mean around each pixel, which turns to `fallback` where nothing nearby has weight."""
    sums, weights = (blur(cells, sigma_in_cells) for cells in (in_cells(values, weight), in_cells(weight)))
    sums += 1e-3 * (in_cells(fallback) if isinstance(fallback, np.ndarray) else fallback)
    weights = weights[..., None] if values.ndim == 3 else weights
    return cv2.resize(sums / (weights + 1e-3), values.shape[1::-1])


def cell_size(image: Floats) -> int:
    return max(3, round((image.shape[0] * image.shape[1]) ** 0.5 / _CELLS_A_SIDE))


def in_cells(image: Floats, weight: Floats | None = None) -> Floats:
    """The mean over each cell of the image, or of its product with `weight`."""
    height, width = (max(1, side // cell_size(image)) for side in image.shape[:2])
    rows = np.zeros((height, *image.shape[1:]), np.float32)
    values = np.ascontiguousarray(image, np.float32).reshape(len(image), -1)
    _shrink_rows(values, np.empty((0, 0), np.float32) if weight is None else weight, rows.reshape(height, -1))
    return cv2.resize(rows, (width, height), interpolation=cv2.INTER_AREA)


@frame_kernel
def _shrink_rows(values: Floats, weight: Floats, rows: Floats) -> None:
    """As `cv2.INTER_AREA` would, which does not vectorise at such scales. An empty `weight` counts as all ones."""
    scale = len(rows) / len(values)
    for y in range(len(values)):
        for row in range(int(y * scale), min(int((y + 1) * scale) + 1, len(rows))):
            share = np.float32(min((y + 1) * scale, row + 1) - max(y * scale, row))
            source, target = values[y], rows[row]
            if weight.size == 0:
                for x in range(source.size):
                    target[x] += share * source[x]
            elif weight.shape[1] == source.size:
                for x in range(source.size):
                    target[x] += share * weight[y, x] * source[x]
            else:
                for x in range(weight.shape[1]):
                    for channel in range(3):
                        target[3 * x + channel] += share * weight[y, x] * source[3 * x + channel]


def blur(image: Floats, sigma: float) -> Floats:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def to_bytes(values: Floats) -> Floats:
    return cv2.add(values, 0.0, dtype=cv2.CV_8U)  # rounds and clips in one pass


def local_median(values: Floats, window_in_cells: int) -> Floats:
    """Of one pixel from each cell: the cells' means would all have some gilt in them where strokes are dense."""
    cell = cell_size(values)
    samples = to_bytes(cv2.blur(values, (3, 3))[::cell, ::cell])
    # Mirrored, because the filter's own border would give the book's blurred edge half of every window.
    reach = window_in_cells // 2
    median = cv2.medianBlur(
        cv2.copyMakeBorder(samples, reach, reach, reach, reach, cv2.BORDER_REFLECT), window_in_cells
    )
    return cv2.resize(median[reach:-reach, reach:-reach].astype(np.float32), values.shape[1::-1])


def _distance(picture: Floats, ground: Floats) -> Floats:
    """A coarse weave or leather varies in shade but hardly in hue, so on those a change of shade counts for less."""
    hue, shade = np.empty((2, *picture.shape[:2]), np.float32)
    _part_hue_from_shade(picture.reshape(-1), ground.reshape(-1), hue.reshape(-1), shade.reshape(-1))
    usual_hue, usual_shade = (np.median(part[::5, ::5]) + 0.1 for part in (hue, shade))
    return cv2.sqrt(cv2.scaleAdd(shade, float(np.clip(_SHADE_ALLOWANCE * usual_hue / usual_shade, 0.1, 1)), hue))


@frame_kernel
def _part_hue_from_shade(picture: Floats, ground: Floats, hue: Floats, shade: Floats) -> None:
    """Each pixel's squared difference from its ground: across the ground's colour, and along it."""
    for pixel in range(hue.size):
        along = difference_squared = ground_squared = np.float32(0)
        for channel in range(3):
            difference = picture[3 * pixel + channel] - ground[3 * pixel + channel]
            direction = ground[3 * pixel + channel] + np.float32(1)
            along += difference * direction
            difference_squared += difference * difference
            ground_squared += direction * direction
        shade[pixel] = along * along / ground_squared
        hue[pixel] = max(difference_squared - shade[pixel], np.float32(0))

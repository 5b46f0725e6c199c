"""Telling the cover from any bed by parallax.

Redrawn on the cover's relief, two views agree where they show the cover. Where they show the bed, which lies lower,
they agree only after a further shift. Colour plays no part, so black on black is as good as red on white.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Mask
from rig.processing.fusion.key_frames import spread_keys
from rig.processing.fusion.warping import Projection, Warp
from rig.processing.jit import frame_kernel

# Assumed where the bed has no landmarks. A lower bed then matches neither way; a higher one would seem the cover.
_THIN_BOOKS_BED_PARALLAX = 0.92
_BED_SHIFT = 2.0  # reduced pixels: the views compared are so far apart that the bed shifts by at least this
_MAX_LOOK_BACK = 4
_ENOUGH_PAIRS = 8  # fewer are noisier, and count for less
_DETAIL_WINDOW = (5, 5)
_FULL_CONTRAST = 3.0  # grey levels: bolder detail counts for no more
_NOISE = 0.15  # squared grey levels


@dataclass(frozen=True)
class Evidence:
    """Maps of everything that the camera saw."""

    of_cover: Floats  # from about -1 for the bed to 1 for the cover; 0 where there is no detail to go by
    detail: Floats  # how much there is, from 0 to 1; 1 where no two views were compared
    colours: Floats  # the mean of the views, in which the bed is smeared
    seen: Mask
    main_axis: int  # along which the camera mostly moved
    has_bed_landmarks: bool


class _View(NamedTuple):
    """A reduced key frame, redrawn in a window of the maps."""

    left: int
    top: int
    colours: Floats
    detail: Floats
    seen: Mask


def gather_evidence(
    projection: Projection, pictures: Sequence[ColourImage], reduction: int, bed_parallax: float | None
) -> Evidence:
    """`pictures` are the reduced key frames."""
    bed_offsets = (1 - (bed_parallax or _THIN_BOOKS_BED_PARALLAX)) * projection.scene.cameras / reduction
    sums = np.zeros((*projection.size[::-1], 7), np.float32)  # agreement, contrast, three colours, views and pairs
    earlier: deque[tuple[int, _View]] = deque(maxlen=_MAX_LOOK_BACK)
    for key in spread_keys(len(pictures)):
        if warp := projection.warp(key, reduction):
            view = _redrawn(pictures[key], warp)
            partner, shift = view, np.zeros(2)
            for other_key, partner in earlier:  # noqa: B007
                shift = bed_offsets[key] - bed_offsets[other_key]
                if np.hypot(*shift) >= _BED_SHIFT:
                    break
            across, down = np.rint(shift * min(1.0, 3 * _BED_SHIFT / (np.hypot(*shift) + 1e-9))).astype(int).tolist()
            _add_view(view, partner, (across, down), sums)
            earlier.appendleft((key, view))
    agreement, contrast = (cv2.GaussianBlur(sums[..., plane], (0, 0), 1.2) for plane in (0, 1))
    counts = sums[..., 5]
    colours = sums[..., 2:5] / np.maximum(counts, 1)[..., None]
    pairs, seen = sums[..., 6], (counts > 0) * np.uint8(255)
    of_cover = agreement / (contrast + _NOISE * (pairs + 3)) * np.sqrt(np.minimum(pairs / _ENOUGH_PAIRS, 1))
    detail = np.where(pairs > 0, sums[..., 1] / np.maximum(pairs, 1) / _FULL_CONTRAST**2, np.float32(1))
    return Evidence(of_cover, detail, colours, seen, projection.scene.main_axis, bed_parallax is not None)


def _redrawn(picture: ColourImage, warp: Warp) -> _View:
    colours = warp.apply(picture).astype(np.float32)
    detail = colours - cv2.blur(colours, _DETAIL_WINDOW)
    return _View(warp.window[1].start, warp.window[0].start, colours, detail, warp.is_inside(picture, margin=2.0))


@frame_kernel
def _add_view(view: _View, partner: _View, shift: tuple[int, int], sums: Floats) -> None:
    """Compare a view with an earlier one: in place, as the cover would match, and `shift` back, as the bed would."""
    height, width = partner.seen.shape
    for row in range(len(view.seen)):
        for column in range(view.seen.shape[1]):
            if not view.seen[row, column]:
                continue
            point = sums[row + view.top, column + view.left]
            for channel in range(3):
                point[2 + channel] += view.colours[row, column, channel]
            point[5] += 1
            x, y = column + view.left - partner.left, row + view.top - partner.top
            bed_x, bed_y = x - shift[0], y - shift[1]
            is_inside = min(x, y, bed_x, bed_y) >= 0 and max(x, bed_x) < width and max(y, bed_y) < height
            if not (is_inside and partner.seen[y, x] and partner.seen[bed_y, bed_x]):
                continue
            agreement = contrast = np.float32(0)
            for channel in range(3):
                own = view.detail[row, column, channel]
                as_cover, as_bed = partner.detail[y, x, channel], partner.detail[bed_y, bed_x, channel]
                agreement += own * (as_cover - as_bed)
                contrast += (2 * own * own + as_cover * as_cover + as_bed * as_bed) / 4
            scale = 1 / (3 + contrast / np.float32(_FULL_CONTRAST**2))
            point[0] += agreement * scale
            point[1] += contrast * scale
            point[6] += 1

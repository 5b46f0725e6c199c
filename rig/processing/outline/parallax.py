"""Telling the cover from any bed by parallax.

Redrawn on the cover's relief, two views agree where they show the cover. Where they show the bed, which lies lower,
they agree only after a further shift. Colour plays no part, so black on black is as good as red on white.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Mask
from rig.processing.fusion.warping import Projection
from rig.processing.jit import frame_kernel

_TYPICAL_BED_PARALLAX = 0.86
_BED_SHIFT = 2.5  # reduced pixels: the views compared are so far apart that the bed shifts by about this
_DETAIL_WINDOW = (5, 5)
_FULL_CONTRAST = 3.0  # grey levels: bolder detail counts for no more
_NOISE = 0.15  # squared grey levels


@dataclass(frozen=True)
class Evidence:
    """Maps of everything that the camera saw."""

    of_cover: Floats  # from about -1 for the bed to 1 for the cover; 0 where there is no detail to go by
    colours: Floats  # the mean of the views, in which the bed is smeared
    seen: Mask
    main_axis: int  # along which the camera mostly moved


def gather_evidence(
    projection: Projection, pictures: Sequence[ColourImage], reduction: int, bed_parallax: float | None
) -> Evidence:
    """`pictures` are the reduced key frames."""
    (width, height), cameras = projection.size, projection.scene.cameras / reduction
    drift = 1 - (bed_parallax or _TYPICAL_BED_PARALLAX)
    sums = np.zeros((height, width, 6), np.float32)  # agreement, contrast, three colours and views
    latest = np.zeros((height, width, 3), np.float32)
    latest_seen, latest_key = np.zeros((height, width), np.uint8), None
    for key, picture in enumerate(pictures):
        shift = drift * (cameras[key] - cameras[latest_key or 0])
        if latest_key is not None and np.hypot(*shift) < _BED_SHIFT - 0.5 and key < len(pictures) - 1:
            continue
        if warp := projection.warp(key, reduction):
            view = warp.apply(picture).astype(np.float32)
            seen = warp.is_inside(picture, margin=2.0)
            detail = view - cv2.blur(view, _DETAIL_WINDOW)
            across, down = np.rint(shift * min(1.0, 2 * _BED_SHIFT / (np.hypot(*shift) + 1e-9))).astype(int).tolist()
            corner = warp.window[1].start, warp.window[0].start
            _add_view(view, detail, seen, corner, (across, down), latest, latest_seen, sums)
            latest_seen.fill(0)
            latest[warp.window], latest_seen[warp.window], latest_key = detail, seen, key
    agreement, contrast = (cv2.GaussianBlur(sums[..., plane], (0, 0), 1.2) for plane in (0, 1))
    counts = sums[..., 5]
    colours = sums[..., 2:5] / np.maximum(counts, 1)[..., None]
    return Evidence(
        agreement / (contrast + _NOISE * (counts + 3)),
        colours,
        (counts > 0) * np.uint8(255),
        projection.scene.main_axis,
    )


@frame_kernel
def _add_view(
    view: Floats,
    detail: Floats,
    seen: Mask,
    corner: tuple[int, int],
    shift: tuple[int, int],
    latest: Floats,
    latest_seen: Mask,
    sums: Floats,
) -> None:
    """Compare a view, whose window starts at `corner`, with the latest one: in place, and `shift` back."""
    height, width = latest_seen.shape
    for row in range(len(seen)):
        y = row + corner[1]
        for column in range(seen.shape[1]):
            x = column + corner[0]
            if not seen[row, column]:
                continue
            point = sums[y, x]
            for channel in range(3):
                point[2 + channel] += view[row, column, channel]
            point[5] += 1
            bed_x, bed_y = x - shift[0], y - shift[1]
            if not (0 <= bed_x < width and 0 <= bed_y < height and latest_seen[y, x] and latest_seen[bed_y, bed_x]):
                continue
            agreement = contrast = np.float32(0)
            for channel in range(3):
                own, as_cover, as_bed = (
                    detail[row, column, channel],
                    latest[y, x, channel],
                    latest[bed_y, bed_x, channel],
                )
                agreement += own * (as_cover - as_bed)
                contrast += (2 * own * own + as_cover * as_cover + as_bed * as_bed) / 4
            scale = 1 / (3 + contrast / np.float32(_FULL_CONTRAST**2))
            point[0] += agreement * scale
            point[1] += contrast * scale

"""The book's four edges, on any bed: by parallax, and then by the lines that stay sharp through all the views.

Redrawn on the cover's relief, two views agree where they show the cover. Where they show the bed, which lies lower,
they agree only after a further shift. Colour plays no part, so black on black is as good as red on white.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Mask
from rig.processing.fusion.warping import Projection, inside_frame
from rig.processing.jit import frame_kernel

# Lengths are in pixels of the reduced frames.
_TYPICAL_BED_PARALLAX = 0.86
_BED_SHIFT = 2.5  # the views compared are so far apart that the bed shifts by about this
_DETAIL_WINDOW = (5, 5)
_FULL_CONTRAST = 3.0  # grey levels: bolder detail counts for no more
_NOISE = 0.15  # squared grey levels
_DOUBTFUL = 0.15  # of the evidence, which runs from -1 for the bed to 1 for the cover
_BLANK_COST = 0.008  # keeps a blank bed out, where nothing else does
_CELL = 2
_MIN_SIDE = 12
_TEXTURED_BED = -0.03  # its mean evidence is below this
_SAME_COLOUR = 0.3  # of its own length
_CLEAR_SLOPE = 0.5  # grey levels a pixel, on a plain bed
_BOLD_SLOPE = 2.0  # grey levels a pixel: a bolder edge counts for little more
_REACH = 10.0  # how far from the rough rectangle an edge is looked for
_STRAY_COST = 0.06
_COVER_WORTH = 1.5
_BED_COST = 0.3
_MAX_TILT = 5.0  # from end to end of an edge
_STEP = 0.5
_PART_COUNT = 24
_INSET = 0.4  # the blur of the bed is left outside


@dataclass(frozen=True)
class Evidence:
    """Maps of everything that the camera saw."""

    of_cover: Floats
    colours: Floats  # the mean of the views
    seen: Mask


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
            seen = (inside_frame(warp.sources, picture.shape[1::-1]) > 2).view(np.uint8)
            detail = view - cv2.blur(view, _DETAIL_WINDOW)
            across, down = np.rint(shift * min(1.0, 2 * _BED_SHIFT / (np.hypot(*shift) + 1e-9))).astype(int).tolist()
            corner = warp.window[1].start, warp.window[0].start
            _add_view(view, detail, seen, corner, (across, down), latest, latest_seen, sums)
            latest_seen.fill(0)
            latest[warp.window], latest_seen[warp.window], latest_key = detail, seen, key
    agreement, contrast = (cv2.GaussianBlur(sums[..., plane], (0, 0), 1.2) for plane in (0, 1))
    counts = sums[..., 5]
    colours = sums[..., 2:5] / np.maximum(counts, 1)[..., None]
    return Evidence(agreement / (contrast + _NOISE * (counts + 3)), colours, (counts > 0) * np.uint8(255))


def find_corners(evidence: Evidence) -> Floats | None:
    """Clockwise from the top left. None if nothing stands over the bed."""
    angle = _book_angle(evidence)
    worth = evidence.of_cover - evidence.of_cover.clip(-_DOUBTFUL, _DOUBTFUL) - np.float32(_BLANK_COST)
    worth[evidence.seen == 0] = -_DOUBTFUL
    rough = _best_rectangle(worth, angle)
    if rough is None:
        return None
    if (bonus := _bare_cloth_bonus(evidence, rough)) is not None:
        rough = _best_rectangle(worth + bonus, angle)
        assert rough is not None
    sides = [_fit_side(evidence, rough[side - 1], rough[side]) for side in range(4)]
    crossings = np.cross(sides, np.roll(sides, -1, axis=0))
    return crossings[:, :2] / crossings[:, 2:]


def _bare_cloth_bonus(evidence: Evidence, rough: Floats) -> Floats | None:
    """On a bed with detail, what has none and has the cover's colour is more of the cover."""
    is_inside = cv2.fillConvexPoly(np.zeros_like(evidence.seen), rough.round().astype(np.int32), (1,)) > 0
    is_outside = (evidence.seen > 0) & ~is_inside
    is_blank = np.abs(evidence.of_cover) < _DOUBTFUL
    if not (is_outside.any() and (is_inside & is_blank).any()):
        return None
    if (bed_level := evidence.of_cover[is_outside].mean()) > _TEXTURED_BED:
        return None
    cloth = np.median(evidence.colours[is_inside & is_blank][::7], axis=0)
    is_cloth = ((evidence.colours - cloth) ** 2).sum(axis=2) < _SAME_COLOUR**2 * (cloth @ cloth)
    return (evidence.of_cover.clip(-_DOUBTFUL, 0) - is_cloth * bed_level / 2) * (evidence.seen > 0)


def _best_rectangle(worth: Floats, angle: float) -> Floats | None:
    """The corners of the rectangle, turned by `angle`, that holds the most worth."""
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    outline = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * worth.shape[::-1] @ axes.T
    size = np.ceil(np.ptp(outline, axis=0) / _CELL).astype(int)
    to_picture = np.column_stack([_CELL * axes.T, outline.min(axis=0) @ axes])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    cells = cv2.warpAffine(worth, to_picture, tuple(size), flags=flags, borderValue=(-_DOUBTFUL,))
    left, top, right, bottom = _largest_sum(cv2.integral(cells, sdepth=cv2.CV_32F))
    if _CELL * min(right - left, bottom - top) < _MIN_SIDE:
        return None
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)]) - 0.5
    return corners @ to_picture[:, :2].T + to_picture[:, 2]


def _book_angle(evidence: Evidence) -> float:
    """The turn at which the edges on and around the cover line up best."""
    is_near = cv2.GaussianBlur(evidence.of_cover.clip(0), (0, 0), 5) > _DOUBTFUL / 2
    lines = []
    for axis in (0, 1):
        slopes = cv2.transform(np.abs(cv2.Sobel(evidence.colours, -1, 1 - axis, axis)), np.full((1, 3), 1 / 24))
        edges = slopes / (slopes + _BOLD_SLOPE)
        ridges = (edges - cv2.blur(edges, (1, 9) if axis else (9, 1))) * is_near
        rows, columns = np.nonzero(ridges > max(0.05, np.quantile(ridges[::2, ::2], 0.96)))
        lines.append((np.column_stack([columns, rows]), ridges[rows, columns]))

    def sharpness(angle: float) -> float:
        normals = (np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))
        reach = sum(is_near.shape)
        profiles = (
            np.bincount((points @ normal + reach).astype(int), weights, 1)
            for (points, weights), normal in zip(lines, normals, strict=True)
        )
        return float(sum((np.diff(profile) ** 2).sum() for profile in profiles))

    angles = np.radians(np.arange(-44.75, 45, 0.5))  # never quite 0, where the pixels' own rows would line up
    return max(angles, key=sharpness)


def _fit_side(evidence: Evidence, start: Floats, end: Floats) -> Floats:
    """The line near a side of the rough rectangle that is sharpest, and has the cover inside it; as a, b, c."""
    length = float(np.linalg.norm(end - start))
    along = (end - start) / length
    outward = np.array([along[1], -along[0]])
    tilt = _MAX_TILT * min(1.0, length / 200)
    offsets = np.arange(-_REACH - tilt, _REACH + tilt, _STEP)
    shares = np.linspace(0.02, 0.98, 10 * _PART_COUNT)
    points = (start + shares[:, None] * (end - start) + offsets[:, None, None] * outward).astype(np.float32)

    def sampled(picture: Floats) -> Floats:
        """By offset and part of the side."""
        values = cv2.remap(picture, points, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return values.reshape(len(offsets), _PART_COUNT, -1, *picture.shape[2:]).mean(axis=2)

    spare = round(tilt / _STEP)
    middles, tilts = np.arange(spare, len(offsets) - spare), np.arange(-spare, spare + 1)
    rises = tilts[:, None] * np.linspace(-0.5, 0.5, _PART_COUNT)
    lines = np.rint(middles[:, None, None] + rises).astype(int), np.arange(_PART_COUNT)

    edges = np.sqrt((np.gradient(sampled(evidence.colours), _STEP, axis=0) ** 2).mean(axis=2))
    clear = _CLEAR_SLOPE + 3 * np.median(edges[offsets > 0])
    of_cover = sampled(evidence.of_cover)
    bed_inside = _STEP * np.cumsum(of_cover.clip(None, 0), axis=0)
    merits = np.minimum(edges / clear, 1) + _COVER_WORTH * of_cover.clip(0, 0.5) + _BED_COST * bed_inside
    scores = merits[lines].mean(axis=2) - _STRAY_COST * np.abs(offsets[middles, None] + 1) - 0.002 * np.abs(tilts)
    slopes = np.sqrt(edges[lines]).mean(axis=2).astype(np.float32)
    is_peak = slopes == cv2.dilate(slopes, np.ones((5, 5)))
    middle, best_tilt = np.unravel_index(np.where(is_peak, scores, -np.inf).argmax(), scores.shape)
    offset, rise = offsets[middles[middle]] - _INSET, _STEP * tilts[best_tilt] / 2
    return np.cross([*(start + (offset - rise) * outward), 1], [*(end + (offset + rise) * outward), 1])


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


@frame_kernel
def _largest_sum(integral: Floats) -> tuple[int, int, int, int]:
    """The rectangle of greatest sum, from an integral image: Kadane's method, for each pair of rows."""
    best, rectangle = 0.0, (0, 0, 0, 0)
    for top in range(len(integral)):
        for bottom in range(top + 1, len(integral)):
            least, left = np.float32(0), 0
            for right in range(1, integral.shape[1]):
                total = integral[bottom, right] - integral[top, right]
                if total - least > best:
                    best, rectangle = total - least, (left, top, right, bottom)
                if total < least:
                    least, left = total, right
    return rectangle

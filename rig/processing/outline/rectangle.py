"""The book's outline from the evidence of parallax: first as a rough rectangle, and then side by side."""

import cv2
import numpy as np

from rig.arrays import Floats, Mask
from rig.processing.jit import frame_kernel
from rig.processing.outline.parallax import Evidence
from rig.processing.outline.sides import fit_side

# Lengths are in pixels of the reduced frames.
_DOUBTFUL = 0.15  # evidence weaker than this may be noise
_BLANK_COST = 0.008  # keeps a blank bed out, where nothing else does
_MAX_NOISE_WORTH = 0.04  # a bed with more lies in the cover's own plane
_SIDE_SHARE = 0.2
_SURROUND = 60  # of the rough rectangle, which is taken for the bed
_COLOUR_WORTH = 0.02
_MIN_COLOUR_STEP = 40.0  # grey levels between the cloth and the bed, for colour to have any
_SAME_COLOUR = 0.25  # of the colour's own length
_BLANK_WINDOW = 15
_BLANK_SHARE = 0.35  # of the bed's detail
_END_BAND = 6  # in which the evidence of an end's edge lies
_MIN_END_WORTH = 0.08
_MAX_MARGIN = 24  # between a stamped rule and the book's side
_CELL = 2
_MIN_SIDE = 12
_BOLD_SLOPE = 2.0  # grey levels a pixel: a bolder edge counts for little more


def find_corners(evidence: Evidence) -> Floats | None:
    """Clockwise from the top left. None if nothing stands over the bed."""
    angle, sure = _book_angle(evidence), evidence.of_cover - evidence.of_cover.clip(-_DOUBTFUL, _DOUBTFUL)
    worth = np.where(evidence.seen > 0, sure - _BLANK_COST - _noise_worth(sure, evidence), np.float32(-_DOUBTFUL))
    rough = _best_rectangle(worth, angle)
    if rough is None:
        return None
    inside = cv2.fillConvexPoly(np.zeros_like(evidence.seen), rough.round().astype(np.int32), (255,))
    is_around = (cv2.dilate(inside, np.ones((2 * _SURROUND + 1,) * 2)) > inside) & (evidence.seen > 0)
    if not is_around.any() or sure[is_around].mean() > _MAX_NOISE_WORTH:
        return None
    cloth = _usual_colour(evidence, inside > 0)
    rough = _best_rectangle(worth + _worth_of_blanks(evidence, cloth, is_around), angle)
    if rough is None:
        return None
    rough = _widened(rough, worth, evidence.main_axis)
    sides = [fit_side(evidence, cloth, rough[side - 1], rough[side]) for side in range(4)]
    crossings = np.cross(sides, np.roll(sides, -1, axis=0))
    return _nearest_parallelogram(crossings[:, :2] / crossings[:, 2:])


def _nearest_parallelogram(corners: Floats) -> Floats:
    """The scene has no perspective left in it, so any taper is only the error of an edge."""
    taper = np.array([[1], [-1], [1], [-1]])
    return corners - taper * (taper * corners).mean(axis=0)


def _noise_worth(sure: Floats, evidence: Evidence) -> np.float32:
    """What a plain bed's noise adds up to, judged at the sides of the pass. The median leaves out the book's edge."""
    sums, counts = (values.sum(axis=1 - evidence.main_axis) for values in (sure, evidence.seen > 0))
    means, count = sums / np.maximum(counts, 1), max(1, round(_SIDE_SHARE * len(sums)))
    return np.float32(min(np.median(means[:count]), np.median(means[-count:])).clip(0, _MAX_NOISE_WORTH))


def _usual_colour(evidence: Evidence, area: Mask) -> Floats:
    return np.median(evidence.colours[area][::7], axis=0)


def _worth_of_blanks(evidence: Evidence, cloth: Floats, is_bed: Mask) -> Floats:
    """Where there is no detail to show parallax, colour has a small say. So has blankness, on a bed with detail."""

    def is_like(colour: Floats) -> Floats:
        distances = cv2.transform((evidence.colours - colour) ** 2, np.ones((1, 3)))
        return (distances < _SAME_COLOUR**2 * (colour @ colour)).astype(np.float32)

    bed, worth = _usual_colour(evidence, is_bed), np.zeros_like(evidence.of_cover)
    if np.linalg.norm(cloth - bed) > _MIN_COLOUR_STEP:
        worth += _COLOUR_WORTH * (is_like(cloth) - is_like(bed))
    if evidence.has_bed_landmarks:
        bed_level = min(0.0, float(evidence.of_cover[is_bed].mean()))
        detail = cv2.blur(evidence.detail, (_BLANK_WINDOW, _BLANK_WINDOW))
        is_blank = cv2.erode(detail, np.ones((_BLANK_WINDOW,) * 2)) < _BLANK_SHARE * np.median(detail[is_bed])
        worth += evidence.of_cover.clip(-_DOUBTFUL, 0) - is_blank * is_like(cloth) * np.float32(bed_level / 2)
    return worth * (evidence.seen > 0)


def _widened(rough: Floats, worth: Floats, axis: int) -> Floats:
    """As wide as the book's two ends are. A blank margin shows no parallax, but the edge across it does."""
    corners = np.roll(rough, axis - 1, axis=0)  # so that the first side is an end
    across, along = corners[1] - corners[0], corners[3] - corners[0]
    across, along = across / np.linalg.norm(across), along / np.linalg.norm(along)
    for pair, outward in (([0, 3], -across), ([1, 2], across)):
        inward = np.array([along, -along])[:, None] * np.arange(_END_BAND)[:, None]
        steps = np.arange(1, _MAX_MARGIN)[:, None, None] * outward
        points = (steps + (corners[pair, None] + inward).reshape(-1, 2)).astype(np.float32)
        gains = cv2.remap(worth, points, None, cv2.INTER_LINEAR).clip(0).mean(axis=1) - _MIN_END_WORTH
        corners[pair] += outward * np.r_[0, gains.cumsum()].argmax()
    return np.roll(corners, 1 - axis, axis=0)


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

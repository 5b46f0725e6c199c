"""The arithmetic of calibration: from overlapping stills to the lens, the light and the lamp."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.errors import CalibrationError
from rig.hardware.camera_controls import GAMMA
from rig.scanning.correction import Corrector, flat_field_terms, from_centre
from rig.scanning.setup.probing import WORKING_WIDTH, detail
from rig.storage.calibration import Calibration, Highlight

FEWEST_MATCHES = 200
WORST_RESIDUAL = 0.5  # pixels at the working width
ROUND_TRIP_TOLERANCE = 0.4
SHINE_RANGE = 70  # grey levels between a point's darkest and brightest view, if it is gilt
FEWEST_SHINY_POINTS = 300
MAP_SCALE = 2.0  # pixels a millimetre
BIN_MM = 4.0
BETTER_TARGET = "Use a flat, sharp, well-lit cover that fills the view, and point the camera straight down."


@dataclass(frozen=True)
class Still:
    image: ColourImage
    position: Floats


def fit_geometry(reference: Still, others: list[Still], rough: Calibration) -> Calibration:
    """The matrix and the distortion that best explain how points move between the stills."""
    size, reference_texture = rough.frame_size, _texture(reference.image)
    corner = float(np.linalg.norm((np.array(size) - 1) / 2))
    terms, flows = [], []
    for other in others:
        step = other.position - reference.position
        start, end = _follow_points(reference_texture, _texture(other.image), -(rough.matrix @ step), size)
        start, end = from_centre(start, size), from_centre(end, size)
        bend = corner * (_cubed(end) - _cubed(start))
        # Straightened, every point moves by -matrix @ step. That is linear in the matrix and the distortion.
        matrix_terms = np.broadcast_to(np.kron(np.eye(2), step), (len(bend), 2, 4))
        terms.append(np.concatenate([matrix_terms, bend[..., None]], axis=2).reshape(-1, 5))
        flows.append(corner * (start - end).ravel())
    if sum(map(len, flows)) < 2 * FEWEST_MATCHES:
        raise CalibrationError("Too few points could be followed from picture to picture.", BETTER_TARGET)
    solution, residual = _robust_least_squares(np.concatenate(terms), np.concatenate(flows))
    if residual > WORST_RESIDUAL * max(1.0, size[0] / WORKING_WIDTH):
        raise CalibrationError(
            f"The pictures fit the stage's moves only to {residual:.1f} pixels.",
            f"Tighten the belts and the camera's mount. {BETTER_TARGET}",
        )
    *matrix, distortion = solution.tolist()
    fitted = {"matrix": (tuple(matrix[:2]), tuple(matrix[2:])), "distortion": distortion, "residual_px": residual}
    return rough.model_copy(update=fitted)


def _cubed(points: Floats) -> Floats:
    return points * (points**2).sum(axis=-1, keepdims=True)


def _texture(image: ColourImage) -> GreyImage:
    scale = min(1.0, WORKING_WIDTH / image.shape[1])
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return np.clip(128 + 40 * detail(small), 0, 255).astype(np.uint8)


def _follow_points(before: GreyImage, after: GreyImage, flow: Floats, size: tuple[int, int]) -> tuple[Floats, Floats]:
    """Points that can be followed there and back again, in the pixels of the full frame."""
    scale = before.shape[1] / size[0]
    columns, rows = (np.arange(16, side - 16, 16) for side in before.shape[::-1])
    start = np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2).astype(np.float32)
    expected = start + (scale * flow).astype(np.float32)
    in_view = ((expected > 16) & (expected < np.array(before.shape[::-1]) - 16)).all(axis=1)
    start, expected = start[in_view], expected[in_view]

    def track(first: GreyImage, second: GreyImage, points: Floats, guess: Floats) -> tuple[Floats, Floats]:
        found, _, mismatch = cv2.calcOpticalFlowPyrLK(
            first, second, points, guess.copy(), winSize=(25, 25), maxLevel=2, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
        )
        return found, mismatch.ravel()

    end, mismatch = track(before, after, start, expected)
    back, _ = track(after, before, end, end - (expected - start))
    # Noise on a bare bed comes back to its start too, but it does not look the same in both pictures.
    contrast = cv2.blur(cv2.absdiff(before, np.full_like(before, 128)), (25, 25))[tuple(start[:, ::-1].astype(int).T)]
    good = (np.linalg.norm(back - start, axis=1) < ROUND_TRIP_TOLERANCE) & (mismatch < 0.8 * contrast)
    return (start[good] + 0.5) / scale - 0.5, (end[good] + 0.5) / scale - 0.5


def _robust_least_squares(terms: Floats, values: Floats) -> tuple[Floats, float]:
    """The solution with outliers weighted down, and the error that nine values in ten are within."""
    weights = np.ones(len(values))
    for _ in range(12):
        solution = np.linalg.lstsq(terms * weights[:, None], values * weights)[0]
        errors = np.abs(terms @ solution - values)
        weights = 1 / np.sqrt(1 + (errors / (3 * np.median(errors) + 1e-9)) ** 2)
    return solution, float(np.quantile(errors, 0.9))


def fit_highlight(stills: list[Still], calibration: Calibration) -> Highlight | None:
    """Where gilt lights up, relative to the camera. None if nothing in view ever shone."""
    points, brightness = _shiny_points(stills, Corrector(calibration))
    if len(points) < FEWEST_SHINY_POINTS:
        return None
    views, columns = np.nonzero(~np.isnan(brightness))
    cameras = np.array([still.position for still in stills])
    middle = cameras.mean(axis=0)
    fits = []
    for follow in np.linspace(0.3, 1.0, 36):
        relative = points[columns] - middle - follow * (cameras[views] - middle)
        fits.append((*_binned(relative, brightness[views, columns]), float(follow)))
    _, centres, means, follow = min(fits, key=lambda fit: fit[0])
    dark, bright = np.quantile(means, [0.05, 0.98])
    if bright - dark < SHINE_RANGE:
        return None
    low, high = np.quantile(centres[means > dark + 0.4 * (bright - dark)], [0.02, 0.98], axis=0)
    offset = (low + high) / 2 + (1 - follow) * middle
    radius = (high - low + BIN_MM) / 2
    return Highlight(offset_mm=tuple(offset.round(1)), follow=round(follow, 2), radius_mm=tuple(radius.round(1)))


def _shiny_points(stills: list[Still], corrector: Corrector) -> tuple[Floats, Floats]:
    """Places on the bed whose brightness depends on the view, and that brightness (NaN if out of view)."""
    positions = np.array([still.position for still in stills])
    low = positions.min(axis=0) - np.array(corrector.footprint) / 2
    width, depth = (MAP_SCALE * (np.ptp(positions, axis=0) + corrector.footprint)).astype(int).tolist()
    maps = []
    for still in stills:
        grey = cv2.cvtColor(corrector.correct(still.image), cv2.COLOR_BGR2GRAY).astype(np.float32) + 1
        maps.append(corrector.onto_bed(grey, tuple(still.position), tuple(low), (width, depth), MAP_SCALE))
    stack = np.where(np.array(maps) > 0, maps, np.nan)
    rows, columns = np.nonzero(np.fmax.reduce(stack) - np.fmin.reduce(stack) > SHINE_RANGE)
    return low + np.column_stack([columns, rows]) / MAP_SCALE, stack[:, rows, columns]


def _binned(places: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """The variance left within square bins, and the well-filled bins' centres and means."""
    cells = np.floor(places / BIN_MM).astype(int)
    first = cells.min(axis=0)
    shape = tuple(cells.max(axis=0) - first + 1)
    indexes = np.ravel_multi_index(tuple((cells - first).T), shape)
    counts = np.bincount(indexes)
    means = np.bincount(indexes, values) / np.maximum(counts, 1)
    filled = np.flatnonzero(counts >= min(10, counts.max()))
    centres = (np.column_stack(np.unravel_index(filled, shape)) + first + 0.5) * BIN_MM
    return float(np.mean((values - means[indexes]) ** 2)), centres, means[filled]


def fit_flat_field(stills: list[Still], calibration: Calibration) -> tuple[float, ...] | None:
    """The shading that travels with the camera, from how one spot's brightness changes across the frame."""
    size, matrix = calibration.frame_size, np.array(calibration.matrix)
    lens = Corrector(calibration)
    colours = [cv2.blur(lens.straighten(still.image).astype(np.float32), (15, 15)) for still in stills]
    grid = np.dstack(np.meshgrid(*(np.linspace(10, side - 11, 24) for side in size))).reshape(-1, 2)
    terms, changes = [], []
    for first in range(len(stills) - 1):
        for second in range(first + 1, min(first + 4, len(stills))):
            moved = grid - matrix @ (stills[second].position - stills[first].position)
            usable = ((moved >= 10) & (moved < np.array(size) - 10)).all(axis=1)
            usable &= _is_shaded(grid, stills[first], calibration) & _is_shaded(moved, stills[second], calibration)
            here, there = grid[usable], moved[usable]
            before, after = (
                colours[index][tuple(np.rint(points[:, ::-1]).astype(int).T)]
                for index, points in ((first, here), (second, there))
            )
            before, after = _matt_levels(np.array([before, after]))
            exposed = (np.minimum(before, after) > 25) & (np.maximum(before, after) < 245)
            difference = flat_field_terms(from_centre(there, size)) - flat_field_terms(from_centre(here, size))
            terms.append(difference[exposed])
            changes.append(np.log(after[exposed] / before[exposed]))
    if sum(map(len, changes)) < FEWEST_MATCHES:
        return None
    return tuple(_robust_least_squares(np.concatenate(terms), np.concatenate(changes))[0].tolist())


def _matt_levels(views: Floats) -> Floats:
    """The brightness of spots, by view and spot, without the sheen.

    A sheen is white and adds equally to each colour's light, so a coloured spot's strongest less its
    weakest is free of it.
    """
    strongest, weakest = views.max(axis=2), views.min(axis=2)
    is_coloured = (weakest < 0.85 * strongest).any(axis=0)
    return np.where(is_coloured, (strongest**GAMMA - weakest**GAMMA) ** (1 / GAMMA), strongest)


def _is_shaded(pixels: Floats, still: Still, calibration: Calibration) -> Floats:
    """Whether each pixel is well clear of the highlight."""
    highlight = calibration.highlight
    if highlight is None:
        return np.ones(len(pixels), bool)
    from_lens = (pixels - (np.array(calibration.frame_size) - 1) / 2) @ np.linalg.inv(calibration.matrix).T
    from_highlight = from_lens + (1 - highlight.follow) * still.position - highlight.offset_mm
    return np.linalg.norm(from_highlight / highlight.radius_mm, axis=1) > 1

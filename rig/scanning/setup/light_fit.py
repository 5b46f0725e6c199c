"""The light, from how each spot of the cover looks as the camera passes: the highlight, and the flat field."""

from collections.abc import Iterable

import numpy as np

from rig.arrays import Floats, Point
from rig.hardware.camera_controls import GAMMA
from rig.pipeline.frame_correction import flat_field_terms, from_centre
from rig.scanning.setup.redrawing import redraw
from rig.scanning.setup.survey import Chart
from rig.storage.calibration import Highlight

CAUTIOUS_FOLLOW = 0.78  # of a lamp in the room, which needs the longer sweep
_SHINE_RANGE = 70  # grey levels between a point's darkest and brightest view, if it is gilt
_MIN_SHINY_COUNT, _MAX_SHINY_COUNT = 150, 3000
_FOLLOWS = np.linspace(0.5, 1.0, 26)
_BIN_MM = 4.0
_LIT_SHARE = 0.4  # of the way from dark to bright
_SPOT = 9  # pixels over which the cloth's colour is averaged
_MIN_CHROMA = 18  # grey levels
_MIN_SAMPLE_COUNT = 500
_MAX_DISAGREEMENT = 0.04  # between the flat fields of the cover's two halves
_MAX_SHADING = 0.6  # in the logarithm of brightness


def possible_follows(in_x: float | None = None) -> list[Point]:
    """On a gantry the highlight follows alike in both axes, which is assumed where X is not known."""
    return [(in_x or in_y, in_y) for in_y in _FOLLOWS.round(2).tolist()]


def fit_highlight(chart: Chart, follows: Iterable[Point]) -> Highlight | None:
    """Where gilt lights up, relative to the camera, by the best of `follows`. None if nothing in view ever shone."""
    views = redraw(chart)
    greens = views.colours[..., 1]
    is_shiny = np.fmax.reduce(greens) - np.fmin.reduce(greens) > _SHINE_RANGE
    if (count := int(is_shiny.sum())) < _MIN_SHINY_COUNT:
        return None
    some = slice(None, None, 1 + count // _MAX_SHINY_COUNT)
    places, greens = views.places[is_shiny][some], greens[:, is_shiny][:, some]
    shines = greens - np.fmin.reduce(greens)
    numbers, columns = np.nonzero(~np.isnan(shines))
    middle = views.cameras.mean(axis=0)
    points, moves, shines = places[columns] - middle, views.cameras[numbers] - middle, shines[numbers, columns]
    fits = ((*_binned(points - each * moves, shines), each) for each in follows)
    _, centres, means, follow = min(fits, key=lambda fit: fit[0])
    dark, bright = np.quantile(means, [0.05, 0.98])
    if bright - dark < _SHINE_RANGE / 2:
        return None
    low, high = np.quantile(centres[means > dark + _LIT_SHARE * (bright - dark)], [0.01, 0.99], axis=0)
    # Where it is bright as far as there was gilt to show it, the highlight may well go on.
    is_in_line = (np.abs(centres - (low + high) / 2) <= (high - low) / 4 + _BIN_MM)[:, ::-1]
    in_line = np.where(is_in_line | ~is_in_line.any(axis=0), centres, np.nan)
    first, last = np.nanquantile(in_line, [0.01, 0.99], axis=0)
    low = np.where(low - first < 2 * _BIN_MM, np.minimum(low, -chart.footprint / 2), low)
    high = np.where(last - high < 2 * _BIN_MM, np.maximum(high, chart.footprint / 2), high)
    offset, radius = (low + high) / 2 + np.subtract(1, follow) * middle, (high - low + _BIN_MM) / 2
    return Highlight(offset_mm=tuple(offset.round(1)), follow=follow, radius_mm=tuple(radius.round(1)))


def fit_flat_field(chart: Chart) -> tuple[float, ...] | None:
    """The shading that travels with the camera. None unless the cover's two halves both show the same."""
    views, frame_size = redraw(chart, blur=_SPOT, step=_SPOT), chart.mapper.reconstruction.scene.frame_size
    colours, sources = views.colours, views.sources
    strongest, weakest = colours.max(axis=-1), colours.min(axis=-1)
    # A sheen is white and adds equally to each colour's light, so the strongest less the weakest is free of it.
    levels = np.log(np.maximum(strongest**GAMMA - weakest**GAMMA, 1)) / GAMMA
    is_cloth = np.fmax.reduce(levels) - np.fmin.reduce(levels) < _MAX_SHADING
    is_usable = (strongest - weakest > _MIN_CHROMA) & (strongest < 245) & is_cloth
    samples = np.concatenate([flat_field_terms(from_centre(sources, frame_size)), levels[..., None]], axis=-1)
    samples = np.where(is_usable[..., None], samples, 0)
    # Each spot has a colour of its own, which taking its mean away leaves out.
    samples -= samples.sum(axis=0) / np.maximum(is_usable.sum(axis=0), 1)[..., None]
    is_upper = np.arange(samples.shape[1])[:, None] < samples.shape[1] / 2
    halves = [samples[is_usable & (is_upper == side)] for side in (True, False)]
    if min(map(len, halves)) < _MIN_SAMPLE_COUNT:
        return None
    upper, lower = map(_robust_fit, halves)
    grid = np.dstack(np.meshgrid(*(np.linspace(0.05, 0.95, 7) * side for side in frame_size)))
    terms = flat_field_terms(from_centre(grid, frame_size))
    whole = _robust_fit(np.concatenate(halves))
    is_trusted = np.abs(terms @ (upper - lower)).max() < 2 * _MAX_DISAGREEMENT and np.ptp(terms @ whole) < _MAX_SHADING
    return tuple(whole.tolist()) if is_trusted else None


def _binned(places: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """The variance left within square bins, and the well-filled bins' centres and means."""
    cells = np.floor(places / _BIN_MM).astype(int)
    first = cells.min(axis=0)
    shape = tuple(cells.max(axis=0) - first + 1)
    indexes = np.ravel_multi_index(tuple((cells - first).T), shape)
    counts = np.bincount(indexes)
    means = np.bincount(indexes, values) / np.maximum(counts, 1)
    filled = np.flatnonzero(counts >= min(5, counts.max()))
    centres = (np.column_stack(np.unravel_index(filled, shape)) + first + 0.5) * _BIN_MM
    spare_count = max(1, len(values) - np.count_nonzero(counts))
    return float(((values - means[indexes]) ** 2).sum() / spare_count), centres, means[filled]


def _robust_fit(samples: Floats) -> Floats:
    """The weights of the other columns that best give the last, with outliers weighted down."""
    terms, values, weights = samples[:, :-1], samples[:, -1], np.ones(len(samples))
    for _ in range(6):
        solution = np.linalg.lstsq(terms * weights[:, None], values * weights)[0]
        errors = np.abs(terms @ solution - values)
        weights = 1 / np.sqrt(1 + (errors / (3 * np.median(errors) + 1e-9)) ** 2)
    return solution

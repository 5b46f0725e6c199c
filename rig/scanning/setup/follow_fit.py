"""How far the highlight follows the camera in X, and whether that shows a bed that moves in Y.

A lamp usually lies along X, so its highlight has no clear ends there. But during a move in X each point of gilt still
brightens and fades along one curve, times a gain of its own. Only the right `follow` makes that curve the same for all.
"""

import itertools

import numpy as np

from rig.arrays import Floats, Point
from rig.hardware.camera_controls import GAMMA
from rig.processing.registration.lens import TYPICAL_FOCAL_LENGTH, middle_and_radius
from rig.scanning.setup.redrawing import redraw
from rig.scanning.setup.survey import Chart
from rig.storage.calibration import Calibration

_FOLLOWS = np.linspace(0.5, 1.0, 26)
_BLUR, _STEP = 3, 2  # pixels
_MAX_DRIFT = 0.1  # in Y, of a move in X
_MIN_STEP_COUNT = 5  # between the key frames of one move
_MIN_SHINE, _CLIPPED = 45, 250  # grey levels
_MIN_SHARE_OF_PEAK = 0.15
_NOISE = 0.02  # in linear light
_MIN_SAMPLE_COUNT = 100
_DEGREE = 4
_MAX_UNEXPLAINED = 0.5
_RIDING_FOLLOW = 0.92  # or more, in an axis along which the lamp keeps its place beside the camera
_MIN_DIFFERENCE = 0.08


def fit_follow_in_x(chart: Chart) -> float | None:
    """None if the light is too even along X to tell."""
    darkest = np.fmin.reduce(redraw(chart, blur=_BLUR, step=_STEP).colours)
    moves = [_gleams(chart, keys, darkest) for keys in _moves_in_x(chart.cameras)]
    if sum(samples.shape[1] for samples in moves) < _MIN_SAMPLE_COUNT:
        return None
    points, places, cameras, log_gleams, weights = np.hstack(moves)
    points = np.unique(points, return_inverse=True)[1]

    def without_gains(values: Floats) -> Floats:
        return weights * (values - (np.bincount(points, values * weights**2) / np.bincount(points, weights**2))[points])

    changes = without_gains(log_gleams)

    def unexplained(follow: float) -> float:
        along = (places - places.mean() - follow * (cameras - cameras.mean())) / chart.footprint[0]
        terms = np.column_stack([without_gains(along**power) for power in range(1, _DEGREE + 1)])
        return float(np.sum((changes - terms @ np.linalg.lstsq(terms, changes)[0]) ** 2))

    least, follow = min((unexplained(each), each) for each in _FOLLOWS.tolist())
    return round(follow, 2) if least < _MAX_UNEXPLAINED * (changes @ changes) else None


def shows_moving_bed(chart: Chart, calibration: Calibration, follow: Point) -> bool:
    """The highlight keeps pace in Y, and lags in X by more than a bowed board would make a lamp on the carriage."""
    views = redraw(chart, [0], step=_STEP)
    radius_mm = middle_and_radius(calibration.frame_size)[1] / calibration.pixels_per_mm
    distance = (calibration.focal_length or TYPICAL_FOCAL_LENGTH) * radius_mm
    places = views.places.reshape(-1, 2)
    x, y = (places - places.mean(axis=0)).T / distance
    is_flat = np.abs(x) < 0.8 * np.abs(x).max()  # clear of a rounded spine
    terms = np.column_stack([x * x, y * y, x, y, np.ones_like(x)])[is_flat]
    bow = -2 * np.linalg.lstsq(terms, views.parallaxes.ravel()[is_flat])[0][0]
    return bool(follow[1] >= _RIDING_FOLLOW and follow[0] < follow[1] / (1 + max(bow, 0)) - _MIN_DIFFERENCE)


def _moves_in_x(cameras: Floats) -> list[list[int]]:
    """The key frames of each."""
    in_x, in_y = np.abs(np.diff(cameras, axis=0)).T
    runs = itertools.groupby(range(len(in_x)), key=lambda key: in_y[key] < _MAX_DRIFT * in_x[key])
    moves = [list(steps) for is_in_x, steps in runs if is_in_x]
    return [[*steps, steps[-1] + 1] for steps in moves if len(steps) >= _MIN_STEP_COUNT]


def _gleams(chart: Chart, keys: list[int], darkest: Floats) -> Floats:
    """For each sight of shining gilt: its point's number, that point's X, the camera's, the log gleam and a weight."""
    views = redraw(chart, keys, blur=_BLUR, step=_STEP)
    is_shiny = np.fmax.reduce(views.colours[..., 1]) - darkest[..., 1] > _MIN_SHINE
    colours = views.colours[:, is_shiny, :2]  # gilt's red clips first
    light, dark = (((each / 255) ** GAMMA).mean(axis=-1) for each in (colours, darkest[is_shiny, :2]))
    gleams = light - dark
    is_usable = (gleams > _MIN_SHARE_OF_PEAK * np.fmax.reduce(gleams).clip(_NOISE)) & (colours.max(axis=-1) < _CLIPPED)
    sights, points = np.nonzero(is_usable)
    numbers, places = keys[0] * is_shiny.size + points, views.places[is_shiny][points, 0]
    weights = gleams[is_usable] / (light[is_usable] + _NOISE)
    return np.array([numbers, places, views.cameras[sights, 0], np.log(gleams[is_usable]), weights])

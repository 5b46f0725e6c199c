"""Finding the book by parallax, on any bed: a sweep along it, and one across it if its sides were not in view.

A place on the cover is named by where the stage is when the middle of the picture shows it, so the lean needs no care.
"""

import numpy as np

from rig.arrays import Floats
from rig.errors import InputError
from rig.pipeline.frame_correction import measured_lens
from rig.scanning.devices import Rig
from rig.scanning.setup.survey import PROBE_STEP_MM, Chart, Survey

FIRST_REACH_MM = 125.0  # from the middle: past the ends of most books, under a camera that leans
_WIDEST_USUAL_SHAPE = 0.85  # width over length
_USUAL_OFFSET_MM = 25.0
# As shares of the view:
_SIDESTEP = 0.1  # between the way out and the way back
_FURTHER = 0.5  # when an edge has not been seen
_GLANCE = 0.7
_MIN_BED_SEEN = 0.05  # beyond an edge
_MIN_MOVE_MM = 3.0


def find_book(rig: Rig, survey: Survey) -> tuple[Chart, Floats]:
    """The first sweep's chart, and the book's low and high corners. Part of it must lie under the travel's middle."""
    middle = np.array(rig.middle)
    high_end = _end(survey, middle, 1, FIRST_REACH_MM)
    survey.sweep(high_end)
    _extend(survey, 1, {1: high_end})
    low_end = survey.within_travel(2 * middle - high_end)  # the book is about as long on this side
    survey.sweep(low_end)
    chart = _extend(survey, 1, {0: low_end, 1: high_end})
    sides = _sides(chart)
    if not (chart.outline.found_book and any(_is_seen(side, chart) for side in sides[1])):
        raise InputError(
            "No book stands out from the bed.",
            "Lay it under the middle of the travel. A thin one needs a plain bed, or --size.",
        )
    is_seen = np.array([_is_seen(side, chart) for side in sides[0]])
    if not is_seen.all():
        sides[0, ~is_seen] = _sides(_sweep_across(rig, survey, chart))[0, ~is_seen]
    corners = np.array([_crossing(side, end) for side in sides[0] for end in sides[1]])
    return chart, np.array([corners.min(axis=0), corners.max(axis=0)])


def glance(rig: Rig, survey: Survey) -> Chart:
    """For a book whose size is given: just enough to measure by, ending on the way to where the scan begins."""
    survey.sweep([rig.middle + np.array([-PROBE_STEP_MM, _GLANCE * survey.footprint[1]])])
    return survey.chart()


def widened(book: Floats, chart: Chart) -> Floats:
    """The box, with room for any of the book's edges that were seen outside it."""
    if not chart.outline.found_book:
        return book
    seen = [side for side in _sides(chart).reshape(4, 2, 2) if _is_seen(side, chart)]
    points = np.vstack([book, *seen])
    return np.array([points.min(axis=0), points.max(axis=0)])


def _sweep_across(rig: Rig, survey: Survey, chart: Chart) -> Chart:
    low, high = _sides(chart)[1, ..., 1].mean(axis=1)
    middle = np.array([rig.middle[0], (low + high) / 2])
    high_end = _end(survey, middle, 0, _WIDEST_USUAL_SHAPE * (high - low) / 2 + _USUAL_OFFSET_MM)[::-1]
    low_end = survey.within_travel(2 * middle - high_end)
    x, y = high_end[0].tolist()
    rig.stage.move_to((x, y), on_poll=rig.camera.check)
    survey.start_afresh(measured_lens(chart.mapper.reconstruction.scene.lens))
    survey.sweep([*high_end, *low_end])
    return _extend(survey, 0, {0: low_end, 1: high_end})


def _end(survey: Survey, middle: Floats, axis: int, reach: float) -> Floats:
    """Two places, a step apart, from which the camera sees `reach` along the axis. The step shows the lean."""
    view = survey.footprint
    length = max(reach - 0.45 * view[axis], 0.3 * view[axis])
    aside = max(PROBE_STEP_MM, _SIDESTEP * view[1 - axis])
    corners = np.array([(aside, length), (-aside, length)])
    return survey.within_travel(middle + (corners if axis else corners[:, ::-1]))


def _extend(survey: Survey, axis: int, ends: dict[int, Floats]) -> Chart:
    """Move the low end (0) and the high (1) outward, in place, until each shows an edge or the travel runs out."""
    while True:
        chart, path = survey.chart(), []
        for number, end in ends.items():
            if chart.outline.found_book and _is_seen(_sides(chart)[axis, number], chart):
                continue
            step = (2 * number - 1) * _FURTHER * chart.footprint * np.eye(2)[axis]
            further = survey.within_travel(end + step)
            if np.abs(further - end).max() > _MIN_MOVE_MM:
                end[:] = further
                path.append(further[1])
        if not path:
            return chart
        survey.sweep(path)


def _sides(chart: Chart) -> Floats:
    """By the axis that each bounds, then the low and the high, then its two ends."""
    corners = chart.motion.to_stage(chart.outline.corners)
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    spans = np.abs(sides[:, 1] - sides[:, 0])
    first = int(spans[0, 0] > spans[0, 1])
    pairs = sides[first::2], sides[1 - first :: 2]
    return np.array([pair[np.argsort(pair[..., axis].mean(axis=1))] for axis, pair in enumerate(pairs)])


def _is_seen(side: Floats, chart: Chart) -> bool:
    """Whether there was more to see beyond it. If not, it may be only where the view ended."""
    outward = np.eye(2)[np.abs(side[1] - side[0]).argmin()]
    points = side[0] + np.linspace(0.2, 0.8, 5)[:, None] * (side[1] - side[0])
    offsets = _MIN_BED_SEEN * chart.footprint * outward
    near = np.vstack([points - offsets, points + offsets])
    return bool((np.abs(near[:, None] - chart.cameras) < chart.footprint / 2).all(axis=2).any(axis=1).all())


def _crossing(first: Floats, second: Floats) -> Floats:
    one, other = (np.cross([*start, 1], [*end, 1]) for start, end in (first, second))
    x, y, scale = np.cross(one, other)
    return np.array([x, y]) / scale

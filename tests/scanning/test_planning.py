import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.errors import TravelError
from rig.pipeline.coverage import Coverage
from rig.scanning.planning import Reach, centred_book, plan_scan, scan_speed
from rig.storage.calibration import Highlight

TRAVEL, FOOTPRINT = (400.0, 400.0), (160.0, 120.0)
highlights = st.builds(
    Highlight,
    offset_mm=st.tuples(st.floats(-10, 10), st.floats(-10, 10)),
    follow=st.just(1.0),
    radius_mm=st.tuples(st.floats(15, 70), st.floats(15, 50)),
)


def plan_for(size, highlight=None, travel=TRAVEL):
    return plan_scan(centred_book(size, travel), Reach(travel, FOOTPRINT, 30, 400, highlight), (0, 0))


def camera_positions(plan):
    return np.concatenate([np.linspace(*ends, 200) for ends in itertools.pairwise(plan.waypoints)])


@given(st.tuples(st.floats(40, 330), st.floats(40, 330)), highlights)
def test_every_point_is_seen_and_lit_from_within_the_travel(size, highlight):
    plan = plan_for(size, highlight)
    cameras = camera_positions(plan)
    points = np.dstack(np.meshgrid(*np.linspace(*plan.book, 12).T)).reshape(-1, 1, 2)
    seen = (np.abs(points - cameras) <= np.array(FOOTPRINT) / 2).all(axis=2)
    lit = (np.abs(points - cameras - highlight.offset_mm) <= np.array(highlight.radius_mm) + 1e-6).all(axis=2)
    assert seen.any(axis=1).all()
    assert lit.any(axis=1).all()
    assert ((cameras > 0) & (cameras < TRAVEL)).all()


def test_one_pass_if_the_book_fits_the_frame_and_otherwise_a_raster():
    assert [plan_for(size).pass_count for size in ((120, 190), (200, 280))] == [1, 2]


def test_a_leaning_camera_stands_back_from_a_centred_book():
    assert centred_book((12, 190), TRAVEL, view_offset=(20, -10)) == ((174, 115), (186, 305))


def test_a_lamp_in_the_room_needs_a_longer_overrun():
    def length(follow):
        highlight = Highlight(offset_mm=(200 * (1 - follow),) * 2, follow=follow, radius_mm=(70, 30))
        return np.ptp(np.array(plan_for((120, 180), highlight).waypoints)[:, 1])

    assert (length(1.0), length(0.8)) == pytest.approx((180, 225))


def test_each_axis_is_planned_and_covered_by_its_own_follow():
    highlight = Highlight(offset_mm=(60, 0), follow=(0.7, 1.0), radius_mm=(30, 30))
    plan = plan_for((200, 260), highlight)
    assert np.ptp(plan.waypoints, axis=0) == pytest.approx(((200 - 60) / 0.7, 260))
    coverage = Coverage(plan, FOOTPRINT, highlight)
    for camera in camera_positions(plan):
        coverage.add(camera)
    assert coverage.lit.all()


def test_overrun_gives_way_to_the_travel_and_says_so():
    plan = plan_for((120, 280), Highlight(offset_mm=(0, 0), follow=1, radius_mm=(70, 15)), travel=(200, 200))
    assert max(y for _, y in plan.waypoints) < 200
    assert "cannot catch the highlight" in plan.notes[0]


def test_a_book_that_cannot_be_seen_whole_is_refused():
    with pytest.raises(TravelError, match="cannot see all"):
        plan_for((120, 330), travel=(200, 200))


def test_speed_is_set_by_the_exposure_or_the_frame_rate():
    assert scan_speed(4, 480, 30, exposure=0.02) == pytest.approx(12.5)  # one pixel of blur
    assert scan_speed(4, 480, 30, exposure=0.001) == pytest.approx(36)
    assert scan_speed(4, 480, 120, exposure=0.001) == pytest.approx(144)


def test_coverage_names_the_stretch_that_has_no_frames():
    plan = plan_for((120, 190))
    coverage = Coverage(plan, FOOTPRINT, Highlight(offset_mm=(0, 0), follow=1, radius_mm=(70, 10)))
    for camera in camera_positions(plan):
        if not 180 < camera[1] < 230:
            coverage.add(camera)
    ((start, end),) = coverage.missed_stretches()
    assert (start[1], end[1]) == pytest.approx((235, 175), abs=4)
    assert coverage.seen.all()
    assert coverage.lit.mean() == pytest.approx(1 - 30 / 190, abs=0.02)

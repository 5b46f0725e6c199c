"""The survey before a scan, with small frames, against the simulator's truth."""

import numpy as np
import pytest

from rig.errors import CalibrationError, InputError
from rig.hardware.simulated.renderer import Renderer
from rig.pipeline.frame_correction import lean_of
from rig.scanning.devices import open_rig, simulated_bench
from rig.scanning.live.preparation import prepare
from rig.storage.calibration import Calibration
from rig.storage.settings import Settings
from rig.storage.simulator_settings import IDEAL_BENCH

MIDDLE = 149  # the bench's origin, by a stage that homes 1 mm from its switches


def bench(frame_size=(320, 240), **changes):
    settings = Settings().changed("camera", frame_size=frame_size)
    return settings.changed("simulator", enabled=True, real_time=False, **changes)


def prepared_on(settings, size=None, stored=None):
    """Also gives the seconds until the sweep could begin."""
    with open_rig(settings) as rig, rig.at_work():
        began = rig.stage.clock.now()
        prepared = prepare(rig, stored, size)
        rig.stage.move_to(prepared.plan.waypoints[0])
        return prepared, rig.stage.clock.now() - began


def true_box(truth):
    """Where the stage is when the middle of the picture shows the book's extremes."""
    corners = truth.cover_points(np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * truth.size_mm / 2)
    sight = truth.optics.sight((np.array(truth.optics.frame_size) - 1) / 2)
    places = MIDDLE + corners[:, :2] - sight * (truth.optics.height_mm - corners[:, 2:])
    return np.array([places.min(axis=0), places.max(axis=0)])


BENCHES = {
    "on wood, leaning": {"lean_degrees": (5, -5)},
    "black on black, without grain": {"colour": "black", "bed": "black-card", "grain": 0, "frame_size": (640, 480)},
    "a spine on a mat": {"size_mm": (12, 190), "bed": "mat"},
    "wider than the view": {"size_mm": (230, 280)},
    "off centre": {"offset_mm": (45, -50), "bed": "grey-card"},
    "a narrow view": {"field_width_mm": 90, "frame_size": (384, 216), "size_mm": (100, 130)},
    "a flat sheet": IDEAL_BENCH,
    "the belt slips": {"faults": ["missed-steps@2.6"]},
    "frames are lost": {"faults": ["dropped-frames@5"]},
}


@pytest.mark.parametrize("changes", BENCHES.values(), ids=BENCHES)
def test_the_book_is_found_and_the_rig_measured(changes):
    settings = bench(**changes)
    truth, (prepared, _) = Renderer(*simulated_bench(settings)).truth, prepared_on(settings)
    # The plan's border makes up for a rounded spine that is left out. Pages that are taken in cost only time.
    spare = (np.array(prepared.plan.book) - true_box(truth)) * [[-1], [1]]
    assert spare.min() > -4
    assert spare.max() < 12
    assert prepared.calibration.pixels_per_mm == pytest.approx(truth.pixels_per_mm, rel=0.015)
    assert lean_of(prepared.calibration)[0] == pytest.approx(truth.optics.lean_degrees, abs=0.8)
    assert prepared.calibration.readout_s == pytest.approx(truth.optics.readout_s, abs=0.004)
    assert prepared.calibration.height_mm == truth.optics.height_mm


def test_a_book_of_a_given_size_is_planned_where_the_leaning_camera_sees_it():
    settings = bench(lean_degrees=(-5, 5), skew_degrees=0)
    prepared, seconds = prepared_on(settings, size=(120, 180))
    assert np.array(prepared.plan.book) == pytest.approx(true_box(Renderer(*simulated_bench(settings)).truth), abs=6)
    assert seconds < 6


def test_the_highlight_is_aimed_without_calibration():
    settings = bench(lamp="carriage", lamp_offset_mm=(0, -50), lean_degrees=(0, 2), slope_degrees=(0, 0), bow_mm=(0, 0))
    prepared, seconds = prepared_on(settings)
    behind = 25 + 220 * np.tan(np.radians(2))  # the reflection, from the middle of the picture
    ends = np.sort(np.array(prepared.plan.waypoints)[:, 1])[[0, -1]]
    assert ends == pytest.approx(np.array(prepared.plan.book)[:, 1] + behind, abs=8)
    assert seconds < 8.5


@pytest.mark.parametrize(("bed", "error"), [("wood", InputError), ("grey-card", CalibrationError)])
def test_an_empty_bed_is_refused(bed, error):
    settings = bench(bed=bed, offset_mm=(900, 0)).changed("stage", travel_mm=(150, 150))
    with pytest.raises(error, match=r"No book|no detail"):
        prepared_on(settings)


def test_a_camera_knocked_since_calibration_is_measured_afresh():
    square = Calibration(frame_size=(320, 240), matrix=((2, 0), (0, -2)), keystone=(0, 0), readout_s=0.025)
    prepared, _ = prepared_on(bench(lean_degrees=(4, 0)), size=(120, 180), stored=square)
    assert lean_of(prepared.calibration)[0] == pytest.approx((4, 0), abs=0.8)
    assert "leans otherwise" in prepared.notices[0]

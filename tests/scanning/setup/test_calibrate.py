import numpy as np
import pytest

from benchmarks.calibration import errors_of
from rig.errors import CalibrationError
from rig.scanning.devices import open_rig
from rig.scanning.scan import scan
from rig.scanning.setup.calibrate import calibrate, describe_calibration
from rig.scanning.setup.motion_fit import StageLog, fit_motion
from rig.storage.calibration import load_calibration, save_calibration
from rig.storage.scan_folder import read_manifest
from rig.storage.settings import Settings, load_settings

LIMITS = {
    "scale, %": 0.5,
    "turn, degrees": 0.1,
    "lean, degrees": 0.5,
    "shutter, ms": 2,
    "delay, ms": 8,
    "backlash, mm": 0.05,
    "distortion, %": 0.3,
    "corner brightness, %": 5,
    "highlight, mm": 12,
}


def calibrated(settings):
    with open_rig(settings) as rig:
        return calibrate(rig)


def small_bench(frame_size=(320, 240), **changes):
    settings = Settings().changed("camera", frame_size=frame_size)
    return settings.changed("simulator", enabled=True, real_time=False, **changes)


def beyond_limits(calibration, settings):
    return {name: error for name, error in errors_of(calibration, settings).items() if error > LIMITS[name]}


def test_a_camera_that_leans_flipped_turned_and_late_is_calibrated_and_the_scan_reads(tmp_path):
    (tmp_path / "rig.toml").write_text(
        """[simulator]
        enabled = true
        real_time = false
        lean_degrees = [-5.5, 5.5]
        flipped = true
        turn_degrees = 97
        delay_ms = 80
        distortion = 0.03
        faults = ["backlash"]
        size_mm = [90, 150]
        text = ["NORTH AND SOUTH", "ELIZABETH GASKELL"]"""
    )
    settings = load_settings(tmp_path / "rig.toml")
    calibration, notices = calibrated(settings)
    assert (beyond_limits(calibration, settings), notices) == ({}, [])
    assert calibration.flat_field

    save_calibration(settings, calibration)
    assert load_calibration(settings) == calibration
    assert load_calibration(settings.changed("simulator", enabled=False)) is None
    scanned = scan(tmp_path, "book", settings=settings.changed("simulator", thickness_mm=38))
    assert (scanned.record.title, list(scanned.record.authors)) == ("NORTH AND SOUTH", ["ELIZABETH GASKELL"])
    assert (*scanned.size_mm, scanned.thickness_mm) == pytest.approx((90, 150, 38), abs=2)
    assert read_manifest(scanned.folder).calibration.keystone == calibration.keystone


def test_a_plain_black_cover_gives_the_geometry_but_no_flat_field():
    settings = small_bench(grain=0, colour="black", bed="black-card", slope_degrees=(3, 0), bow_mm=(2, 0))
    calibration, _ = calibrated(settings)
    assert beyond_limits(calibration, settings) == {}
    assert calibration.flat_field is None
    assert "not used" in describe_calibration(calibration)["Flat field"]


def test_a_moving_bed_is_measured_in_each_axis_and_named():
    settings = small_bench((213, 160), moving_bed=True, lamp_height_mm=500, lamp_size_mm=(300, 40), bow_mm=(0, 0))
    calibration, (notice,) = calibrated(settings)
    assert calibration.highlight.follow == pytest.approx((475 / 695, 1), abs=0.06)
    assert "set stage.moving_bed" in notice
    assert "in X and" in describe_calibration(calibration)["Highlight"]


def test_a_bowed_board_under_a_lamp_on_the_carriage_is_not_taken_for_a_moving_bed():
    calibration, notices = calibrated(small_bench((213, 160), lamp="carriage", bow_mm=(2.5, 0)))
    assert (calibration.highlight.follow[0] < 0.9, notices) == (True, [])


def test_a_calibration_of_format_1_has_one_follow_for_both_axes(tmp_path):
    (tmp_path / "rig.toml").write_text("")
    (tmp_path / "rig.calibration.json").write_text(
        """{"format_version": 1, "frame_size": [640, 480], "matrix": [[4, 0], [0, -4]],
        "highlight": {"offset_mm": [24.8, 19.7], "follow": 0.82, "radius_mm": [62, 27.1]}}"""
    )
    assert load_calibration(load_settings(tmp_path / "rig.toml")).highlight.follow == (0.82, 0.82)


def test_no_highlight_is_invented_for_a_cover_without_gilt():
    calibration, notices = calibrated(small_bench(wear=0.999))
    assert calibration.highlight is None
    assert "No highlight" in notices[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"shake_mm": 0.4}, "only to"), ({"offset_mm": (900, 0), "bed": "grey-card"}, "no detail")],
    ids=["a loose mount", "a bare bed"],
)
def test_a_poor_fit_is_refused_with_its_cause(changes, cause):
    with pytest.raises(CalibrationError, match=cause):
        calibrated(small_bench(**changes))


def test_two_speeds_tell_delay_from_backlash():
    moments, corners = [0, 1, 2, 3, 4, 7, 10, 13, 16], [(0, 0), (60, 0), (60, 60), (0, 60), (0, 0)]
    times = np.arange(0, 16, 0.004)
    log = StageLog(times, StageLog(np.array(moments), np.array(corners + corners[-2::-1])).at(times))
    matrix, taken = np.array([(0.2, 4), (4, -0.2)]), np.arange(1.05, 15.9, 0.1)
    cameras = (log.at(taken) - log.directions_at(taken) * (0.1, 0.3)) @ matrix.T + (5, 7)
    fit = fit_motion(cameras, taken + 0.137, log)
    assert fit.matrix == pytest.approx(matrix, abs=0.001)
    assert (fit.delay, *fit.backlash) == pytest.approx((0.137, 0.2, 0.6), rel=0.03)

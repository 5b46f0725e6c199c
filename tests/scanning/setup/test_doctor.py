import pytest

from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.scanning.setup.doctor import check_picture, diagnose
from rig.scanning.setup.resolution import advise_on_resolution, assumed_calibration, describe_resolution
from rig.storage.calibration import save_calibration
from rig.storage.settings import Settings, load_settings


@pytest.mark.parametrize(
    ("optics", "camera", "brightness", "complaints"),
    [
        ({}, (0, 0), 1, []),
        ({"blur_pixels": 3}, (0, 0), 1, ["focus is soft"]),
        ({}, (0, 0), 3, ["exposure clips"]),
        ({}, (0, 0), 0.2, ["too dark"]),
        ({}, (500, 0), 1, ["no detail"]),
    ],
)
def test_what_is_wrong_with_a_picture(optics, camera, brightness, complaints):
    picture = Renderer(SimulatedBook(), Optics(**optics)).render(camera, brightness=brightness)
    for finding, complaint in zip(check_picture(picture), complaints, strict=True):
        assert complaint in finding.message
        assert finding.cure


def test_an_alarm_is_named_with_its_cure():
    findings = list(diagnose(Settings().changed("simulator", enabled=True, real_time=False)))
    assert [finding.part for finding in findings if finding.verdict == "ok"] == ["stage", "camera", "resolution"]
    assert any("Alarm" in finding.message and "rig stage home" in finding.cure for finding in findings)


def test_the_resolution_is_assumed_until_it_is_calibrated(tmp_path):
    (tmp_path / "rig.toml").write_text("[simulator]\nenabled = true\nreal_time = false")
    settings = load_settings(tmp_path / "rig.toml")
    assert list(diagnose(settings))[-1].message.startswith("If the view is 160 mm wide: 102 ppi")
    save_calibration(settings, assumed_calibration((640, 480), field_mm=127))
    assert list(diagnose(settings))[-1].message.startswith("128 ppi")


@pytest.mark.parametrize(
    ("frame_size", "level", "advice"),
    [
        ((640, 480), "reading", "For 243, set camera.frame_size to [1920, 1080] (about 305), or lower the camera"),
        ((1920, 1080), "3 stars", "until it sees 123 mm across"),
        ((3840, 2160), "4 stars", ""),
    ],
)
def test_what_would_give_more_resolution(frame_size, level, advice):
    calibration = assumed_calibration(frame_size)
    assert f"enough for {level};" in describe_resolution(calibration)
    assert advice in advise_on_resolution(calibration)
    assert bool(advice) == bool(advise_on_resolution(calibration))

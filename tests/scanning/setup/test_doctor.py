import pytest

from rig.hardware.simulated.book import Book
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.scanning.setup.doctor import check_picture, diagnose
from rig.storage.settings import Settings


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
    picture = Renderer(Book(), Optics(**optics)).render(camera, brightness=brightness)
    for finding, complaint in zip(check_picture(picture), complaints, strict=True):
        assert complaint in finding.message
        assert finding.cure


def test_an_alarm_is_named_with_its_cure():
    findings = list(diagnose(Settings().changed("simulator", enabled=True, real_time=False)))
    assert [finding.part for finding in findings if finding.verdict == "ok"] == ["stage", "camera"]
    assert any("Alarm" in finding.message and "rig stage home" in finding.cure for finding in findings)

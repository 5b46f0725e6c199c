import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from rig.errors import SettingsError
from rig.storage.settings import Settings, load_settings
from rig.storage.settings_writer import update_settings_file


@pytest.fixture
def path(tmp_path):
    return tmp_path / "settings.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_as_editors_save_it(encoding, ending, path):
    path.write_bytes(ending.join(["[simulator]", 'text = ["ÉMILE"]', 'image = "cover.png"']).encode(encoding))
    simulator = load_settings(path).simulator
    assert (simulator.text, simulator.image) == (("ÉMILE",), path.parent / "cover.png")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[stage]\nprot = 'COM3'", "no setting stage.prot. Did you mean stage.port"),
        ("[stage]\ntravel_mm = 300", "Give a list in square brackets"),
        ("port = 'COM3'", "Did you mean stage.port"),
        ("[camrea]\ndevice = 1", "Did you mean camera"),
        ("[stage]\ntravel_mm = [200, -1]", "stage.travel_mm cannot be -1"),
        ("[stage]\ntop_speed_mm_s = nan", "top_speed_mm_s"),
        ("[stage]\ntop_speed_mm_s = 2,5", "not valid TOML.*line 2"),
        ("format_version = 2", "newer gilt-rig"),
        ("[simulator]\ntext = ['#1', 'caf\xe9']", "not UTF-8 text, at .*caf"),
        ('[reading]\nshape_models = "C:\\Users\\me"', "a Windows path single ones"),
        ("[reading]\ncatalogue_columns = 'name=Title'", "Write PART=HEADER"),
        ("[reading]\ncatalogue_columns = 'id=1,title=Name'", "every part as a number"),
        ("[simulator]\nthickness_mm = 300", "thickness_mm cannot be 300.*camera_height_mm to be at least 35"),
        ("[simulator]\nthickness_mm = 40\nlamp_height_mm = 60", "lamp_height_mm to be at least"),
        ("[simulator]\nthickness_mm = 2\nslope_degrees = [3, 0]", "would sink into the bed"),
        ("[simulator]\ncamera_height_mm = 70", "field_width_mm cannot be .*wider than 90 degrees"),
        ("[simulator]\nlean_degrees = 2", "Give a list in square brackets"),
        ("[simulator]\nbed = 'glass'", "'wood' or 'mat'"),
        pytest.param("#" * 1_000_001, "too large", id="huge"),
    ],
)
def test_a_mistake_is_named(text, message, path):
    path.write_bytes(text.encode("latin-1"))
    with pytest.raises(SettingsError, match=message):
        load_settings(path)


def test_notepads_ansi_is_harmless_in_comments(path):
    path.write_bytes("# Réglages\r\n[stage]\r\nport = 'COM3' # à gauche".encode("cp1252"))
    assert load_settings(path).stage.port == "COM3"


def test_the_suffix_that_notepad_adds_is_noticed(path, mocker):
    mocker.patch("rig.storage.settings.default_settings_path", return_value=path)
    path.with_name("settings.toml.txt").write_text("[stage]")
    with pytest.raises(SettingsError, match=r"Rename that file to settings\.toml"):
        load_settings()


def test_a_named_file_must_exist(path):
    with pytest.raises(SettingsError, match="cannot be read"):
        load_settings(path)


def test_the_written_file_shows_the_true_defaults(path):
    update_settings_file(path, {})
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert "top_speed_mm_s = 80" in path.read_text()
    assert load_settings(path).model_dump() == Settings().model_dump()


def test_updating_keeps_the_users_keys_and_comments(path):
    path.write_text("[stage]\n# measured with a ruler\ntravel_mm = [250, 180]\n")
    update_settings_file(path, {"stage": {"port": "COM3"}, "camera": {"device": 2}})
    settings = load_settings(path)
    assert (settings.stage.port, settings.stage.travel_mm, settings.camera.device) == ("COM3", (250, 180), 2)
    assert "ruler" in path.read_text()


def test_every_setting_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "settings.md").read_text()
    keys = [key for _, table in Settings() if isinstance(table, BaseModel) for key, _ in table]
    assert [key for key in keys if f"`{key}`" not in manual] == []

import json
import re

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from typer.testing import CliRunner

from rig.cli.app import app
from rig.errors import InputError, SettingsError
from rig.reading.worn.model_file import SHIPPED_MODELS
from rig.record import Line, Record

FONT = ImageFont.load_default(80)


def glyph(*arguments):
    result = CliRunner().invoke(app, ["glyph", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def page(text, ink="black", ground="white"):
    image = Image.new("RGB", (round(FONT.getlength(text)) + 60, 130), ground)
    ImageDraw.Draw(image).text((30, 95), text, ink, FONT, anchor="ls", stroke_width=1)
    return image


def saved(image, path):
    image.save(path)
    return path


def grey(path):
    return np.array(Image.open(path).convert("L"))


def piece_count(path):
    return cv2.connectedComponents(grey(path))[0] - 1


@pytest.mark.parametrize("method", ["stentiford", "zhang-suen", "combined"])
def test_thinning_gives_the_same_for_either_polarity_and_for_pbm(tmp_path, method):
    dark = page("Bix").convert("1", dither=Image.Dither.NONE)
    light = Image.fromarray(~np.array(dark))
    glyph("thin", saved(dark, tmp_path / "dark.pbm"), "--out", tmp_path / "a.png", "--method", method)
    glyph("thin", saved(light, tmp_path / "light.png"), "--out", tmp_path / "b.pbm", "--method", method)
    assert (grey(tmp_path / "a.png") == grey(tmp_path / "b.pbm")).all()
    assert grey(tmp_path / "a.png").shape == np.array(dark).shape
    assert piece_count(tmp_path / "a.png") == 4


def test_restoring_joins_gilt_on_cloth_and_draws_only_what_it_added(tmp_path):
    image = page("O", "gold", "navy")
    ImageDraw.Draw(image).rectangle((0, 63, 200, 67), "navy")
    glyph(
        "restore", saved(image, tmp_path / "in.png"), "--out", tmp_path / "out.png", "--overlay", tmp_path / "over.png"
    )
    assert piece_count(tmp_path / "out.png") == 1
    red_rows = np.flatnonzero((np.array(Image.open(tmp_path / "over.png")) == (230, 40, 40)).all(axis=2).any(axis=1))
    assert set(range(63, 68)) <= set(red_rows) <= set(range(57, 74))


@pytest.mark.parametrize("command", ["thin", "restore"])
@pytest.mark.parametrize(("size", "tone"), [((50, 40), 0), ((50, 40), 255), ((1, 1), 90)])
def test_a_picture_of_one_tone_gives_a_blank_mask_and_a_note(tmp_path, command, size, tone):
    result = glyph(command, saved(Image.new("L", size, tone), tmp_path / "in.png"), "--out", tmp_path / "out.png")
    assert "no lettering" in result.stderr
    assert grey(tmp_path / "out.png").shape == size[::-1]
    assert not grey(tmp_path / "out.png").any()


def test_a_huge_picture_is_refused_unread(tmp_path):
    (tmp_path / "huge.pbm").write_bytes(b"P4 9000 9000\n")
    with pytest.raises(InputError, match="million pixels"):
        glyph("thin", tmp_path / "huge.pbm", "--out", tmp_path / "out.png")


@pytest.mark.parametrize("name", ["in.png", "out.jpg"])
def test_the_input_is_not_replaced_and_no_mask_is_saved_lossily(tmp_path, name):
    before = saved(page("A"), tmp_path / "in.png").read_bytes()
    with pytest.raises(SettingsError):
        glyph("thin", tmp_path / "in.png", "--out", tmp_path / name)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_models_trained_on_a_font_match_its_letters(tmp_path):
    (tmp_path / "font.ttf").write_bytes(FONT.font_bytes)
    models, sheet = tmp_path / "models.json", tmp_path / "sheet.png"
    result = glyph("train", tmp_path / "font.ttf", "--out", models, "--characters", "EF&?字", "--overlay", sheet)
    assert "no example of 字" in result.stderr
    assert sheet.exists()
    found = json.loads(glyph("match", saved(page("F&E?"), tmp_path / "in.png"), "--models", models, "--json").stdout)
    assert found["text"] == "F&E?"
    assert min(letter["score"] for letter in found["letters"]) > 0.8


def test_models_are_trained_on_the_corrected_text_of_a_result(tmp_path):
    cover = page("KENT WORD AX", "gold", "navy")
    cover.save(tmp_path / "cover.png")
    polygon = [(10, 15), (cover.width - 10, 15), (cover.width - 10, 115), (10, 115)]
    # The last word has too many letters for its marks, so it must teach nothing.
    record = Record(lines=[Line(text="КЕПТ WORD AXE", confidence=1, polygon=polygon)])
    (tmp_path / "record.json").write_text(record.to_json(), encoding="utf-8")
    assert "from 8 examples" in glyph("train", tmp_path, "--out", tmp_path / "models.json").stdout
    result = glyph("match", saved(page("DROWN"), tmp_path / "in.png"), "--models", tmp_path / "models.json")
    assert result.stdout == "DROWП\n"


def test_what_is_no_font_is_refused(tmp_path):
    with pytest.raises(InputError, match="as a font"):
        glyph("train", saved(page("A"), tmp_path / "in.png"), "--out", tmp_path / "models.json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version":1', '"format_version":2', "newer"),
        (r'"mean":\[', '"mean":[1,', "damaged"),
        ("^.", "", "damaged"),
    ],
)
def test_a_newer_or_damaged_model_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "models.json").write_text(re.sub(old, new, SHIPPED_MODELS.read_text()))
    with pytest.raises(InputError, match=message):
        glyph("match", saved(page("A"), tmp_path / "in.png"), "--models", tmp_path / "models.json")

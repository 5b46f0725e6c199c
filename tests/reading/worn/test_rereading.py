import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from rig.pipeline.pipeline import read_still
from rig.processing.glyphs.normalising import normalise
from rig.processing.glyphs.stroke_snakes import Relief
from rig.reading.ocr.recogniser import Slot
from rig.reading.reader import CoverReader
from rig.reading.worn.model_file import load_models
from rig.reading.worn.shape_check import SecondOpinion
from rig.storage.reading_settings import ReadingSettings

NAVY, GOLD = np.array((70, 35, 25)), np.array((80, 175, 215))
FONT = ImageFont.load_default(56)


def stamped(text, trace=1.0):
    """The lowest arm of the fourth letter is worn down to a trace. Returns the gilt, and the place of that arm."""
    page = Image.new("L", (480, 320))
    ImageDraw.Draw(page).text((60, 180), text, 255, FONT, anchor="ls", stroke_width=0.6)
    gilt = np.array(page) / 255
    arm = np.s_[170:184, 72 + round(FONT.getlength(text[:3])) : 60 + round(FONT.getlength(text[:4]))]
    gilt[arm] *= trace
    return gilt, arm


def photographed(gilt):
    grain = np.random.default_rng(0).normal(0, 2, (*gilt.shape, 3))
    return (NAVY + gilt[..., None] * (GOLD - NAVY) + grain).astype(np.uint8)


@pytest.mark.parametrize("restoration", ["traces", "gvf"])
def test_a_worn_letter_is_restored_marked_and_doubted(tmp_path, restoration):
    gilt, arm = stamped("KOVEL", trace=0.1)
    plain, result = (
        read_still(photographed(gilt), reader=CoverReader(ReadingSettings(restoration=each)))
        for each in ("off", restoration)
    )
    assert [(line.text, line.restored) for line in plain.record.lines] == [("KOVFL", False)]
    assert [(line.text, line.restored) for line in result.record.lines] == [("KOVEL", True)]
    assert result.record.lines[0].character_confidences[3] <= 0.5
    assert '"KOVEL" was read from restored strokes.' in result.record.review_reasons

    plain.save(tmp_path / "plain")
    result.save(tmp_path / "restored")
    for name in ("cover.png", "gilt.png"):
        assert (tmp_path / "plain" / name).read_bytes() == (tmp_path / "restored" / name).read_bytes()
    assert not (tmp_path / "plain" / "restored.png").exists()
    marked = cv2.imread(str(tmp_path / "restored" / "restored.png"), cv2.IMREAD_GRAYSCALE) > 0
    whole = stamped("KOVEL")[0]
    assert marked[arm][whole[arm] > 0.5].mean() > 0.6
    assert marked[gilt > 0.9].mean() < 0.05


def test_a_sound_line_is_left_alone():
    result = read_still(photographed(stamped("WINTER")[0]), reader=CoverReader(ReadingSettings()))
    assert [(line.text, line.restored) for line in result.record.lines] == [("WINTER", False)]
    assert result.files.restored is None


@pytest.mark.parametrize(("printed", "misread"), [("WILEY", "F"), ("WILFY", "E"), ("WILRY", "P"), ("WILY", "I")])
def test_shapes_overrule_a_doubtful_letter_either_way(printed, misread):
    figure = normalise(stamped(printed)[0]).figure
    meant = printed[3:-1]
    slots = [*(Slot({sign: 1.0}) for sign in "WIL"), Slot({misread: 0.7, meant: 0.3}), Slot({"Y": 1.0})]
    middles = [FONT.getlength(printed[:at]) + FONT.getlength(printed[at]) / 2 for at in (0, 1, 2, 3, -1)]
    revised = SecondOpinion(load_models()).revise(slots, 20 + np.array(middles), Relief.of(figure))
    assert "".join(slot.best for slot in revised) == printed

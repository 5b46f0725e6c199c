import cv2
import numpy as np
import pytest
from PIL import Image

import rig
from rig.errors import InputError
from rig.processing import FusedCover
from rig.reading.reader import CoverReader, Reading
from rig.storage.settings import Settings

COVER = cv2.putText(np.full((300, 220, 3), (70, 35, 25), np.uint8), "POEMS", (35, 110), 0, 1.5, (80, 175, 215), 2)


def test_an_array_is_read_and_matched_as_rig_process_does_its_file(tmp_path):
    cv2.imwrite(str(tmp_path / "cover.png"), COVER)
    (catalogue := tmp_path / "books.csv").write_text("id,title\n7,Poems\n")
    (processed,) = rig.process(tmp_path / "cover.png", tmp_path / "out", catalogue=catalogue, settings=Settings())
    record = rig.read(np.asfortranarray(COVER), catalogue=catalogue, settings=Settings())
    assert record == processed.record
    assert (record.title, record.candidates[0].id) == ("POEMS", "7")


def test_a_file_and_a_grey_array_reach_the_reader_in_colour(tmp_path, mocker):
    read = mocker.patch.object(CoverReader, "read", return_value=Reading(rig.Record(), 0, ()))
    cv2.imwrite(str(tmp_path / "cover.png"), COVER)
    for picture, expected in ((str(tmp_path / "cover.png"), COVER), (COVER[..., 2], COVER[..., [2, 2, 2]])):
        rig.read(picture)
        assert np.array_equal(read.call_args.args[0].colour, expected)


@pytest.mark.parametrize(
    ("picture", "message"),
    [
        (Image.new("RGB", (9, 9)), "`picture` is of type Image"),
        (COVER / 255, "`picture` holds float64"),
        (COVER[:2], "220×2 pixels, more than 100 times"),
        ("missing.png", "missing.png cannot be read"),
        (FusedCover(COVER, np.zeros((9, 9), bool), {}, (), None, None, ()), "`picture.gilt` is 9×9 pixels"),
        (FusedCover(COVER, COVER[..., 0] > 75, {}, (), (0, 999), None, ()), "`picture.spine` reaches outside"),
    ],
)
def test_a_refusal_names_the_argument_and_the_cause(picture, message):
    with pytest.raises(InputError, match=message):
        rig.read(picture)

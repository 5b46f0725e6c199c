"""Whole scans of painted covers, in which a band of light crosses the lower half and only gilt mirrors it."""

import cv2
import numpy as np
import pytest

from rig.processing.finishing.marks import in_cells
from rig.processing.finishing.still import cover_from_still
from rig.processing.methods.fusion import FusionMethod
from rig.processing.view import View

NAVY, TAN = (115, 65, 55), (85, 130, 160)
UNLIT_GILT, GLINT = (45, 72, 92), (130, 175, 163)
HEIGHT, WIDTH, MARGIN = 420, 280, 110


def words(row):
    return cv2.putText(np.zeros((HEIGHT, WIDTH), np.uint8), "GOLD LEAF", (45, row), 255, cv2.FontFace("sans"), 36)[1]


def scan(cloth, gilt, inks=(), gloss=0.0):
    grain = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 9, (HEIGHT, WIDTH, 3)), (0, 0), 1.2)
    matt = grain + cloth
    for mask, colour in [(gilt, UNLIT_GILT), *inks]:
        matt += (colour - matt) * mask[..., None] / 255
    shine = gilt[..., None] / 255 * GLINT + gloss
    shine[:130] = 0
    matt, shine = (np.pad(image, ((MARGIN, MARGIN), (20, 20), (0, 0))) for image in (matt - 20, shine))
    band = np.exp(-(((np.arange(240) - 130) / 35) ** 2))[:, None, None]
    method = FusionMethod(320, 240)
    for top in range(0, len(matt) - 239, 8):
        method.push(View((20 + matt[top : top + 240] + band * shine[top : top + 240]).clip(0, 255).astype(np.uint8)))
    return method.finish().cover


def share_found(cover, mask):
    found = cv2.dilate(cv2.resize(cover.gilt, (WIDTH, HEIGHT)), None) > 127
    return found[mask > 200].mean()


def test_gilt_that_never_caught_the_light_is_found_and_ink_is_not():
    unlit, lit, white, black = words(80), words(200), words(280), words(360)
    cover = scan(NAVY, unlit | lit, [(white, (215, 215, 215)), (black, (15, 15, 15))])
    assert min(share_found(cover, unlit), share_found(cover, lit)) > 0.95
    assert max(share_found(cover, white), share_found(cover, black)) < 0.02
    colour = cv2.resize(cover.colour, (WIDTH, HEIGHT))
    assert colour[lit > 200][:, 2].mean() > 1.4 * UNLIT_GILT[2]
    assert colour[unlit > 200][:, 2].mean() < UNLIT_GILT[2], "what the camera never saw shine is not painted"


def test_brown_ink_on_tan_cloth_is_not_gilded():
    cover = scan(TAN, words(200), [(words(300), UNLIT_GILT)])
    assert share_found(cover, words(200)) > 0.95
    assert share_found(cover, words(300)) < 0.02


def test_a_gold_panel_is_gilt_and_the_letters_reversed_out_of_it_are_not():
    panel = cv2.rectangle(np.zeros((HEIGHT, WIDTH), np.uint8), (25, 190), (255, 330), 255, cv2.FILLED) & ~words(270)
    cover = scan(NAVY, panel)
    assert share_found(cover, panel) > 0.97
    assert (cv2.resize(cover.gilt, (WIDTH, HEIGHT)) > 127)[words(270) > 200].mean() < 0.25


def test_the_glare_of_a_glossy_jacket_is_neither_gilt_nor_in_the_cover():
    cover = scan(NAVY, np.zeros((HEIGHT, WIDTH), np.uint8), [(words(250), (215, 215, 215))], gloss=120.0)
    assert not cover.gilt.any()
    assert cover.colour[280:340, 30:250].mean(axis=(0, 1)) == pytest.approx(NAVY, abs=6)


def test_in_a_still_gilt_is_told_by_its_colour():
    image = np.full((HEIGHT, WIDTH, 3), NAVY, np.uint8)
    image[words(120) > 127], image[words(300) > 127] = (80, 175, 215), (230, 230, 230)
    cover = cover_from_still(image)
    assert np.array_equal(cover.colour, image)
    assert share_found(cover, words(120)) > 0.95
    assert share_found(cover, words(300)) == 0


@pytest.mark.parametrize("shape", [(101, 67), (101, 67, 3), (2, 5, 3)])
def test_cells_are_opencvs_area_means(shape):
    image, weight = (np.random.default_rng(0).random(size, np.float32) for size in (shape, shape[:2]))
    for given, product in ((None, image), (weight, (image.T * weight.T).T)):
        cells = in_cells(image, given)
        assert cells == pytest.approx(cv2.resize(product, cells.shape[1::-1], interpolation=cv2.INTER_AREA), abs=1e-3)

"""Whole passes under rigs as people build them, against the ray-cast bench's truth."""

from functools import cache

import cv2
import numpy as np
import pytest

from benchmarks.rendered import RenderedScan
from benchmarks.score import mask_f_measure, picture_likeness
from rig.processing.methods.fusion import FusionMethod
from rig.processing.view import View
from rig.storage.settings import Settings

SHORT_BOOK = {"size_mm": (100, 110), "text": ("POEMS", "JOHN KEATS")}
RIGS = {
    "leaning over wood": {
        "lean_degrees": (-5, 5),
        "slope_degrees": (3, 0),
        "bow_mm": (2, 0),
        "lamp_offset_mm": (0, 200),
    },
    "gridded mat": {"bed": "mat", "thickness_mm": 40, "material": "leather", "lamp": "carriage", "flicker": 0.15},
    "black on black": {"bed": "black-card", "colour": "black", "thickness_mm": 15, "rounding_mm": 0},
    "no grain, on a mat": {"bed": "mat", "grain": 0, "skew_degrees": 8},
    "spine": {"size_mm": (12, 110), "bed": "mat", "text": ("POEMS",)},
}


def fuse(**bench):
    scan = RenderedScan.of(Settings().changed("simulator", **SHORT_BOOK | bench), pixels_per_frame=9)
    method = FusionMethod(640, 480)
    for frame, position in zip(scan.frames(), scan.stage_positions, strict=True):
        method.push(View(frame, tuple(scan.truth.pixels_per_mm * position * (1, -1))))
    return scan, method.finish()


@cache
def fused_under(rig):
    return fuse(**RIGS[rig])


def likeness(tmp_path, scan, cover):
    cv2.imwrite(str(tmp_path / "cover.png"), cover)
    cv2.imwrite(str(tmp_path / "truth.png"), scan.truth.picture(4))
    return picture_likeness(tmp_path / "cover.png", tmp_path / "truth.png", scan.truth.size_mm)


@pytest.mark.parametrize("rig", RIGS)
def test_the_cover_is_cropped_and_true_to_scale(rig):
    scan, fused = fused_under(rig)
    size = np.array(fused.cover.gilt.shape[::-1]) / (fused.stage_scale * scan.truth.pixels_per_mm)
    assert fused.warnings == []
    assert size == pytest.approx(scan.truth.size_mm, rel=0.01, abs=0.8)


@pytest.mark.parametrize("rig", [rig for rig in RIGS if rig != "spine"])
def test_the_cover_and_its_gilt_are_sharp(rig, tmp_path):
    scan, fused = fused_under(rig)
    cv2.imwrite(str(tmp_path / "gilt.png"), fused.cover.gilt)
    cv2.imwrite(str(tmp_path / "true-gilt.png"), scan.gilt)
    assert mask_f_measure(tmp_path / "gilt.png", tmp_path / "true-gilt.png") > 0.78
    assert likeness(tmp_path, scan, fused.cover.colour) > 0.85


@pytest.mark.parametrize("rig", ["leaning over wood", "gridded mat", "spine"])
def test_parallax_gives_the_thickness(rig):
    scan, fused = fused_under(rig)
    assert fused.relative_thickness * scan.optics.height_mm == pytest.approx(scan.book.thickness_mm, abs=3)


def test_the_path_is_the_cameras_at_the_covers_scale():
    scan, fused = fused_under("gridded mat")
    found = np.array(fused.motion)[:, 1:]
    assert (
        np.abs(
            (found - found.mean(axis=0)) * np.ptp(scan.motion[:, 1]) / np.ptp(found[:, 1])
            - (scan.motion - scan.motion.mean(axis=0))
        ).max()
        < 1
    )


def test_a_gold_panel_keeps_its_letters_and_an_illustration_its_colours(tmp_path):
    picture = np.full((440, 400, 3), (50, 45, 125), np.uint8)
    picture[60:170, 50:350] = (70, 165, 205)
    cv2.putText(picture, "JOSEPH", (85, 140), (35, 35, 70), cv2.FontFace("sans"), 62, 600)
    is_gold = picture[..., 1] > 150
    sky = np.random.default_rng(0).integers(0, 90, (12, 24, 1), np.uint8) + np.uint8([150, 110, 60])
    picture[230:380, 50:350] = cv2.resize(sky, (300, 150), interpolation=cv2.INTER_CUBIC)
    cv2.imwrite(str(tmp_path / "binding.png"), picture)

    scan, fused = fuse(image=tmp_path / "binding.png", lamp="carriage")
    colour, gilt = (cv2.resize(each, (400, 440)) for each in (fused.cover.colour, fused.cover.gilt))
    panel, rest = (cv2.erode(each.view(np.uint8), np.ones((7, 7))) > 0 for each in (is_gold, ~is_gold))
    assert (gilt[panel] > 127).mean() > 0.97
    assert (gilt[rest] > 127).mean() < 0.005
    assert likeness(tmp_path, scan, fused.cover.colour) > 0.9
    for part in (panel, np.s_[240:370, 60:340]):
        found, true = (each[part].reshape(-1, 3).mean(axis=0) for each in (colour, picture))
        assert found / found.sum() == pytest.approx(true / true.sum(), abs=0.04)

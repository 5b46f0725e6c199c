import colorsys
import subprocess
import sys
import weakref
from dataclasses import fields, is_dataclass, replace
from itertools import combinations
from pathlib import Path
from pkgutil import iter_modules

import cv2
import numpy as np
import pytest

import rig
from rig.errors import InputError
from rig.processing import (
    Mosaic,
    PlacedFrame,
    estimate_motion,
    find_text,
    integrate,
    split_achromatic,
    track_histograms,
)
from rig.processing.methods.tracks import TracksMethod
from rig.processing.view import View

FRAME = np.random.default_rng(0).integers(0, 256, (96, 100, 3), np.uint8)


def tracked(frames):
    return track_histograms(map(split_achromatic, frames))


def arrays_in(value):
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, dict | list):
        return [array for part in (value.values() if isinstance(value, dict) else value) for array in arrays_in(part)]
    return [value] if isinstance(value, np.ndarray) else []


def test_importing_loads_nothing_heavy():
    script = "import sys, rig; dir(rig.processing); print({'numba', 'cv2', 'numpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("package", [rig, rig.processing])
def test_every_public_name_is_documented_and_no_submodule_hides_one(package):
    reference = (Path(__file__).parents[3] / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert {module.name for module in iter_modules(package.__path__)} & {*package.__all__} <= {"errors", "processing"}
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert f"`{name}" in reference or f"`rig.{name}" in reference


def test_the_split_follows_the_definitions_of_hsi():
    split = split_achromatic(FRAME)
    blue, green, red = np.moveaxis(FRAME.astype(int), 2, 0)
    total = blue + green + red
    percent = 100 * (total - 3 * FRAME.min(axis=2).astype(int)) / total
    is_chromatic = (total >= 3 * 48) & (total <= 3 * 170) & (percent >= 17) & (percent <= 95)
    degrees = np.degrees(np.arctan2(np.sqrt(3) * (green - blue), 2 * red - green - blue))
    assert np.array_equal(split.is_chromatic, is_chromatic)
    assert np.array_equal(split.intensity, np.where(is_chromatic, 0, total // 12 * 4))
    assert np.array_equal(split.hue, np.where(is_chromatic, np.round(degrees / 45) % 8, 0))


def test_colour_is_in_blue_green_red_order():
    red, blue = (np.multiply(colorsys.hsv_to_rgb(hue, 0.7, 0.7), 255)[::-1] for hue in (0, 225 / 360))
    assert split_achromatic(np.array([[red, blue]]).astype(np.uint8)).hue.tolist() == [[0, 5]]


def test_a_class_keeps_its_track_as_it_brightens():
    frames = [np.full((4, 6, 3), (30, 30, 160), np.uint8) for _ in range(8)]
    for number, frame in enumerate(frames):
        frame[:, :2], frame[:, 2:4] = 20, 140 + 12 * number
    results = list(tracked(frames))
    assert {tuple(each.track_image()[0].tolist()) for each in results} == {(0, 0, 1, 1, -1, -1)}
    assert [each.key_intensities for each in results] == [{0: 22, 1: 142 + 12 * number} for number in range(8)]


def test_motion_is_the_known_shift_and_that_of_the_tracks_method(photograph):
    truth = np.arange(16)[:, None] * (1.3, 6.6)
    frames, method = [photograph(*point) for point in truth], TracksMethod(320, 240)
    frames[9] = photograph(400, 400)
    placed = list(estimate_motion(tracked(frames)))
    by_method = [method.push(View(frame)) for frame in frames]
    assert [each.position for each in placed] == [(each.x, each.y) if each.matched else None for each in by_method]
    assert (placed[9].position, placed[9].is_measured, placed[10].is_measured) == (None, False, True)
    assert np.abs([each.position for each in placed if each.position] - np.delete(truth, 9, axis=0)).max() < 1


def test_integration_puts_the_scene_together_again():
    scene = np.full((30, 50, 3), 20, np.uint8)
    scene[5:12, 8:40], scene[18:25, 8:40] = 240, (30, 30, 160)
    corners = [(20, 10), (0, 0), (20, 0), (0, 10)]
    frames = [scene[y : y + 20, x : x + 30] for x, y in corners]
    positions = [(x - 20, y - 10) for x, y in corners]
    mosaic = integrate(map(PlacedFrame, tracked([*frames, ~frames[0]]), [*positions, None]))
    views = sum(np.pad(np.ones((20, 30)), ((y, 10 - y), (x, 20 - x))) for x, y in corners)
    assert mosaic.origin == (-20, -10)
    assert np.array_equal(mosaic.view_counts, views)
    images = [mosaic.tracks[0], mosaic.tracks[1], mosaic.hues[0]]
    for image, level in zip(images, (20, 240, 30), strict=True):
        # Beside a point with more than twice its views, a point is taken for a stroke's blur.
        is_fair = views >= 0.5 * cv2.dilate(views, np.ones((5, 5)))
        assert np.array_equal(image, 255 * ((scene[..., 0] == level) & is_fair))


def test_text_is_found_as_strokes_and_as_holes_in_a_ground():
    mask = cv2.putText(np.zeros((200, 400), np.uint8), "WINTER HARBOURS", (30, 90), 0, 1, 255, 2) > 127
    left, top, width, height = cv2.boundingRect(mask.astype(np.uint8))
    for image in (mask, mask * np.uint8(9), Mosaic({}, {3: ~mask}, np.ones(mask.shape), (0, 0))):
        (region,) = find_text(image)
        assert region.corners[::2].tolist() == [[left, top], [left + width, top + height]]


@pytest.mark.parametrize(
    "frame",
    [FRAME[::-1, ::-1, ::-1], np.asfortranarray(FRAME), FRAME[::2, ::3], np.broadcast_to(FRAME[0], FRAME.shape)],
)
def test_strides_make_no_difference(frame):
    assert all(map(np.array_equal, arrays_in(split_achromatic(frame)), arrays_in(split_achromatic(frame.copy()))))


def test_every_array_is_the_callers_own(photograph):
    frames = [photograph(0, 5 * number) for number in range(3)]
    splits = list(map(split_achromatic, frames))
    before = [array.copy() for array in arrays_in([frames, splits])]
    classes = list(track_histograms(splits))
    placed = list(estimate_motion(classes))
    arrays = arrays_in([frames, splits, classes, placed, integrate(placed)])
    assert all(map(np.array_equal, before, arrays))
    assert all(array.flags.writeable and array.flags.owndata for array in arrays)
    assert not any(np.shares_memory(*pair) for pair in combinations(arrays, 2))


def test_frames_are_let_go(photograph):
    taken, most_alive = [], 0

    def watched(results):
        nonlocal most_alive
        for result in results:
            taken.append(weakref.ref(result))
            most_alive = max(most_alive, sum(each() is not None for each in taken))
            yield result

    splits = watched(map(split_achromatic, watched(photograph(0, 5 * number) for number in range(20))))
    integrate(watched(estimate_motion(watched(track_histograms(splits)))))
    assert len(taken) == 80
    assert most_alive <= 8


def spoilt(**parts):
    return list(track_histograms([replace(split_achromatic(FRAME), **parts)]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: split_achromatic(None), "`frame` is of type NoneType"),
        (lambda: split_achromatic(FRAME[..., 0]), r"`frame` has the shape \(96, 100\).* `cv2.cvtColor`"),
        (lambda: split_achromatic(FRAME / 255), "`frame` holds float64.* 0 to 255"),
        (lambda: split_achromatic(FRAME[:0]), "`frame` is empty"),
        (lambda: split_achromatic(np.broadcast_to(FRAME[0, 0], (9000, 9000, 3))), "9000×9000 .* smaller copy"),
        (lambda: track_histograms(split_achromatic(FRAME)), "`splits` is one SplitFrame, not a sequence"),
        (lambda: list(track_histograms([FRAME])), r"`splits\[0\]` is of type ndarray.*split_achromatic"),
        (lambda: list(tracked([FRAME, FRAME[1:]])), r"`splits\[1\]` is 100×95 pixels, but the first frame is 100×96"),
        (lambda: spoilt(hue=np.full((96, 100), 8)), r"`splits\[0\].hue` runs from 8 to 8, outside 0 to 7"),
        (lambda: spoilt(intensity=FRAME[1:, :, 0]), r"`splits\[0\].intensity` has the shape \(95, 100\)"),
        (lambda: list(estimate_motion(tracked([FRAME[:50]]))), r"`tracked\[0\]` is 100×50 pixels, too small"),
        (lambda: integrate([]), "`placed` has no frame"),
        (lambda: integrate(map(PlacedFrame, tracked([FRAME]), [(0, np.nan)])), r"`placed\[0\].position` .* finite"),
        (lambda: integrate(map(PlacedFrame, tracked([FRAME] * 2), [(0, 0), (9e3, 9e3)])), "over 9100×9096 pixels"),
        (lambda: find_text(FRAME), r"`image` has the shape \(96, 100, 3\)"),
        (lambda: find_text(FRAME[..., 0]), "`image` has shades of grey.* threshold"),
    ],
)
def test_a_refusal_names_the_argument_and_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()

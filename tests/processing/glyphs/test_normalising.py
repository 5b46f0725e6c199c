import cv2
import numpy as np
import pytest

from rig.processing.glyphs.normalising import (
    BASELINE,
    HEIGHT,
    ROWS,
    find_baselines,
    find_slant,
    normalise,
    skeleton_code,
)
from rig.processing.glyphs.traces import lift_traces


def warped(mask, slope=0.0, slant=0.0):
    return cv2.warpAffine(mask, np.array([[1, -slant, 100 * slant], [slope, 1, 0]]), mask.shape[::-1])


@pytest.mark.parametrize("slope", [-0.08, 0, 0.05])
def test_baselines_ignore_descenders_and_follow_the_slope(lettered, slope):
    lines = find_baselines(warped(lettered("Happy young gardener", 50, 60, 0), slope))
    (head, foot), (upper, _) = (np.flatnonzero(lettered(each, 50, 60, 0).any(axis=1))[[0, -1]] for each in "Hx")
    assert lines.slope == pytest.approx(slope, abs=0.006)
    assert (lines.lower, lines.upper, lines.head) == pytest.approx((foot + 0.5, upper - 0.5, head - 0.5), abs=2.5)


@pytest.mark.parametrize("slant", [-0.2, 0, 0.3])
def test_slant_is_measured_on_the_steep_strokes(lettered, slant):
    mask = np.uint8(warped(lettered("THE MILL AND FIELD", 56, 60), slant=slant) > 127) * 255
    assert find_slant(mask, 40) == pytest.approx(slant, abs=0.04)


def test_a_sloping_italic_line_normalises_to_the_upright_one(lettered):
    mask = lettered("HIDDEN HILL", 80, 70)
    upright, mended = normalise(mask / 255), normalise(warped(mask, 0.05, 0.25) / 255)
    rows = np.flatnonzero((upright.figure > 0.5).any(axis=1))
    assert (rows[0], rows[-1] + 1) == pytest.approx((BASELINE - HEIGHT, BASELINE), abs=1)
    assert cv2.matchTemplate(np.pad(mended.figure, 8), upright.figure, cv2.TM_CCOEFF_NORMED).max() > 0.9
    assert upright.to_source(np.array([HEIGHT / 2, BASELINE - 1])) == pytest.approx(
        np.argwhere(mask.T)[0] * (1, 0) + (0, 130), abs=2
    )


def test_the_code_of_an_l_has_a_stem_through_the_body_and_a_foot_on_the_baseline():
    skeleton = np.zeros((ROWS, HEIGHT), np.uint8)
    skeleton[BASELINE - HEIGHT : BASELINE - 1, 3] = skeleton[BASELINE - 1, 4:30] = 255
    code = skeleton_code(skeleton)
    assert code.shape == (6, 7, 4)
    assert np.argwhere(code[..., 2]).tolist() == [[0, zone] for zone in range(1, 6)]
    assert np.argwhere(code[..., 0]).tolist() == [[frame, 5] for frame in range(5)]
    assert code.sum() == pytest.approx(38 + 2**0.5 + 25)


def test_a_faint_trace_is_lifted_and_the_grain_is_not():
    stroke = np.zeros((ROWS, 200))
    stroke[14:54, 97:103] = 1
    worn = stroke * np.where(np.arange(ROWS) < 30, 1, 0.15)[:, None]
    is_ink = lift_traces(worn + np.random.default_rng(0).normal(0.1, 0.03, worn.shape)) > 0.5
    assert is_ink[37:52, 98:102].all()
    assert is_ink[stroke == 0].mean() < 0.005

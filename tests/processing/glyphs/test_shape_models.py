import string

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial.distance import mahalanobis

from rig.processing.glyphs.normalising import normalise
from rig.processing.glyphs.shape_model import ShapeModel, spline_weights
from rig.processing.glyphs.stroke_snakes import Relief, constrain, sweep
from rig.processing.glyphs.text_matching import match_text
from rig.reading.worn.model_file import load_models


@pytest.fixture(scope="module")
def models():
    return load_models()


def text_of(lines):
    return [" ".join("".join(each.letter.character for each in word) for word in line) for line in lines]


@pytest.mark.parametrize("count", [2, 3, 7])
def test_a_stroke_is_scipys_spline_through_phantom_points(count):
    points = np.random.default_rng(count).random((count, 2))
    stations = np.linspace(0, count - 1, 20)
    with_phantoms = np.vstack([2 * points[0] - points[1], points, 2 * points[-1] - points[-2]])
    curve = spline_weights(count, stations) @ points
    assert curve == pytest.approx(BSpline(np.arange(-3, count + 3), with_phantoms, 3)(stations))
    assert curve[[0, -1]] == pytest.approx(points[[0, -1]])


def test_a_shape_is_held_to_its_modes_within_a_mahalanobis_distance():
    random = np.random.default_rng(0)
    modes = random.normal(size=(2, 5, 2))
    modes -= modes.mean(axis=1, keepdims=True)
    examples = np.tensordot(random.normal(size=(200, 2)) * (2, 1), modes, 1) + 10 * random.random((5, 2))
    model = ShapeModel.learn("x", (5,), examples + random.random((200, 1, 2)))
    flat = examples.reshape(200, -1)
    inverse = np.linalg.pinv(np.cov(flat.T, bias=True), 1e-8)
    assert len(model.modes) == 2

    def held(points, limit):
        points = points.copy()
        return points, constrain(points, model.mean.ravel(), model.modes.reshape(2, -1), limit)

    points, distance = held(examples[0], 10.0)
    assert points == pytest.approx(examples[0])
    assert distance == pytest.approx(mahalanobis(flat[0], flat.mean(axis=0), inverse))
    points, distance = held(examples[0] + 20 * modes[0] + random.normal(size=(5, 2)), 1.0)
    offset = points.mean(axis=0) - examples[0].mean(axis=0)
    assert [distance, mahalanobis((points - offset).ravel(), flat.mean(axis=0), inverse)] == pytest.approx([1, 1])


def test_a_sweep_finds_each_occurrence_once(lettered, models):
    relief = Relief.of(normalise(lettered("O X O V O") / 255).figure)
    found = max(
        (sweep(model, relief) for model in models if model.character == "O"), key=lambda each: each.scores.max()
    )
    columns = np.sort(found.points[found.scores > 0.8, :, 0].mean(axis=1))
    assert len(columns) == 3
    assert np.diff(columns).min() > 80


def test_the_shipped_models_read_a_typeface_that_they_never_saw(lettered, models):
    assert {model.character for model in models} == set(string.ascii_letters + string.digits)
    lines = ["THE QUICK BROWN FOX", "JUMPS LAZY VIDEO 1907"]
    first, second = (lettered(line, 44, 12) for line in lines)
    width = max(first.shape[1], second.shape[1])
    page = np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in (first, second)])
    assert text_of(match_text(page, models)) == lines


@pytest.mark.parametrize("letter", "EFQS8")
def test_a_lone_letter_is_named_and_located(lettered, models, letter):
    mask = lettered(letter)
    (((found,),),) = match_text(mask, models)
    assert found.letter.character == letter
    assert found.pose.centre == pytest.approx(np.argwhere(mask).mean(axis=0)[::-1], abs=2)

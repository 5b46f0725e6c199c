"""Whatever is passed, a public function returns or raises a `RigError`, and leaves its input as it was.

A stray index seldom crashes at once. To have each one raise, and to try 50 times as many fresh examples:
NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) FUZZ_FACTOR=50 ./run test tests/processing/public/test_fuzzing.py
"""

import os
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace

import cv2
import numpy as np
import pytest
from hypothesis import Phase, event, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays, scalar_dtypes

import rig
from rig.errors import InputError, RegistrationError
from rig.processing import (
    FusedCover,
    Fuser,
    PlacedFrame,
    TextRegion,
    estimate_motion,
    find_text,
    fuse,
    integrate,
    split_achromatic,
    track_histograms,
)
from rig.processing.text import chains
from rig.reading.search import cover_search
from rig.storage.settings import Settings

FACTOR = int(os.environ.get("FUZZ_FACTOR", 1))

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # NumPy's sign of nonsense


def examples(count):
    """Fusing and reading are too slow to shrink a failure."""
    return settings(max_examples=count * FACTOR, derandomize=FACTOR == 1, database=None, phases=[Phase.generate])


@pytest.fixture(scope="module")
def quick_reading(module_mocker):
    """The detector would enlarge each tiny picture to 600,000 pixels. The long run lets it."""
    if FACTOR == 1:
        module_mocker.patch.multiple(cover_search, _STILL_LOOK=9000, _STILL_SECOND_LOOK=9000, _SCAN_LOOK=9000)
        module_mocker.patch.object(chains, "_SEARCH_SIZES", (200,))


def paint(kind, seed, height, width):
    random = np.random.default_rng(seed)
    if kind == "plain":
        return np.full((height, width, 3), random.choice([0, 90, 255], 3), np.uint8)
    across, down = {"noise": (1, 1), "blocks": (7, 7), "stripes": (5, height), "book": (9, 9)}[kind]
    cells = random.integers(0, 256, (height // down + 1, width // across + 1, 3), np.uint8)
    image = cells.repeat(down, axis=0).repeat(across, axis=1)[:height, :width].copy()
    if kind == "book":
        image[: height // 6] = image[-height // 6 :] = image[:, : width // 6] = image[:, -width // 6 :] = 120
        cv2.putText(image, "POEMS", (width // 5, height // 2), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (255, 255, 255), 2)
    return image


def read_only(image):
    view = image.view()
    view.flags.writeable = False
    return view


layouts = st.sampled_from(
    [
        np.ascontiguousarray,
        np.asfortranarray,
        read_only,
        lambda image: np.flip(np.flip(image).copy()),
        lambda image: image.repeat(2, axis=1)[:, ::2],
        np.ma.masked_array,
    ]
)
kinds = st.sampled_from(["book", "blocks", "noise", "stripes", "plain"])
seeds = st.integers(0, 999)
slivers = st.tuples(st.integers(1, 4), st.integers(200, 40_000)).flatmap(st.permutations)
any_sizes = st.tuples(st.integers(1, 9), st.integers(1, 9)) | st.tuples(*[st.integers(10, 140)] * 2) | slivers
placeable_sizes = st.tuples(st.integers(96, 150), st.integers(96, 150) | st.integers(96, 1300)).flatmap(st.permutations)
pictures = st.builds(lambda kind, seed, size, lay: lay(paint(kind, seed, *size)), kinds, seeds, any_sizes, layouts)
vast = st.sampled_from([(10**5, 10**5, 3), (1, 10**9, 3), (10**5, 10**5), (0, 5, 3), (5, 0)])
wild_numbers = st.floats() | st.floats(-1e6, 1e6) | st.integers(-300, 300) | st.integers()
wild_points = st.tuples(wild_numbers, wild_numbers)
junk = st.one_of(
    pictures,
    pictures.map(lambda image: image[..., 0]),
    arrays(scalar_dtypes(), array_shapes(min_dims=0, max_dims=4, min_side=0)),
    vast.map(lambda shape: np.broadcast_to(np.uint8(7), shape)),
    wild_points,
    st.sampled_from([None, 3, "", b"ab", [], [[1], [2, 3]], {}, {0: None}, object()]),
)


@st.composite
def films(draw):
    """Frames that mostly do fit together, so that the kernels behind the checks are reached, and their positions."""
    (height, width), lay = draw(placeable_sizes), draw(layouts)
    speed = np.array(draw(st.tuples(st.integers(-9, 9), st.integers(-9, 9))))
    jolts = st.just((0, 0)) | st.just((0, 0)) | st.tuples(st.integers(-70, 70), st.integers(-70, 70))
    runs = draw(st.lists(st.tuples(st.integers(1, 7), jolts), min_size=1, max_size=3))
    path = np.cumsum([step for count, jolt in runs for step in [speed + jolt, *[speed] * count]], axis=0)
    path -= path.min(axis=0)
    scene = paint(draw(kinds), draw(seeds), height + path[:, 1].max(), width + path[:, 0].max())
    frames = [lay(scene[y : y + height, x : x + width]) for x, y in path]
    for number in draw(st.lists(st.integers(0, len(frames) - 1), max_size=2)):
        frames[number] = paint(draw(kinds), draw(seeds), height, width)
    return frames, path.tolist()


def tampered(draw, value):
    """With one part, at any depth, changed to something plausible or to junk."""
    if is_dataclass(value) and draw(st.integers(0, 9)):
        name = draw(st.sampled_from([field.name for field in fields(value)]))
        return replace(value, **{name: tampered(draw, getattr(value, name))})
    if isinstance(value, dict | list) and value and draw(st.integers(0, 9)):
        key, copy = draw(st.sampled_from(list(value if isinstance(value, dict) else range(len(value))))), value.copy()
        copy[key] = tampered(draw, value[key])
        return copy
    if isinstance(value, np.ndarray) and draw(st.integers(0, 3)):
        limit = draw(st.sampled_from([2, 8, 9, 16, 17, 256, 1000]))
        noise = np.random.default_rng(draw(seeds)).integers(0, limit, value.shape)
        return draw(st.sampled_from([noise, noise.astype(np.uint8), -noise, value[1:], value.T, value * np.nan]))
    return draw(wild_points | junk if isinstance(value, tuple) else junk)


def attempt(function, *arguments, **options):
    try:
        result = function(*arguments, **options)
    except (InputError, RegistrationError) as error:
        event(type(error).__name__)
        return None
    event("returned")
    return result


@examples(60)
@given(junk)
def test_anything_in_place_of_any_argument(value):
    for given_value in (value, [value], [value, value]):
        for function in (split_achromatic, integrate, find_text, fuse, Fuser().push):
            attempt(function, given_value)
        for function in (track_histograms, estimate_motion):
            attempt(lambda values, function=function: list(function(values)), given_value)
        attempt(fuse, [paint("blocks", 0, 96, 96)] * 2, given_value)


@examples(40)
@given(kinds, any_sizes, layouts, st.lists(wild_points | st.tuples(*[st.floats(-50, 50)] * 2), min_size=1, max_size=3))
def test_frames_of_any_size_at_any_positions(kind, size, lay, positions):
    frames = [lay(paint(kind, seed, *size)) for seed in range(len(positions))]
    tracked = track_histograms(map(split_achromatic, frames))
    attempt(lambda: find_text(integrate(map(PlacedFrame, tracked, positions))))
    attempt(find_text, frames[0][..., 0] > 127)


@examples(30)
@given(films(), st.integers(0, 3), st.data())
def test_a_tampered_result_of_any_step(film, tampered_step, data):
    steps = [
        lambda splits: list(track_histograms(splits)),
        lambda tracked: list(estimate_motion(tracked)),
        integrate,
        find_text,
    ]
    value = list(map(split_achromatic, film[0][:4]))
    for number, step in enumerate(steps):
        if (value := attempt(step, tampered(data.draw, value) if number == tampered_step else value)) is None:
            break


@examples(12)
@given(films(), st.data())
def test_fusing_any_film_with_any_positions(film, data):
    frames, path = film
    scales = st.sampled_from([1, 1, 1, 0, -1, 0.25, 1.3, 40, 3000, 1e-300])
    positions = data.draw(st.none() | scales.map(lambda scale: np.multiply(path, scale).tolist()))
    if positions and data.draw(st.booleans()):
        glitches = st.tuples(*[st.floats(-1e6, 1e6) | st.integers(-200, 200)] * 2)
        positions[data.draw(st.integers(0, len(path) - 1))] = data.draw(glitches)
    before = [np.array(frame) for frame in frames]
    if cover := attempt(fuse, frames, positions):
        assert cover.colour.shape == (*cover.gilt.shape, 3)
        assert not np.isinf(cover.positions).any()
    assert all(map(np.array_equal, frames, before))


@examples(4)
@given(films(), st.lists(st.tuples(st.integers(0, 9), junk, st.none() | junk), max_size=4))
def test_a_fuser_goes_on_after_anything(film, intruders):
    fuser, pushes = Fuser(), [(frame, None) for frame in film[0]]
    for number, frame, position in intruders:
        pushes.insert(number, (frame, position))
    for frame, position in pushes:
        with suppress(InputError):
            fuser.push(frame, position)
    attempt(fuser.finish)


@examples(5)
@given(pictures | junk)
def test_reading_anything(quick_reading, picture):
    attempt(rig.read, picture, settings=Settings())


@examples(5)
@given(any_sizes | st.tuples(st.integers(5, 30), st.integers(200, 500)), st.data())
def test_reading_a_tampered_cover(quick_reading, size, data):
    colour = paint("book", 0, *size)
    spans = (st.sets(st.integers(0, side), min_size=2, max_size=2) for side in size)
    (top, bottom), (left, right) = (sorted(data.draw(span)) for span in spans)
    regions = [TextRegion(np.array([(left, top), (right, top), (right, bottom), (left, bottom)]))]
    spine = data.draw(st.none() | st.tuples(*[st.integers(0, size[1])] * 2))
    layers = {"print": ~colour[..., 0], "dark": colour // 2, "lit": colour}
    cover = FusedCover(colour, colour[..., 0] > 200, layers, regions, spine, np.zeros((2, 2)), ())
    attempt(rig.read, tampered(data.draw, cover) if data.draw(st.booleans()) else cover, settings=Settings())

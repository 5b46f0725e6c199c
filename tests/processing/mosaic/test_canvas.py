import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rig.processing.mosaic.canvas import Canvas
from rig.processing.mosaic.geometry import Box


@given(st.lists(st.tuples(st.integers(-40, 40), st.integers(-40, 40)), min_size=1, max_size=8))
def test_growing_in_any_direction_keeps_everything_in_place(corners):
    canvas, fixed = Canvas(np.int32, (2,)), np.zeros((2, 90, 90), np.int32)
    for number, (x, y) in enumerate(corners, start=1):
        canvas.crop(Box(x, y, x + 7, y + 5))[...] += number
        fixed[:, y + 40 : y + 45, x + 40 : x + 47] += number
    assert np.array_equal(canvas.crop(Box(-40, -40, 50, 50)), fixed)

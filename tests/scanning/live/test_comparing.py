import numpy as np
import pytest

from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.scanning.live.comparing import camera_shift, changed_share, turn_between
from rig.scanning.live.rejoining import MAX_CHANGE


@pytest.mark.parametrize("turn", [0, 0.7])
def test_a_book_that_has_been_turned_is_noticed(turn):
    before, after = (Renderer(SimulatedBook(skew_degrees=skew), Optics()).render((0, 20)) for skew in (1, 1 + turn))
    assert abs(turn_between(before, after)) == pytest.approx(turn, abs=0.15)


def test_flicker_is_no_change():
    renderer = Renderer(SimulatedBook(colour="cream"), Optics(flicker=0.25, readout_s=0.025))
    before, after = (renderer.render((0, 20), time=time) for time in (0, 0.005))
    assert changed_share(before, after, camera_shift(before, after)) < MAX_CHANGE


def test_an_edge_that_the_shutter_moved_by_a_row_is_no_change():
    before, after = np.full((2, 224, 160, 3), 150, np.uint8)
    before[:200, 30:130] = after[:201, 30:130] = 40
    assert changed_share(before, after, np.zeros(2)) < MAX_CHANGE

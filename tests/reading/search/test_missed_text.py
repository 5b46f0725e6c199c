import numpy as np

from rig.reading.ocr.picture import Picture
from rig.reading.search.missed_text import stray_marks


def dashes(column):
    printed = np.full((800, 500), 255, np.uint8)
    for top in range(80, 720, 16):
        printed[top : top + 10, column : column + 4] = 0
    return Picture(printed)


def test_a_worn_frame_is_less_of_an_ornament_than_the_same_marks_in_the_middle():
    (at_edge, edge_count), (_, middle_count) = (stray_marks(dashes(column), []) for column in (20, 250))
    assert (edge_count, middle_count) == (10, 40)
    assert np.array_equal(at_edge > 0, dashes(20).pixels == 0)  # they may still be a worn line

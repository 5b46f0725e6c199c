from collections import Counter
from itertools import groupby

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rig.processing.text import stroke_width
from rig.processing.text.stroke_width import find_text_regions, find_text_regions_in_any, run_length_histogram

LINES = [("THE STONES OF", 100, 44), ("VENICE", 165, 44), ("John Ruskin", 330, 24), ("SMITH, ELDER & CO", 520, 16)]


def printed(*lines):
    page = np.zeros((600, 460), np.uint8)
    for text, baseline, size in lines:
        cv2.putText(page, text, (60, baseline), 255, cv2.FontFace("sans"), size, 500)
    return (page > 127) * np.uint8(255)


def boxes(regions):
    return [region.corners[::2].ravel().tolist() for region in regions]


def true_box(line):
    left, top, width, height = cv2.boundingRect(printed(line))
    return [left, top, left + width, top + height]


@given(arrays(np.uint8, st.tuples(st.integers(1, 12), st.integers(1, 12)), elements=st.sampled_from([0, 255, 255])))
def test_run_lengths_are_those_of_groupby(mask):
    runs = Counter(len(list(run)) for row in (*mask, *mask.T) for value, run in groupby(row) if value)
    assert {length: count for length, count in enumerate(run_length_histogram(mask)) if count} == runs


@given(st.lists(st.tuples(*[st.integers(0, 120)] * 2, *[st.integers(3, 30)] * 2), min_size=1, max_size=12))
def test_chains_are_the_connected_sets_of_neighbours(shapes):
    def are_neighbours(one, other):
        low, high = sorted((one[3] - one[1], other[3] - other[1]))
        gap = max(one[0], other[0]) - min(one[2], other[2])
        overlap = min(one[3], other[3]) - max(one[1], other[1])
        return gap <= 1.3 * high and 2 * overlap >= low and high <= 2.6 * low

    labels = np.array([(x, y, x + width, y + height) for x, y, width, height in shapes])
    joined = np.array([[are_neighbours(one, other) for other in labels] for one in labels])
    reachable = np.linalg.matrix_power(joined, len(labels))
    assert stroke_width.chain_labels(labels).tolist() == reachable.argmax(axis=1).tolist()


def test_each_size_of_type_gives_a_stroke_width():
    bars = np.zeros((200, 400), np.uint8)
    for left in range(10, 390, 20):
        bars[:100, left : left + 8] = bars[101:, left : left + 3] = 255
    assert stroke_width.stroke_widths(run_length_histogram(bars)).tolist() == [3, 8]


def test_lines_of_every_size_are_found_and_a_frame_and_a_disc_are_not():
    page = cv2.circle(cv2.rectangle(printed(*LINES), (15, 15), (445, 585), 255, 3), (230, 420), 25, 255, cv2.FILLED)
    assert np.array(boxes(find_text_regions(page))) == pytest.approx(np.array([*map(true_box, LINES)]), abs=3)


def test_a_line_that_runs_down_is_found():
    left, top, right, bottom = true_box(LINES[0])
    assert boxes(find_text_regions(printed(LINES[0]).T.copy())) == [[top, left, bottom, right]]


@pytest.mark.parametrize("share", [0.0, 0.15, 0.4, 1.0])
def test_speckle_is_not_text(share):
    noise = cv2.GaussianBlur(np.random.default_rng(0).random((400, 400)), (0, 0), 1.5)
    assert find_text_regions((noise < np.quantile(noise, share)) * np.uint8(255)) == []


def test_of_two_masks_the_one_with_the_whole_line_wins():
    part = printed(LINES[0])
    part[:, 290:] = 0
    assert boxes(find_text_regions_in_any([part, printed(LINES[0])])) == [true_box(LINES[0])]

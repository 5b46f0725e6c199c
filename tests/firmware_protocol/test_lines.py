import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol.lines import LONGEST_LINE, LineSplitter, number


@given(st.binary(max_size=200), st.integers(1, 9))
def test_lines_do_not_depend_on_how_the_bytes_were_chopped(data, piece):
    splitter = LineSplitter()
    in_pieces = [line for start in range(0, len(data), piece) for line in splitter.feed(data[start : start + piece])]
    assert in_pieces == LineSplitter().feed(data)


def test_every_line_ending_is_understood_and_a_fragment_waits():
    splitter = LineSplitter()
    assert splitter.feed(b"ok\r\nok\n\nok\r<Id") == ["ok", "ok", "ok"]
    assert splitter.feed(b"le>\r\n") == ["<Idle>"]


def test_an_endless_line_is_capped():
    splitter = LineSplitter()
    for _ in range(100):
        splitter.feed(b"x" * 1000)
    assert splitter.feed(b"\nok\n") == ["x" * LONGEST_LINE, "ok"]


@given(st.floats(-9999, 9999))
def test_numbers_are_plain_decimals(value):
    assert re.fullmatch(r"0|-?[1-9]\d*|-?\d+\.\d{0,2}[1-9]", number(value))
    assert float(number(value)) == pytest.approx(value, abs=0.00051)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 1e30])
def test_a_number_that_no_stage_could_mean_is_refused(value):
    with pytest.raises(ValueError, match="cannot be sent"):
        number(value)

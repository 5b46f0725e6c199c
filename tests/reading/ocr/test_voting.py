from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.reading.ocr.recogniser import Slot
from rig.reading.ocr.voting import _MISMATCH, _align

SLOTS = st.dictionaries(st.sampled_from(["", "a", "b", "c"]), st.floats(0.01, 1), min_size=1).map(
    lambda weights: Slot({sign: weight / sum(weights.values()) for sign, weight in weights.items()})
)


def cost(old, new):
    if old is None or new is None:
        return 1 - (old or new).probabilities.get("", 0)
    return _MISMATCH * (
        1 - sum(min(probability, new.probabilities.get(sign, 0)) for sign, probability in old.probabilities.items())
    )


@settings(derandomize=True, deadline=None)
@given(st.lists(SLOTS, max_size=6), st.lists(SLOTS, max_size=6))
def test_no_pairing_is_cheaper_than_the_alignment(olds, news):
    @cache
    def cheapest(row, column):
        ways = [
            cheapest(row - up, column - left) + cost(olds[row - 1] if up else None, news[column - 1] if left else None)
            for up, left in ((1, 0), (0, 1), (1, 1))
            if up <= row and left <= column
        ]
        return min(ways, default=0)

    pairs = _align(olds, news)
    assert ([old for old, _ in pairs if old], [new for _, new in pairs if new]) == (olds, news)
    assert sum(cost(*pair) for pair in pairs) == pytest.approx(cheapest(len(olds), len(news)))

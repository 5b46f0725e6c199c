import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.reading.ocr.recogniser import Slot
from rig.reading.ocr.spelling import mended, spell
from rig.reading.ocr.voting import vote


def reading(*parts):
    """Plain text is certain; a dictionary is one place with its probabilities."""
    return [
        Slot(probabilities)
        for part in parts
        for probabilities in ([part] if isinstance(part, dict) else [{sign: 1.0} for sign in part])
    ]


def text_of(*readings):
    return spell(vote(readings)).text


def test_views_that_each_err_once_vote_the_right_text():
    assert text_of(reading("QXZJKW"), reading("QXJKV"), reading("OXZJKV")) == "QXZJKV"


def test_a_disagreement_shows_in_that_letter_alone():
    confidences = spell(vote([reading("QXZJ"), reading("QXKJ")])).confidences
    assert confidences == pytest.approx([1, 1, 0.5, 1])


def test_the_lexicon_settles_a_close_call_but_does_not_overrule_a_clear_letter():
    assert text_of(reading("GARD", {"F": 0.6, "E": 0.4}, "NS")) == "GARDENS"
    assert text_of(reading("GARD", {"F": 0.999, "E": 0.001}, "NS")) == "GARDFNS"


@pytest.mark.parametrize(
    ("read", "printed"),
    [
        ("TheOldMill", "The Old Mill"),
        ("McDonald", "McDonald"),
        ("OLD·BRIDGES✦", "OLD BRIDGES"),
        ("米WINTER", "WINTER"),
        ("J.R.GREEN&CO.", "J. R. GREEN & CO."),
        ("BooK of a Day", "BOOK of a Day"),
    ],
)
def test_spaces_ornaments_and_small_capitals(read, printed):
    assert text_of(reading(read)) == printed


def test_a_mended_letter_is_left_doubtful():
    spelling = mended(spell(reading("Entertainnent")))
    assert spelling.text == "Entertainment"
    assert spelling.confidences[9] < 0.1
    assert mended(spell(reading("Tilden"))).text == "Tilden"


@given(
    st.lists(
        st.lists(
            st.dictionaries(st.sampled_from(["", " ", *"aB.&'-1ßİ語"]), st.floats(0.01, 0.3), min_size=1, max_size=3),
            max_size=9,
        ),
        min_size=1,
        max_size=3,
    )
)
def test_every_character_has_a_confidence(readings):
    spelling = mended(spell(vote([[Slot(probabilities) for probabilities in each] for each in readings])))
    assert len(spelling.confidences) == len(spelling.text)
    assert all(0 <= probability <= 1 + 1e-9 for probability in spelling.confidences)

import numpy as np
import pytest
import wordfreq

from rig.language import lexicon, word_table


@pytest.fixture
def cache(tmp_path, mocker):
    """A cache of its own, for a table of one word a language."""
    mocker.patch("platformdirs.user_cache_path", return_value=tmp_path / "cache")
    mocker.patch.object(word_table, "_bands", side_effect=lambda language, _: [[]] * 300 + [[language]])
    return tmp_path / "cache"


def load_afresh():
    return word_table.load.__wrapped__()


@pytest.mark.parametrize("word", ["the", "hydraulics", "freiheit", "misérables", "geschichtswissenschaft", "qzxjkv"])
def test_frequencies_are_wordfreqs_own(word):
    listed = max(wordfreq.zipf_frequency(word, language) for language in ("en", "fr", "de"))
    assert lexicon.commonness(word.upper()) == pytest.approx(listed, abs=0.02)


def test_a_common_ideograph_outranks_a_rare_one():
    assert lexicon.ideograph_commonness("山") > 5 > lexicon.ideograph_commonness("鬱") > 0


def test_the_table_is_made_once(cache):
    made = load_afresh()
    word_table._bands.reset_mock()
    assert all(map(np.array_equal, made, load_afresh()))
    assert not word_table._bands.called


@pytest.mark.parametrize("kept_bytes", [0, 20, -8])
def test_a_damaged_table_is_made_again(cache, kept_bytes):
    made = load_afresh()
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    path.write_bytes(whole[:kept_bytes])
    assert all(map(np.array_equal, made, load_afresh()))
    assert path.read_bytes() == whole


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file where the folder should be")
    assert load_afresh()[1][:, 0].max() == 6

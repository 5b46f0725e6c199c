import json

import pytest

from rig.errors import InputError
from rig.record import Record


def test_match_is_written_only_when_a_catalogue_was_searched():
    assert "match" not in json.loads(Record().to_json())
    assert json.loads(Record(candidates=[]).to_json())["match"] is None


def test_further_reasons_make_a_copy_that_needs_review():
    accepted = Record(title="Poems", needs_review=False)
    assert not accepted.with_reasons([]).needs_review
    doubted = accepted.with_reasons(["Frames were dropped."] * 2)
    assert (doubted.needs_review, doubted.review_reasons) == (True, ["Frames were dropped."])
    assert not accepted.needs_review


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 99, "title": []}', "version 99"),
        ('{"format_version": 1, "authors": 3}', "authors"),
        ('{"format_ver', "damaged"),
    ],
)
def test_a_newer_or_damaged_record_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Record.from_json(text)

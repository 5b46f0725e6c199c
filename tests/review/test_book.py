import pytest

from rig.record import Evidence, Line, Match, Record
from rig.review.book import Book
from rig.storage.corrections import Change, ChosenMatch


def test_lines_take_the_corrected_spelling_where_the_words_still_pair_up(tmp_path):
    texts = ["THE OLO", "RED SANDSTONF", "HUGH MILLER", "JOHN WILFY"]
    sources = {"title": [0, 1], "authors": [2], "publisher": [3]}
    record = Record(
        title="THE OLO RED SANDSTONF",
        authors=["HUGH MILLER"],
        publisher="JOHN WILFY",
        lines=[Line(text=text, confidence=0.5, polygon=[]) for text in texts],
        fields={name: Evidence(confidence=0.5, lines=numbers) for name, numbers in sources.items()},
    )
    (tmp_path / "record.json").write_text(record.to_json())
    item = Book.open(tmp_path)
    change = Change(fields={"title": "THE OLD RED SANDSTONE", "publisher": "JOHN WILEY & SONS"})
    lines = item.corrected(item.version, change).corrected_lines()
    assert [line.text for line in lines] == ["THE OLD", "RED SANDSTONE", "HUGH MILLER"]


def test_an_accepted_record_goes_back_to_review_for_a_match_that_nobody_saw(tmp_path):
    (tmp_path / "record.json").write_text(Record(title="POEMS").to_json())
    item = Book.open(tmp_path)
    item.corrected(item.version, Change(accepted=True))
    (tmp_path / "record.json").write_text(
        Record(title="POEMS", match=Match(id="7", score=0.66, title="Poems"), candidates=[]).to_json()
    )
    item = Book.open(tmp_path)
    assert (item.status, len(item.record.review_reasons)) == ("review", 1)
    item = item.corrected(item.version, Change(accepted=True))
    assert (item.status, item.record.match.id) == ("accepted", "7")


@pytest.mark.parametrize("accepted", [None, True])
@pytest.mark.parametrize(("title", "is_kept"), [("THE VOYAGE OF THE BEAGLE", True), ("THE ORIGIN OF SPECIES", False)])
def test_the_machines_match_goes_when_the_title_is_changed_to_another_books(tmp_path, title, is_kept, accepted):
    match = Match(id="944", score=0.9, title="The Voyage of the Beagle", author="Darwin, Charles")
    record = Record(title="THE VOYAGF OF THE BEAGLE", authors=["CHARLES DARWIN"], match=match, candidates=[match])
    (tmp_path / "record.json").write_text(record.to_json())
    item = Book.open(tmp_path)
    item = item.corrected(item.version, Change(fields={"title": title}, accepted=accepted))
    assert bool(item.record.match) == is_kept
    assert item.corrected(item.version, Change(match=ChosenMatch(id="944"))).record.match.id == "944"

from rig.catalogue.record import Evidence, Line, Match, Record
from rig.scanning.collection.item import Item
from rig.storage.corrections import Change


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
    item = Item.open(tmp_path)
    change = Change(fields={"title": "THE OLD RED SANDSTONE", "publisher": "JOHN WILEY & SONS"})
    lines = item.corrected(item.version, change).corrected_lines()
    assert [line.text for line in lines] == ["THE OLD", "RED SANDSTONE", "HUGH MILLER"]


def test_an_accepted_record_does_not_take_on_a_match_that_nobody_saw(tmp_path):
    (tmp_path / "record.json").write_text(Record(title="POEMS").to_json())
    item = Item.open(tmp_path)
    item.corrected(item.version, Change(accepted=True))
    (tmp_path / "record.json").write_text(
        Record(title="POEMS", match=Match(id="7", score=0.66, title="Poems"), candidates=[]).to_json()
    )
    assert (Item.open(tmp_path).status, Item.open(tmp_path).record.match) == ("accepted", None)

import pytest

from rig.catalogue.index import CatalogueIndex
from rig.catalogue.matching import with_match
from rig.record import Barcode
from tests.reading.lettering import line, record_of

CATALOGUE = """id,title,author,isbn,barcode
1,Winter Harbours: A Tale of the North,"Tilden, Mary",0-306-40615-2,
2,The Blue Story Book,"Penn, Arthur",,30234000517861
3,Poems,"Tilden, Mary",,
4,Poems,"Penn, Arthur",,
5,"A History of Lighthouses, Volume 1","Brandt, Karl",,
6,"A History of Lighthouses, Volume 2","Brandt, Karl",,
7,雪の山道,山田太郎,,
"""


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    path = tmp_path_factory.mktemp("catalogue") / "books.csv"
    path.write_text(CATALOGUE, encoding="utf-8")
    return CatalogueIndex(path)


def cover(title, author=None, volume=None, doubtful="", barcodes=()):
    others = [line(text, y, 24) for text, y in ((author and f"by {author}", 400), (volume, 600)) if text]
    return record_of(line(title, 200, 44, doubtful=doubtful), *others, barcodes=barcodes)


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (cover("WINTER HARBOURS", "MARY TILDEN"), "1"),
        (cover("WINTER HARBOURS"), "1"),
        (cover("WINTFRHARB0URS", "M. TILDFN", doubtful="F0"), "1"),
        (cover("POEMS", "A. PENN"), "4"),
        (cover("A HISTORY OF LIGHTHOUSES", "K. BRANDT", "VOL. II"), "6"),
        (cover("雪の山道"), "7"),
        (cover("POEMS"), None),
        (cover("POEMS", "JEAN MOREL"), None),
        (cover("THE GREEN STORY BOOK", "ARTHUR PENN"), None),
        (cover("A HISTORY OF LIGHTHOUSES", "K. BRANDT", "VOL. III"), None),
        (cover("SUMMER ROADS", "MARY TILDEN"), None),
        (record_of(), None),
    ],
)
def test_the_book_is_found_if_it_is_there_and_only_then(index, record, expected):
    matched = with_match(record, index)
    assert (matched.match and matched.match.id) == expected
    assert (matched.title, matched.authors, matched.lines) == (record.title, record.authors, record.lines)


def test_rivals_are_offered_and_a_tie_needs_review(index):
    matched = with_match(cover("A HISTORY OF LIGHTHOUSES", "KARL BRANDT"), index)
    assert {candidate.id for candidate in matched.candidates} == {"5", "6"}
    assert matched.review_reasons == ["Several catalogue entries fit the cover equally well."]


def barcode(kind, text):
    return Barcode(kind=kind, symbology="", text=text, valid=True, polygon=[(0, 900), (99, 900), (99, 940), (0, 940)])


def test_a_barcode_finds_the_book_and_is_checked_against_the_text(index):
    assert with_match(record_of(barcodes=[barcode("isbn", "9780306406157")]), index).match.id == "1"
    mislabelled = with_match(cover("WINTER HARBOURS", barcodes=[barcode("item", "30234000517861")]), index)
    assert mislabelled.match.id == "2"
    assert "does not agree" in mislabelled.review_reasons[0]


@pytest.mark.parametrize(
    ("item_id", "expected", "kinds"),
    [("30234000517861", "2", ["item"]), ("9780306406157", "1", ["isbn"]), ("20261221-093012", "4", [])],
)
def test_the_id_of_a_scan_is_a_barcode_if_the_catalogue_lists_it(index, item_id, expected, kinds):
    matched = with_match(cover("POEMS", "A. PENN"), index, item_id)
    assert (matched.match.id, [barcode.kind for barcode in matched.barcodes]) == (expected, kinds)
    assert any("does not agree" in reason for reason in matched.review_reasons) == bool(kinds)

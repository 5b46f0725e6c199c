import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.reading.ocr.picture import CoverShape
from rig.record import Record
from tests.reading.lettering import SPINE, line, record_of

OPEN = CoverShape((1000, 800), (0, 100))


def main_fields(record):
    return record.title, record.authors, record.publisher


def test_a_plain_front_is_accepted_and_each_field_points_to_its_lines():
    record = record_of(
        line("HOLT & CO.", 900, 18),
        line("A HISTORY OF", 200, 44),
        line("LIGHTHOUSES", 265, 44),
        line("MARY TILDEN", 450, 26),
    )
    assert main_fields(record) == ("A HISTORY OF LIGHTHOUSES", ["MARY TILDEN"], "HOLT & CO.")
    assert not record.needs_review
    assert [record.lines[at].text for at in record.fields["title"].lines] == ["A HISTORY OF", "LIGHTHOUSES"]
    assert record.fields["title"].confidence > 0.9


@pytest.mark.parametrize(
    ("title", "credit", "author"),
    [
        ("Winter Harbours", "by", "Tilden"),
        ("Les Ports d'hiver", "par", "Jean Morel"),
        ("Häfen im Winter", "von", "Karl Brandt"),
        ("Havens in de winter", "door", "J. van Dam"),
        ("Puertos de invierno", "por", "Luis Ortega"),
        ("Porti d'inverno", "di", "Carlo Neri"),
    ],
)
def test_the_word_for_by_names_the_author_and_is_left_out(title, credit, author):
    for credited in ([line(credit, 330, 20), line(author, 375, 26)], [line(f"{credit} {author}", 350, 26)]):
        assert main_fields(record_of(line(title, 200, 48), *credited)) == (title, [author], None)


@pytest.mark.parametrize(
    ("credit", "role"),
    [
        ("Illustrated by", "illustrator"),
        ("With 12 plates in colour by", "illustrator"),
        ("Illustrations de", "illustrator"),
        ("Mit Bildern von", "illustrator"),
        ("Geïllustreerd door", "illustrator"),
        ("Traducido por", "translator"),
        ("A cura di", "editor"),
        ("Edited by", "editor"),
    ],
)
def test_other_credits_are_not_authors(credit, role):
    record = record_of(line("OLD BRIDGES", 200, 48), line(credit, 400, 20), line("Arthur Penn", 435, 22))
    assert record.authors == []
    assert [(each.name, each.role) for each in record.contributors] == [("Arthur Penn", role)]


def test_written_and_illustrated_by_is_an_author():
    record = record_of(line("OLD BRIDGES", 200, 48), line("Written and illustrated by Arthur Penn", 400, 20))
    assert record.authors == ["Arthur Penn"]


def test_a_title_may_be_a_name():
    assert main_fields(record_of(line("JANE EYRE", 200, 50), line("CHARLOTTE BRONTË", 420, 24)))[:2] == (
        "JANE EYRE",
        ["CHARLOTTE BRONTË"],
    )
    assert main_fields(record_of(line("DAVID COPPERFIELD", 200, 40))) == ("DAVID COPPERFIELD", [], None)


def test_an_author_may_be_larger_than_the_title():
    record = record_of(line("Henry James", 150, 44), line("The Wings of the Dove", 400, 36))
    assert main_fields(record) == ("The Wings of the Dove", ["Henry James"], None)


def test_by_within_a_title_is_no_credit():
    assert main_fields(record_of(line("THE HOUSE BY THE SEA", 200, 40))) == ("THE HOUSE BY THE SEA", [], None)


def test_two_authors_are_parted():
    record = record_of(line("OLD BRIDGES", 200, 48), line("by A. Penn and Mary Tilden", 400, 22))
    assert record.authors == ["A. Penn", "Mary Tilden"]


def test_every_further_field():
    record = record_of(
        line("The Seaside Library", 80, 18),
        line("WINTER HARBOURS", 250, 48),
        line("A Tale of the North", 320, 24),
        line("by Mary Tilden", 470, 26),
        line("Vol. II", 600, 20),
        line("London: Holt & Co., 1894", 900, 18),
    )
    assert main_fields(record) == ("WINTER HARBOURS", ["Mary Tilden"], "Holt & Co.")
    assert (record.series, record.subtitle, record.volume) == ("The Seaside Library", "A Tale of the North", "Vol. II")
    assert (record.place, record.year) == ("London", "1894")


def test_a_word_broken_over_two_lines_is_whole_in_the_title_and_as_printed_in_the_lines():
    record = record_of(line("ELECTRI-", 200, 40), line("CITY", 255, 40))
    assert record.title == "ELECTRICITY"
    assert [each.text for each in record.lines] == ["ELECTRI-", "CITY"]


def test_japanese_columns_are_read_from_the_right():
    columns = [("雪の山道", 500, 300, 60), ("山田太郎著", 330, 500, 34), ("青木書店", 150, 800, 26)]
    record = record_of(*(line(text, y, size, x, heading=(0, 1), is_column=True) for text, x, y, size in columns))
    assert main_fields(record) == ("雪の山道", ["山田太郎"], "青木書店")


def test_the_foot_of_a_spine_is_the_publisher():
    lines = [line(text, y, 22, 100) for text, y in (("WINTER", 120), ("HARBOURS", 155), ("TILDEN", 330), ("HOLT", 930))]
    record = record_of(*lines, outline=SPINE)
    assert main_fields(record) == ("WINTER HARBOURS", ["TILDEN"], "HOLT")
    assert record.spine_title == "WINTER HARBOURS"


def test_a_name_and_a_title_that_share_a_line_of_the_spine_are_parted():
    record = record_of(line("MARY TILDEN WINTER HARBOURS", 450, 30, 100, heading=(0, 1)), outline=SPINE)
    assert main_fields(record) == ("WINTER HARBOURS", ["MARY TILDEN"], None)


def along_spine(text, **options):
    return line(text, 400, 24, 50, heading=(0, 1), **options)


def test_the_spine_mends_a_doubtful_letter_on_the_front():
    front = line("WINTER HARBOCRS", 200, 44, 450, doubtful="C")
    assert record_of(front, outline=OPEN).needs_review
    record = record_of(front, along_spine("WINTER HARBOURS"), outline=OPEN)
    assert (record.title, record.needs_review) == ("WINTER HARBOURS", False)
    assert [each.on_spine for each in record.lines] == [False, True]


def test_a_spine_that_disagrees_is_a_reason_for_review():
    record = record_of(line("WINTER HARBOURS", 200, 44, 450), along_spine("SUMMER ROADS"), outline=OPEN)
    assert (record.title, record.spine_title) == ("WINTER HARBOURS", "SUMMER ROADS")
    assert record.review_reasons == ["The spine and the front differ on the title."]


def test_each_kind_of_doubt_is_named():
    title = line("WINTER HARBOURS", 200, 44)
    assert "HARBOURS" in record_of(line(title.text, 200, 44, doubtful="B")).review_reasons[0]
    assert "could not be read" in record_of(title, unread=[line("????????", 500).strip]).review_reasons[0]
    series = line("NORTHERN TRAVELS", 150, 28)
    assert "Check where the title begins and ends." in record_of(series, title).review_reasons
    assert record_of().review_reasons == ["No text was read."]
    assert record_of(line("Mary Tilden", 200, 30), line("Arthur Penn", 500, 30)).needs_review


@given(
    st.lists(
        st.tuples(st.text("ab YOf&.-:1Ié著の'İß", min_size=1, max_size=14), st.integers(20, 980), st.integers(10, 60)),
        max_size=6,
    )
)
def test_any_lines_give_a_record_that_keeps_them_all(rows):
    lines = [line(text.strip(), y, size) for text, y, size in rows if any(map(str.isalnum, text))]
    record = record_of(*lines)
    assert sorted(each.text for each in record.lines) == sorted(each.text for each in lines)
    assert record.needs_review == bool(record.review_reasons)
    assert Record.from_json(record.to_json()) == record

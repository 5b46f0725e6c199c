import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.exporting.headings.citation import Citation
from rig.exporting.headings.dates import gregorian_year
from rig.exporting.headings.language import language_of, non_filing_count
from rig.exporting.headings.names import heading_for
from rig.exporting.headings.text import clean
from rig.record import Match, Record


@pytest.mark.parametrize(
    ("printed", "language", "heading", "kind"),
    [
        ("JOHN KEATS.", None, "Keats, John", "surname"),
        ("J.R.GREEN, M.A., LL.D.", None, "Green, J. R.", "surname"),
        ("Wells, H. G.", None, "Wells, H. G.", "surname"),
        ("JUSTIN MCCARTHY", None, "McCarthy, Justin", "surname"),
        ("FLANN O'BRIEN", None, "O'Brien, Flann", "surname"),
        ("S. BARING-GOULD", None, "Baring-Gould, S.", "surname"),
        ("E. V. LUCAS", None, "Lucas, E. V.", "surname"),
        ("HORATIO ALGER JR", None, "Alger, Horatio, Jr.", "surname"),
        ("Alexandre Dumas fils", None, "Dumas, Alexandre, fils", "surname"),
        ("SIR WALTER SCOTT, BART.", None, "Scott, Walter, Sir", "surname"),
        ("The Rev. J. G. Wood, F.L.S.", None, "Wood, J. G.", "surname"),
        ("Lieut.-Col. John Buchan", None, "Buchan, John", "surname"),
        ("MRS. GASKELL", None, "Gaskell, Mrs.", "surname"),
        ("Dr. Seuss", None, "Seuss, Dr.", "surname"),
        ("Comtesse de Ségur", None, "Ségur, Comtesse de", "surname"),
        ("Guy de Maupassant", "eng", "Maupassant, Guy de", "surname"),
        ("HONORÉ DE BALZAC", "fre", "Balzac, Honoré de", "surname"),
        ("THOMAS DE QUINCEY", "eng", "De Quincey, Thomas", "surname"),
        ("JEAN DE LA FONTAINE", "eng", "La Fontaine, Jean de", "surname"),
        ("Daphne du Maurier", None, "Du Maurier, Daphne", "surname"),
        ("Henry Van Dyke", None, "Van Dyke, Henry", "surname"),
        ("AART VAN DER LEEUW", "dut", "Leeuw, Aart van der", "surname"),
        ("J. W. VON GOETHE", "eng", "Goethe, J. W. von", "surname"),
        ("JOSÉ ORTEGA Y GASSET", None, "Ortega y Gasset, José", "surname"),
        ("ALEXIS DE TOCQUEVILLE", "eng", "Tocqueville, Alexis de", "surname"),
        ("Walter De la Mare", None, "De la Mare, Walter", "surname"),
        ("B. PÉREZ GALDÓS", None, "Pérez Galdós, B.", "surname"),
        ("Ben Jonson", None, "Jonson, Ben", "surname"),
        ("OUIDA", None, "Ouida", "direct"),
        ("Henry VIII", None, "Henry VIII", "direct"),
        ("A LADY", None, "A Lady", "direct"),
        ("A. CONAN DOYLE", None, "Doyle, A. Conan", "surname"),
        ("FRANCIS OF ASSISI", None, "Francis of Assisi", "direct"),
        ("夏目漱石", None, "夏目漱石", "surname"),
        ("コナン・ドイル", None, "ドイル, コナン", "surname"),
        ("THE ROYAL SOCIETY OF ARTS", None, "Royal Society of Arts", "body"),
        ("日本図書館協会", None, "日本図書館協会", "body"),
        ("Alfred J. Church", None, "Church, Alfred J.", "surname"),
    ],
)
def test_a_name_is_filed_as_a_cataloguer_would(printed, language, heading, kind):
    found = heading_for(printed, language)
    assert (str(found), found.kind) == (heading, kind)


def test_the_catalogue_settles_surnames_and_capitals_only_where_it_has_the_same_words():
    match = Match(id="1", score=1, title="Cañas y barro : novela", author="Blasco Ibáñez, Vicente, 1867-1928")
    record = Record(title="CANAS Y BARRO.", subtitle="NOVELA CORTA", authors=["V. BLASCO IBÁÑEZ"], match=match)
    citation = Citation(record)
    assert citation.full_title == "Cañas y barro : NOVELA CORTA"
    assert str(citation.agents[0].heading) == "Blasco Ibáñez, V."


NAME_PARTS = "sir the de la von Jr. M.A. , . - y St. A of II 猫 ・ é McA ß 't"


@given(st.lists(st.sampled_from(NAME_PARTS.split()), min_size=1))
def test_any_name_gets_a_heading(words):
    assert heading_for(" ".join(words) + "x").entry


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("THE MILL ON THE FLOSS", 4),
        ("A Girl of Virginia", 2),
        ("An Inland Voyage", 3),
        ("Les misérables", 4),
        ("L’Assommoir", 2),
        ('The "Adventure"', 5),
        ('"The Raven"', 5),
        ('"Raven"', 0),
        ("Die deutschen Familiennamen", 4),
        ("Die in your sleep", 0),
        ("DE ZILVEREN SCHAATSEN", 3),
        ("De la terre à la lune", 0),
        ("De bello Gallico", 0),
        ("A travers les champs", 0),
        ("An der schönen blauen Donau", 0),
        ("I promessi sposi", 2),
        ("I will repay", 0),
        ("A B C of Gardening", 0),
        ("A. Lincoln", 0),
        ("Los Angeles", 0),
        ("Theory", 0),
        ("The", 0),
        ("吾輩は猫である", 0),
    ],
)
def test_only_an_article_of_the_titles_language_is_skipped(title, count):
    assert non_filing_count(title) == count


@pytest.mark.parametrize(
    ("title", "code"),
    [("THE CHARM OF GARDENS", "eng"), ("吾輩は猫である", "jpn"), ("Marathon", None), ("論語", None), ("", None)],
)
def test_a_language_is_named_only_when_the_words_show_it(title, code):
    assert language_of(title) == code


@pytest.mark.parametrize(
    ("printed", "year"),
    [
        ("c1887.", 1887),
        ("M.DCCC.XCIV", 1894),
        ("MCMIX", 1909),
        ("明治三十八年", 1905),
        ("大正元年", 1912),
        ("昭和１０年", 1935),
        ("一九〇五年", 1905),
        ("MIX", None),
        ("n.d.", None),
    ],
)
def test_years_are_read_as_printed(printed, year):
    assert gregorian_year(printed) == year


@given(st.text(st.characters(exclude_categories=())))
def test_clean_text_has_only_characters_that_xml_allows(text):
    assert all(" " <= sign <= "\ud7ff" or "\ue000" <= sign <= "\ufffd" or sign > "\uffff" for sign in clean(text))

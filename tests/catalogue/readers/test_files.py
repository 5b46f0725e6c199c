import csv
import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pymarc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.catalogue.entry import Entry, Remarks
from rig.catalogue.readers.files import read_entries
from rig.errors import InputError

BOOKS = [Entry("007", "Häfen, Brücken; Türme", "Brandt, Karl"), Entry("8", "L'été")]
TABLE = 'id,title,author\n007,"Häfen, Brücken; Türme","Brandt, Karl"\n8,L\'été,\n'
TABBED = "id\ttitle\tauthor\n007\tHäfen, Brücken; Türme\tBrandt, Karl\n8\tL'été\t\n"


def read(content, columns=None):
    remarks = Remarks()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "books.dat").write_bytes(content)
        return list(read_entries(path, remarks, columns)), remarks.sentences


def marc(entry, *more):
    record = pymarc.Record(force_utf8=True)
    record.add_field(pymarc.Field("001", data=entry.id))
    for tag, code, text in [("100", "a", entry.author), ("245", "a", f"{entry.title} /"), *more]:
        if text:
            record.add_field(pymarc.Field(tag, subfields=[pymarc.Subfield(code, text)]))
    return record


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for (cell,) in sheet.iter_rows(max_col=1):
            cell.number_format = "000" if cell.value == 7 else "General"
    workbook.save(saved := io.BytesIO())
    return saved.getvalue()


def tampered(workbook, part, change):
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name), zipfile.ZIP_DEFLATED)
    return saved.getvalue()


ROWS = list(csv.reader(io.StringIO(TABLE)))
XLSX = xlsx(Books=ROWS)
MARC = b"".join(marc(book).as_marc() for book in BOOKS)
MARCXML = (
    b"<collection>" + b"".join(pymarc.record_to_xml(marc(book), namespace=True) for book in BOOKS) + b"</collection>"
)
FORMS = {
    **{name: TABLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "tabs": TABBED.encode(),
    "gzip": gzip.compress(TABBED.encode()),
    "semicolons": 'Nr.;TITEL;Autor\r\n007;"Häfen, Brücken; Türme";Brandt, Karl\r\n8;L\'été;\r\n'.encode(),
    "a heading and empty rows": f"Shelf list 1931,,\n\n{TABLE},,\n\n".encode(),
    "decomposed accents": TABLE.replace("ä", "a\u0308").encode(),
    "a heading that is the word Title": f"Title\n{TABLE}".encode(),
    "Excel's hint of the delimiter": f"sep=,\n{TABLE}".encode(),
    "an id as a formula": TABLE.replace("007", '"=""007"""').encode(),
    "xlsx": XLSX,
    "xlsx with notes, a heading and ids as numbers": xlsx(
        Notes=[["Checked in May"]], Books=[["Shelf list"], [], ROWS[0], [7, *ROWS[1][1:]], [], [8.0, "L'été"]]
    ),
    "xlsx that understates its size": tampered(XLSX, "sheet1", lambda xml: xml.replace(b"A1:C3", b"A1:A1")),
    "marc": MARC,
    "marc with wrong lengths": b"00001" + MARC[5:],
    "marc, gzipped": gzip.compress(MARC),
    "marcxml": MARCXML,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_entries(form):
    entries, notes = read(FORMS[form])
    assert entries == BOOKS
    assert bool(notes) == (form == "cp1252")


@given(st.lists(st.text('ab,;"é|', min_size=1), min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_whatever_the_csv_module_writes_is_read_back(titles, delimiter):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([("id", "title"), *enumerate(titles)])
    assert [entry.title for entry in read(text.getvalue().encode())[0]] == titles


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (TABLE.replace("id,title", '"Mark, old",Name').encode(), "id=Mark, old, TITLE = name"),
        (xlsx(Books=[["#", "Name", "Author"], *ROWS[1:]]), "id=#,title=Name"),
        (TABLE.partition("\n")[2].encode(), "id=1,title=2,author=3"),
        (TABBED.partition("\n")[2].encode(), "id=1,title=2,author=3"),
        (xlsx(Books=ROWS[1:]), "id=1,title=2,author=3"),
    ],
    ids=["headers", "headers in xlsx", "numbers", "numbers with tabs", "numbers in xlsx"],
)
def test_columns_can_be_named(content, columns):
    assert read(content, columns) == (BOOKS, [])


def test_a_named_column_must_be_there():
    with pytest.raises(InputError, match="headed Writer"):
        read(TABLE.encode(), "author=Writer")


def test_a_sheet_that_was_passed_over_is_named():
    entries, (note,) = read(xlsx(Stacks=ROWS, Withdrawn=[ROWS[0], ["9", "Poems"]]))
    assert entries == BOOKS
    assert "not Withdrawn" in note


def test_a_huge_catalogue_is_refused_unread(mocker):
    mocker.patch("rig.catalogue.readers.files.MAX_CATALOGUE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(TABLE.encode())


def test_one_stray_byte_does_not_spoil_a_utf_8_file():
    entries, (note,) = read(TABLE.encode() + b"9,Caf\xe9,\n")
    assert entries[:2] == BOOKS
    assert "not UTF-8" in note


def test_marc_8_accents():
    raw = marc(Entry("1", "L'XetXe")).as_marc().replace(b"X", b"\xe2")
    assert read(raw[:9] + b" " + raw[10:])[0] == [Entry("1", "L'été")]


def test_isbns_become_13_digits_and_item_barcodes_are_kept():
    record = marc(BOOKS[1], ("020", "a", "0-306-40615-2 (pbk.)"), ("952", "p", "B0042"))
    assert read(record.as_marc())[0][0].codes == ("9780306406157", "B0042")


def test_what_is_skipped_is_counted_and_named():
    first, second = (marc(book).as_marc() for book in BOOKS)
    entries, (note,) = read(first + first[:50] + b"\x1d" + second)
    assert entries == BOOKS
    assert "1 of" in note
    assert "record 2 (damaged)" in note
    entries, (note,) = read(f"{TABLE}9,,Penn\n10,Roads,Penn, Arthur\n".encode())
    assert entries == BOOKS
    assert "line 4 (no title), line 5 (more cells" in note


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"1,Poems,Penn\n", "headed title"),
        (b'id,title,author\n1,"Poems,Penn\n2,Roads,Tilden\n', "Line 2 .* not closed"),
        (b"Signatur;Kurztitel\n1;Poems\n", r"Line 1 has: Signatur \| Kurztitel.*--columns"),
        (XLSX[:-40], "not a sound Excel workbook"),
        (xlsx(Notes=[["Checked in May"]]), "headed title"),
        (tampered(XLSX, "sheet1", lambda xml: b'<!DOCTYPE c [<!ENTITY a "b">]>' + xml), "XML entities"),
        (tampered(XLSX, "sheet1", lambda xml: xml + b" " * 21_000_000), "would unpack to 21 MB"),
        (gzip.compress(b"\n" * 22_000_000, mtime=0), "unpacks to more than"),
        (b"id,title\n" + b"," * 1_000_001, "Line 2 .* over 1,000,000 characters"),
        (b"\xd0\xcf\x11\xe0....", "old .* workbook"),
        ("id,title\n1,Зимние гавани\n".encode("cp1251"), "not text in UTF-8"),
        (gzip.compress(TABLE.encode(), mtime=0)[:-12], "cannot be read"),
        (MARCXML[:-30], "not sound MARCXML"),
        (b'<!DOCTYPE c [<!ENTITY a "b">]>' + MARCXML, "DOCTYPE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_real_records_agree_across_encodings_and_with_pymarc(shared):
    folder = shared / "data" / "catalogue"
    forms = [
        read((folder / f"miscellaneous_publications{end}").read_bytes())[0]
        for end in ("_utf8.mrc", "_marc8.mrc", ".xml")
    ]
    records = list(pymarc.MARCReader((folder / "miscellaneous_publications_utf8.mrc").read_bytes()))
    assert [entry.id for entry in forms[0]] == [record["001"].data for record in records]
    # One title holds raw escape codes, which each form mangles in its own way.
    assert sum(len(set(entries)) > 1 for entries in zip(*forms, strict=True)) == 1


def test_real_defects_lose_only_the_record_without_any_title(shared):
    entries, (note,) = read((shared / "data" / "catalogue" / "messy.mrc").read_bytes())
    assert len(entries) >= 59
    assert note == "Left out 1 of the catalogue's entries: record 49 (no title)."

import re

import pymarc
import pytest
from lxml import etree

from rig.record import Contributor


def records(path):
    return {record["035"]["a"].removeprefix("(gilt-rig)"): record for record in pymarc.MARCReader(path.read_bytes())}


def shown(record):
    """Without the fields that are the same in every record."""
    return [str(field)[1:] for field in record.fields if field.tag not in ("040", "336", "337", "338")]


def machine_made(record):
    """The tag of each field that an 883 describes, with that 883's first indicator and confidence."""
    notes = {note["8"]: (note.indicator1, note.get("c")) for note in record.get_fields("883")}
    linked = [field for field in record.fields if field.tag > "009" and field.tag != "883" and field.get("8")]
    assert sorted(field["8"] for field in linked) == sorted(notes)
    return {field.tag: notes[field["8"]] for field in linked}


def test_a_full_record(awkward):
    record = records(awkward.export("marc"))["0012"]
    assert re.fullmatch(r"\d{5}nam a22\d{5}5i 4500", str(record.leader))
    assert record["008"].data == "260304s1887    xx ||||| |||||||| ||eng d"
    assert len(record["008"].data) == 40
    assert [re.sub(r"\$8\d+\\p", "", line) for line in shown(record) if line[:3] not in ("008", "883")] == [
        "001  41",
        r"020  \\$a9780306406157",
        r"035  \\$a(gilt-rig)0012",
        r"100  1\$aScott, Walter,$cSir,$eauthor.",
        "245  14$aThe Tom & Jerry <b>book.$nVol. II :$ba tale /"
        "$cSIR WALTER SCOTT, BART, J.R. GREEN ; [illustrated by] Hugh Thomson.",
        "246  18$aTom & Jerry",
        r"264  \1$aLondon :$bHOLT & CO.,$cMDCCCLXXXVII [1887]",
        r"490  0\$aThe Gilt Library",
        r"500  \\$aTitle from cover.",
        r"700  1\$aGreen, J. R.,$eauthor.",
        r"700  1\$aThomson, Hugh,$eillustrator.",
        r"852  \\$p30234000517861",
    ]
    assert set(machine_made(record)) == {"020", "100", "245", "246", "264", "490", "700", "852"}


def test_awkward_titles(awkward):
    found = records(awkward.export("marc"))
    assert {name: record["245"]["a"] for name, record in found.items() if name != "0012"} == {
        "controls": "Bell and book /",
        "formula": '=HYPERLINK("x") /',
        "hugo é": "Les Misérables /",
        "untitled": "[Title not identified].",
        "猫": "吾輩は猫である /",
    }
    assert found["controls"]["110"]["a"] == "Royal Society,"
    assert found["untitled"]["245"].indicators == ("0", "0")
    assert found["untitled"]["008"].data[6:15] == "nuuuuuuuu"
    assert found["猫"]["008"].data[7:11] + found["猫"]["008"].data[35:38] == "1905jpn"


def test_883_goes_as_a_person_checks_the_fields(library):
    editor = Contributor(name="A. Lang", role="editor")
    library.add("a", "P0EMS", authors=["John Keats"], spine_title="P0EMS", contributors=[editor])

    def exported(out):
        return records(library.export("marc", out=out, include_unreviewed=True))["a"]

    unchecked = {"100": ("0", "0.91"), "246": ("0", None), "264": ("0", None), "700": ("0", None)}
    assert machine_made(exported("read")) == unchecked | {"245": ("0", "0.91")}
    library.correct("a", fields={"title": "POEMS"})
    partly = exported("corrected")
    assert machine_made(partly) == unchecked | {"245": ("1", "0.91")}
    assert partly["246"]["a"] == "POEMS"
    assert "still to be reviewed" in partly.get_fields("500")[1]["a"]
    library.correct("a", contributors={"editor": ["Andrew Lang"]}, accepted=True)
    accepted = exported("accepted")
    assert machine_made(accepted) == {}
    assert accepted["700"]["a"] == "Lang, Andrew,"


@pytest.mark.parametrize("number", [None, "record 12", "line 12"])
def test_a_book_that_the_catalogue_lacks_cannot_overlay_a_record(library, number):
    library.add("7", **(library.match(number) if number else {}))
    assert records(library.export("marc"))["7"]["001"].data == "(gilt-rig)7"


@pytest.mark.parametrize(
    "more",
    [{"subtitle": "猫" * 3400}, {"contributors": [Contributor(name=f"N{n}", role="editor") for n in range(1100)]}],
)
def test_a_record_too_long_for_iso_2709_still_goes_as_xml(library, more):
    library.add("long", **more)
    library.add("short")
    assert list(records(library.export("marc"))) == ["short"]
    assert "marcxml" in library.report.left_out[0].message
    assert len(pymarc.parse_xml_to_array(str(library.export("marcxml", out="all.xml")))) == 2


def test_marcxml_holds_the_same_records(awkward):
    from_xml = pymarc.parse_xml_to_array(str(awkward.export("marcxml", out="a.xml")), strict=True)
    assert b"".join(record.as_marc() for record in from_xml) == awkward.export("marc").read_bytes()


def test_marcxml_fits_its_schema(awkward, assert_valid):
    assert_valid(awkward.export("marcxml"), "MARC21slim.xsd")


def test_yaz_reads_the_same_from_both(awkward, tool):
    binary, xml = awkward.export("marc"), awkward.export("marcxml", out="a.xml")
    assert tool("yaz-marcdump", "-n", binary) == ""
    assert tool("yaz-marcdump", binary) == tool("yaz-marcdump", "-i", "marcxml", xml)
    converted = etree.fromstring(tool("yaz-marcdump", "-o", "marcxml", binary).encode())
    assert "吾輩は猫である /" in converted.xpath("//*[@tag='245']/*/text()")


def test_marclint_objects_only_to_the_link_that_883_needs(awkward, tool):
    output = tool("marclint", awkward.export("marc"))
    assert re.search(r"^ +6 +5 ", output, re.MULTILINE)  # records, and those with a link: the accepted one has none
    assert set(re.findall(r"^\w{3}: .*", output, re.MULTILINE)) == {"245: First subfield must be _a, but it is _8"}

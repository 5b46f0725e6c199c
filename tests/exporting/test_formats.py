import csv
import io
import json
import shutil
import zipfile
from urllib.parse import unquote

import bagit
import numpy as np
import pytest
import tifffile
from lxml import etree
from PIL import Image, ImageCms

from rig.errors import SettingsError

TITLES = {"The Tom & Jerry <b>book", '=HYPERLINK("x")', "Les Misérables", "吾輩は猫である", "Bell and book"}


def found(path, expression):
    """XPath, without the namespaces."""
    tree = etree.parse(path)
    for node in tree.iter():
        node.tag = etree.QName(node).localname
    return tree.xpath(expression)


def still(path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (6, 9)).save(path, **options)
    return path


@pytest.mark.parametrize(
    ("format", "files", "schema"),
    [
        ("mods", None, "mods-3-8.xsd"),
        ("mods", None, "mods-3-7.xsd"),
        ("dc", "*.xml", "oai_dc.xsd"),
        ("alto", "*.xml", "alto-4-4.xsd"),
        ("iiif", "*/manifest.json", "iiif_3_0.json"),
        ("iiif", "collection.json", "iiif_3_0.json"),
    ],
)
def test_the_official_schema_accepts_it(awkward, assert_valid, format, files, schema):
    out = awkward.export(format)
    paths = list(out.glob(files)) if files else [out]
    assert len(paths) == (6 if "*" in (files or "") else 1)
    for path in paths:
        assert_valid(path, schema)


def test_mods(awkward):
    out = awkward.export("mods")
    titles = {"".join(each.xpath("nonSort/text() | title/text()")) for each in found(out, "//mods/titleInfo[1]")}
    assert titles == TITLES | {"[Title not identified]"}
    assert found(out, "//mods[1]/titleInfo/nonSort/text()") == ["The ", "The "]
    assert found(out, "//mods[1]/name[@usage='primary']/namePart/text()") == ["Scott, Walter", "Sir"]
    assert found(out, "//mods[1]//dateIssued/text() | //mods[1]//recordIdentifier/text()") == [
        "MDCCCLXXXVII",
        "1887",
        "41",
    ]
    assert found(out, "//name[@type='corporate']/namePart/text()") == ["Royal Society"]


def test_dublin_core(awkward):
    out = awkward.export("dc")
    assert found(out / "0012.xml", "title/text()") == ["The Tom & Jerry <b>book : a tale. Vol. II"]
    assert found(out / "0012.xml", "creator/text()") == ["Scott, Walter, Sir", "Green, J. R."]
    assert "urn:isbn:9780306406157" in found(out / "0012.xml", "identifier/text()")
    assert found(out / "hugo é.xml", "title/text()") == ["Les Misérables"]


def test_csv(awkward):
    content = awkward.export("csv").read_bytes()
    assert content.startswith(b"\xef\xbb\xbfdcterms:identifier,")
    assert content.count(b"\r\n") == content.count(b"\n") == 7
    rows = {row["dcterms:identifier"]: row for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))}
    assert rows["0012"]["dcterms:creator"] == "SIR WALTER SCOTT, BART.; J. R. GREEN"
    titles = [rows[name]["dcterms:title"] for name in ("formula", "hugo é", "猫")]
    assert titles == ['\'=HYPERLINK("x")', "Les Misérables", "吾輩は猫である"]


@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_can_run_as_a_formula_whichever_way_excel_splits(library, delimiter):
    for number, text in enumerate(["=1+1", "\t+1", "\x00-1", " @A1", "＝1", "a;=1", 'a;"=1', "a\n=1"]):
        library.add(f"-{number}", text, authors=["a", text], publisher=text)
    with library.export("csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert library.report.count == 8
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]


def test_alto_has_lines_within_the_page(awkward):
    out = awkward.export("alto")
    assert {text for path in out.iterdir() for text in found(path, "//TextLine[@ID='line1']/String/@CONTENT")} == TITLES
    title, author = (dict(each.attrib) for each in found(out / "hugo é.xml", "//String"))
    assert (title["CONTENT"], title["WC"], title["CS"]) == ("Les Misérables", "1.0", "true")
    assert [title[key] for key in ("HPOS", "VPOS", "WIDTH", "HEIGHT")] == ["20", "30", "180", "20"]
    assert (author["WC"], author["VPOS"], author.get("CS")) == ("0.9", "70", None)


@pytest.mark.parametrize(
    ("printed", "corrected", "lines"),
    [
        (["THE OLO", "RED SANDSTONF"], "THE OLD RED SANDSTONE", ["THE OLD", "RED SANDSTONE"]),
        (["THEOLD", "RED SAND STONE"], "THE OLD RED SANDSTONE", ["THE OLD", "RED SANDSTONE"]),
        (["BY JOHM KEATS"], "JOHN KEATS", ["BY JOHN KEATS"]),
        (["吾輩は", "描である"], "吾輩は猫である", ["吾輩は", "猫である"]),
        (["POEMS"], "Poems of 1820", ["POEMS"]),
        (["MACMILLAN"], "Kidnapped", ["MACMILLAN"]),
    ],
)
def test_lines_take_respellings_but_no_words_that_are_not_printed(library, printed, corrected, lines):
    library.add("a", " ".join(printed), printed=printed)
    library.correct("a", fields={"title": corrected}, accepted=True)
    out = library.export("alto", "a", "a.xml")
    assert found(out, "//String/@CONTENT") == lines
    assert found(out, "//OtherTag[@LABEL='title']/@DESCRIPTION") == [corrected]


def test_a_scans_tiff_has_its_pixels_resolution_profile_and_provenance(awkward):
    with tifffile.TiffFile(awkward.export("tiff") / "猫.tif") as tiff:
        (page,) = tiff.pages
        assert np.array_equal(page.asarray(), awkward.cover)
        assert page.compression == tifffile.COMPRESSION.NONE
        assert (page.resolution, page.resolutionunit) == (pytest.approx((101.6, 127)), tifffile.RESUNIT.INCH)
        assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(page.iccprofile))
        assert "Fused derivative of 40 frames of a scan" in page.description
        assert "FADGI" not in page.description
        assert page.software.startswith("gilt-rig ")
        assert page.tags["DateTime"].value == "2026:03:04 05:06:07"
        assert "吾輩は猫である" in etree.fromstring(page.tags["XMP"].value).xpath("//text()")
    assert awkward.report.pixels_per_inch["猫"] == (101.6, 127)
    assert "Measured resolution: 102 to 127 pixels per inch." in awkward.report.remarks()


def test_a_fused_covers_dark_and_lit_pictures_go_into_tiff_and_iiif(library):
    library.add("7")
    pictures = {"dark": library.cover // 2, "lit": library.cover // 2 + 128}
    for name, picture in pictures.items():
        Image.fromarray(picture).save(library.folder / "7" / f"{name}.png")
    tiffs, served = library.export("tiff", out="tiffs"), library.export("iiif", out="served")
    (canvas,) = json.loads((served / "7/manifest.json").read_bytes())["items"]
    choices = [each["id"].rpartition("/")[2] for each in canvas["items"][0]["items"][0]["body"]["items"]]
    assert choices == ["cover.png", "dark.png", "lit.png", "gilt.png"]
    assert [path.name for path in tiffs.glob("*.tif")] == ["7.tif"]
    for name, picture in pictures.items():
        assert np.array_equal(tifffile.imread(tiffs / name / "7.tif"), picture)
        assert np.array_equal(Image.open(served / "7" / f"{name}.png"), picture)
    assert np.array_equal(tifffile.imread(library.export("tiff", "7", "lone.tif")), library.cover)


def test_a_stills_tiff_states_no_resolution(library):
    library.add("a", source=still(library.root / "a.png", dpi=(400, 400)))
    with tifffile.TiffFile(library.export("tiff", "a", "a.TIF")) as tiff:
        assert tiff.pages[0].resolutionunit == tifffile.RESUNIT.NONE
        assert "not fused. Resolution not measured; the source file claims 400" in tiff.pages[0].description
    assert library.report.pixels_per_inch == {"a": None}


def test_every_iiif_address_leads_to_a_file(awkward):
    base = "https://example.org/our%20covers/"
    out = awkward.export("iiif", base_url="https://example.org/our covers/")

    def served(resource):
        assert resource["id"].isascii()
        return out / unquote(resource["id"].removeprefix(base))

    manifests = [
        json.loads(served(each).read_bytes()) for each in json.loads((out / "collection.json").read_bytes())["items"]
    ]
    assert {manifest["label"]["none"][0] for manifest in manifests} == TITLES | {"untitled"}
    (canvas,) = manifests[3]["items"]
    cover, gilt = (np.asarray(Image.open(served(each))) for each in canvas["items"][0]["items"][0]["body"]["items"])
    assert np.array_equal(cover, awkward.cover)
    assert np.array_equal(gilt, awkward.gilt)
    title = canvas["annotations"][0]["items"][0]
    assert (title["body"]["value"], title["target"]) == ("Les Misérables", canvas["id"] + "#xywh=20,30,180,20")
    assert awkward.report.notes == []


def test_iiif_without_a_base_url_says_where_it_works(awkward):
    awkward.export("iiif", "0012")
    assert "localhost:8000" in awkward.report.notes[0]


@pytest.mark.parametrize(("format", "url"), [("iiif", "example.org"), ("iiif", "https://a/?b"), ("csv", "https://a")])
def test_a_base_url_that_cannot_work_is_refused(awkward, format, url):
    with pytest.raises(SettingsError, match="base URL"):
        awkward.export(format, base_url=url)


def test_koha_gets_only_covers_with_a_number(library):
    for name, number in (("first", "41"), ("second", "41"), ("foreign", "12ab")):
        library.add(name, **library.match(number))
    library.add("unmatched")
    with zipfile.ZipFile(library.export("koha-covers")) as archive:
        links = [line.split(",") for line in archive.read("idlink.txt").decode().splitlines()]
        assert [number for number, _ in links] == ["41", "41"]
        assert [Image.open(archive.open(name)).size for _, name in links] == [(200, 300)] * 2
        assert len(archive.namelist()) == 3
    assert (
        "Left out 2 books without a catalogue number that Koha can use: foreign, unmatched." in library.report.remarks()
    )


def payload(path):
    bag = bagit.Bag(str(path))
    bag.validate()
    return {name.removeprefix("data/") for name in bag.payload_entries()}


def test_a_bag_holds_frames_results_and_corrections(awkward):
    names = {name.removeprefix("hugo é/") for name in payload(awkward.export("bagit")) if name.startswith("hugo é/")}
    results = {"record.json", "provenance.json", "cover.png", "gilt.png", "corrections.json", "corrected-record.json"}
    assert names == results | {"scan.json", "frames.csv", "frames/000000.png"}
    corrected = json.loads((awkward.report.path / "data/hugo é/corrected-record.json").read_bytes())
    assert corrected["title"] == "Les Misérables"


def test_a_bag_fetches_inputs_that_are_unchanged_even_if_all_has_moved(library):
    inputs = library.root / "inputs"
    library.add("100%\n", source=still(inputs / "photo 100%.png"))
    library.add("frames", source=still(inputs / "frames/1.png").parent)
    library.add("changed", source=still(inputs / "changed.png"))
    (inputs / "changed.png").write_text("another book")
    (library.root / "stick").mkdir()
    shutil.move(inputs, library.root / "stick")
    library.folder = library.folder.rename(library.root / "stick/results")
    sources = {name for name in payload(library.export("bagit")) if "/source/" in name}
    assert sources == {"100_/source/photo 100_.png", "frames/source/frames/1.png"}
    assert library.report.notes == ["Bagged without frames, since the input is gone or has changed: changed."]


def test_a_bag_says_when_frames_no_longer_match_the_scans_checksums(library):
    (library.add("rotten") / "frames/000000.png").write_text("rot")
    assert "rotten/frames/000000.png" in payload(library.export("bagit"))
    assert "damaged: rotten" in library.report.notes[0]


def test_a_zipped_bag_unpacks_into_one_folder(awkward, tmp_path):
    shutil.unpack_archive(awkward.export("bagit", out="ours.zip"), tmp_path / "unpacked")
    assert "猫/cover.png" in payload(tmp_path / "unpacked/ours")

"""Made-up results with awkward text, and the independent checkers."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from lxml import etree

import rig
from rig.record import Barcode, Contributor, Evidence, Line, Match, Record
from rig.review.book import Book
from rig.storage.corrections import Change
from rig.storage.provenance import Provenance, Source
from rig.storage.results import ResultFiles, write_result
from rig.storage.scan_folder import Manifest, ScanFolder

MADE = datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
COVER = np.random.default_rng(0).integers(0, 256, (300, 200, 3), np.uint8)
GILT = (COVER[..., 0] > 200) * np.uint8(255)


class Library:
    """A folder of results."""

    def __init__(self, root):
        self.root, self.folder = root, root / "results"
        self.cover, self.gilt = COVER[..., ::-1], GILT

    def add(self, name, title="POEMS", *, source=None, printed=None, **more):
        """A result of a scan, or of `source`. Its title's lines are `printed`."""
        folder = self.folder / name
        if source is None:
            scan = ScanFolder.create(folder, Manifest(started=MADE, settings={}, firmware="", captured=True))
            scan.append(COVER[:8, :8], 0, (0, 0), 0, 0, lossless=True)
        texts = [*(printed or [title or "?"]), *more.get("authors", [])[:3]]
        lines = [
            Line(text=text, confidence=0.9, polygon=[(20, top), (210, top), (210, top + 20), (20, top + 20)])
            for text, top in zip(texts, range(30, 300, 40), strict=False)
        ]
        count = len(printed or [title])
        fields = {"title": Evidence(confidence=0.97, lines=list(range(count)))}
        if len(lines) > count:
            fields["authors"] = Evidence(confidence=0.91, lines=list(range(count, len(lines))))
        record = Record(**{"title": title, "lines": lines, "fields": fields, "needs_review": False, **more})
        provenance = Provenance(
            made=MADE,
            method="still" if source and source.suffix == ".png" else "fusion",
            source=Source.at(source or folder),
            frame_count=40,
            pixels_per_mm=None if source else (4, 5),
        )
        write_result(folder, record.to_json(), ResultFiles(COVER, GILT, provenance=provenance))
        return folder

    def match(self, number, title="Poems", author=None):
        return {"match": Match(id=number, score=1, title=title, author=author), "candidates": []}

    def correct(self, name, **change):
        item = Book.open(self.folder / name)
        item.corrected(item.version, Change(**change))

    def export(self, format, name="", out="export", **options):
        self.report = rig.export(self.folder / name, format, self.root / out, **options)
        return self.report.path


@pytest.fixture
def library(tmp_path):
    return Library(tmp_path)


@pytest.fixture(scope="session")
def stock(tmp_path_factory):
    """Shared between tests, so never changed."""
    made = Library(tmp_path_factory.mktemp("stock"))
    made.add(
        "0012",
        "The Tom & Jerry <b>book",
        subtitle="a tale.",
        volume="Vol. II",
        authors=["SIR WALTER SCOTT, BART.", "J. R. GREEN"],
        contributors=[Contributor(name="Hugh Thomson", role="illustrator")],
        spine_title="The Tom & Jerry",
        series="The Gilt Library",
        place="London",
        publisher="HOLT & CO.",
        year="MDCCCLXXXVII",
        barcodes=[
            Barcode(kind="isbn", symbology="EAN-13", text="9780306406157", valid=True, polygon=[]),
            Barcode(kind="item", symbology="Codabar", text="30234000517861", valid=True, polygon=[]),
        ],
        **made.match("41"),
    )
    made.add("formula", '=HYPERLINK("x")', authors=["@home"], **made.match("42"))
    made.add("hugo é", "Les Mise\u0301rab1es", authors=["Victor Hugo"], needs_review=True, **made.match("43"))
    made.correct("hugo é", fields={"title": "Les Misérables"}, accepted=True)
    made.add("猫", "吾輩は猫である", authors=["夏目漱石"], year="明治三十八年", **made.match("44"))
    made.add("controls", "Bell\x07\x1d\x1e\x1f\ufffe and\nbook", authors=["\x00", "Royal Society"], **made.match("45"))
    made.add("untitled", None, lines=[], fields={}, **made.match("46"))
    return made


@pytest.fixture
def awkward(stock, tmp_path):
    """Six books with every kind of text that breaks a format."""
    library = Library(tmp_path)
    library.folder = stock.folder
    return library


@pytest.fixture
def assert_valid(shared):
    """Checks a file against an official schema, whose imports come from the same folder."""
    schemas = shared / "schemas"

    class Beside(etree.Resolver):
        def resolve(self, url, _id, context):
            return self.resolve_filename(str(schemas / url.rpartition("/")[2]), context)

    def check(path, schema):
        if schema.endswith(".json"):
            from jsonschema import Draft7Validator

            Draft7Validator(json.loads((schemas / schema).read_bytes())).validate(json.loads(path.read_bytes()))
        else:
            parser = etree.XMLParser(no_network=True)
            parser.resolvers.add(Beside())
            etree.XMLSchema(etree.parse(schemas / schema, parser)).assertValid(etree.parse(path))

    return check

import csv
import io
import zipfile
from typing import get_args

import pytest

from rig.exporting import FormatName
from rig.record import Match


@pytest.fixture
def http(console):
    console.start().shelve("keats")
    console.shelve("0012", "=1+1", confidence=0.95, candidates=[], match=Match(id="7", score=1, title="Sums"))
    return console.http


def test_the_export_has_corrections_no_formula_and_nothing_unreviewed(http, console):
    console.shelve("soseki")
    change = {"fields": {"title": '吾輩は猫である, "é"'}, "accepted": True}
    http.post(
        "/api/books/soseki/change", json={"version": http.get("/api/books/soseki").json()["version"], "change": change}
    )

    def exported(query=""):
        response = http.get(f"/api/export?{query}")
        rows = csv.DictReader(io.StringIO(response.content.decode("utf-8-sig")))
        return {row["dcterms:identifier"]: row["dcterms:title"] for row in rows}, response.headers["x-left-out"]

    assert exported() == ({"0012": "'=1+1", "soseki": '吾輩は猫である, "é"'}, "1")
    assert "keats" in exported("include_unreviewed=true")[0]
    assert list(exported("book=0012")[0]) == ["0012"]


def test_every_format_comes_as_one_file_and_leaves_nothing_behind(http, console):
    assert set(http.get("/api/formats").json()) == set(get_args(FormatName))
    for format in get_args(FormatName):
        for book in ("", "0012"):
            response = http.get("/api/export", params={"format": format, "book": book})
            is_zip = format in ("iiif", "bagit", "koha-covers") or (format in ("dc", "alto", "tiff") and not book)
            assert (response.status_code, zipfile.is_zipfile(io.BytesIO(response.content))) == (200, is_zip)
            assert response.headers["content-disposition"].endswith('.zip"') == is_zip
    console.wait_until(lambda: len(list(console.out.iterdir())) == 2)


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [("book=keats", 422, "still to be reviewed: keats"), ("book=..", 404, "no book"), ("format=pdf", 422, "format")],
)
def test_an_export_that_cannot_be_made_is_explained(http, console, query, status, words):
    response = http.get(f"/api/export?{query}")
    assert (response.status_code, words in response.text) == (status, True)
    assert len(list(console.out.iterdir())) == 2

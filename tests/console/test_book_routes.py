import csv
import json
from datetime import UTC, datetime, timedelta

import pytest

from rig.record import Match
from rig.storage.scan_folder import Manifest, ScanFolder


@pytest.fixture
def http(console):
    console.start().shelve("keats")
    return console.http


def change(http, name="keats", version=None, **changed):
    version = version or http.get(f"/api/books/{name}").json()["version"]
    return http.post(f"/api/books/{name}/change", json={"version": version, "change": changed})


def names(http, query=""):
    return [book["name"] for book in http.get(f"/api/books?{query}").json()["books"]]


def test_a_correction_is_kept_apart_and_can_be_undone(http, console):
    before = (console.out / "keats/record.json").read_bytes()
    change(http, fields={"title": " ODES "})
    book = change(http, authors=["John Keats", ""], sources={"authors": ["JOHN KEATS"]}).json()
    assert (book["record"]["title"], book["record"]["authors"]) == ("ODES", ["John Keats"])
    assert (book["reading"]["title"], book["sources"]["authors"]) == ("POEMS", [1])
    assert (console.out / "keats/record.json").read_bytes() == before
    assert json.loads((console.out / "keats/corrections.json").read_text())["format_version"] == 1

    book = http.post("/api/books/keats/undo", json={"version": book["version"]}).json()
    assert (book["record"]["title"], book["record"]["authors"]) == ("ODES", [])


def test_what_a_person_accepted_survives_a_different_reading(http, console):
    console.shelve("keats", candidates=[], match=Match(id="007", score=0.9, title="Poems"))
    change(http, fields={"publisher": "Moxon"})
    change(http, accepted=True)
    console.shelve("keats", title="P0EM5", candidates=[], year="1999")
    book = http.get("/api/books/keats").json()
    record = book["record"]
    assert book["status"] == "accepted"
    assert [record["title"], record["publisher"], record["year"], record["match"]["id"]] == [
        "POEMS",
        "Moxon",
        None,
        "007",
    ]


def test_changing_an_accepted_record_asks_for_acceptance_again(http):
    change(http, accepted=True)
    assert change(http, fields={"title": "OD"}).json()["status"] == "review"


def test_a_change_made_on_an_old_version_is_refused(http, console):
    seen = http.get("/api/books/keats").json()["version"]
    undoable = change(http, fields={"title": "First"}).json()["version"]
    seen_later = http.post("/api/books/keats/undo", json={"version": undoable}).json()["version"]
    assert change(http, version=seen, fields={"title": "Second"}).status_code == 409
    console.shelve("keats", title="Read again")
    assert change(http, version=seen_later, accepted=True).status_code == 409


def test_a_bad_change_is_explained(http):
    refusal = change(http, fields={"colour": "red"})
    assert refusal.status_code == 422
    assert "colour" in refusal.json()["cause"]


@pytest.mark.parametrize("content", ["{", '{"format_version": 99}'])
def test_corrections_that_cannot_be_read_are_never_written_over(http, console, content):
    version = http.get("/api/books/keats").json()["version"]
    (console.out / "keats/corrections.json").write_text(content)
    assert change(http, version=version, accepted=True).status_code == 422
    assert (console.out / "keats/corrections.json").read_text() == content
    assert names(http, "status=damaged") == ["keats"]


def test_the_queue_has_the_doubtful_first_and_search_ignores_accents(http, console):
    console.shelve("hugo", "Les Misérables", confidence=0.95)
    console.shelve("worst", confidence=0.1)
    (console.out / "not a book").mkdir()
    assert names(http, "order=doubtful") == ["worst", "keats", "hugo"]
    assert names(http, "search=MISERABLES+les") == ["hugo"]
    change(http, "worst", accepted=True)
    counts = http.get("/api/books").json()["counts"]
    assert {status: count for status, count in counts.items() if count} == {"review": 1, "sure": 1, "accepted": 1}


def test_a_finished_rescan_replaces_the_first_and_sets_the_pace(http, console):
    for name, minutes_ago, captured in (("7", 10, True), ("7 (2)", 8, True), ("8", 6, True), ("8 (2)", 1, False)):
        started = datetime.now(UTC) - timedelta(minutes=minutes_ago)
        ScanFolder.create(console.out / name, Manifest(started=started, settings={}, firmware="", captured=captured))
        console.shelve(name, f"Scan {name}", confidence=0.9)
    listing = http.get("/api/books").json()
    statuses = {book["name"]: book["status"] for book in listing["books"]}
    assert statuses == {"keats": "review", "7": "replaced", "7 (2)": "sure", "8": "sure", "8 (2)": "interrupted"}
    assert listing["books_an_hour"] == pytest.approx(30, abs=0.5)
    assert [row[:2] for row in csv.reader(http.get("/api/export").text.splitlines()[1:])] == [
        ["7", "Scan 7 (2)"],
        ["8", "Scan 8"],
    ]

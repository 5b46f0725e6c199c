"""The page itself, in headless Chromium."""

import json
import re

from playwright.sync_api import expect

import rig
from rig.record import Contributor, Match
from rig.storage.corrections import read_corrections


def wand(page, barcode):
    page.get_by_label("Barcode", exact=True).fill(barcode)
    page.keyboard.press("Enter")


def is_scanning(console, share):
    progress = console.station.progress
    return progress.phase == "scanning" and progress.share_done > share and console.carriage.speed > 0


def test_a_days_work(console, page):
    console.start_bench()
    page.goto(console.url)
    wand(page, "0412")
    console.wait_until(lambda: is_scanning(console, 0.1))
    page.reload()
    expect(page.get_by_alt_text("The cover, as far as it has been scanned")).to_be_visible()

    # The next book starts as soon as the stage is free, and is stopped in mid-move from another view.
    console.wait_until(lambda: not console.station.activity)
    wand(page, "0413")
    page.get_by_role("link", name="Collection").click()
    console.wait_until(lambda: console.station.item == "0413" and is_scanning(console, 0.15))
    page.keyboard.press("Escape")
    console.wait_until_idle()
    assert console.carriage.speed == 0
    assert console.station.progress.share_done < 1
    assert not (console.out / "0413/record.json").exists()

    page.get_by_role("link", name=re.compile("0413.*Interrupted")).click()
    expect(page.get_by_label("Barcode", exact=True)).to_have_value("0413")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Resume").click()
    console.wait_until((console.out / "0413/record.json").exists)
    console.wait_until_idle()
    titles = [json.loads((console.out / name / "record.json").read_text())["title"] for name in ("0412", "0413")]
    assert all(titles)
    assert titles[0] != titles[1]

    wand(page, "0412")
    expect(page.get_by_role("alertdialog")).to_contain_text("has already been scanned")
    assert not console.station.activity

    page.goto(f"{console.url}/#review/0412")
    title = page.get_by_label("Title", exact=True)
    expect(title).to_have_value(titles[0])
    page.get_by_label("Move the light").fill("3")
    expect(page.locator("#original")).to_have_attribute("href", re.compile(r"views/\d+\.jpg"))
    title.fill("The Voyage, Corrected")
    expect(page.locator("#saved")).to_have_text("Saved")

    console.close()
    assert rig.process(console.out / "0412", console.out, overwrite=True)[0].record.title == titles[0]
    console.start()
    page.reload()
    expect(title).to_have_value("The Voyage, Corrected")


def test_a_held_jog_ends_when_the_page_goes_away(console, page):
    console.start_bench().station.home().result()
    page.goto(f"{console.url}/#setup")
    expect(page.get_by_alt_text("What the camera sees")).to_be_visible()
    expect(page.locator("#parts")).to_contain_text("is ready")
    stage = console.station.connection.rig.stage
    page.keyboard.down("ArrowRight")
    console.wait_until(lambda: stage.position[0] > 25)
    page.close()
    when_closed = stage.position[0]
    console.wait_until_idle()
    console.http.get("/api/camera.jpg")  # time for any further step to arrive
    console.wait_until_idle()
    assert stage.position[0] <= when_closed + 20.1  # the step under way, and one that was already sent


def test_review_by_keyboard_alone(console, page):
    console.start().shelve("first", confidence=0.1)
    console.shelve("second", "ODES", confidence=0.5)
    page.goto(f"{console.url}/#review")
    title = page.get_by_label("Title", exact=True)
    expect(title).to_have_value("POEMS")
    title.focus()
    page.keyboard.press("End")
    page.keyboard.type(" OF 1820")
    page.keyboard.press("Alt+z")
    expect(title).to_have_value("POEMS")
    page.keyboard.type("!")
    page.keyboard.press("Control+Enter")
    expect(title).to_have_value("ODES")
    first = console.http.get("/api/books/first").json()
    assert (first["status"], first["record"]["title"]) == ("accepted", "POEMS!")
    page.keyboard.press("Alt+r")
    expect(page.get_by_label("Barcode", exact=True)).to_have_value("second")


def test_a_double_click_accepts_one_book_and_names_part_at_semicolons(console, page):
    console.start().shelve("first", confidence=0.1)
    console.shelve("second", "ODES", confidence=0.5)
    page.goto(f"{console.url}/#review")
    expect(page.get_by_label("Title", exact=True)).to_have_value("POEMS")
    page.get_by_label("Authors").fill("Mary Tilden; Arthur Penn")
    page.evaluate("Object.defineProperty(MouseEvent.prototype, 'timeStamp', {get: () => 0})")  # however slow the test
    page.locator("#accept").click()
    expect(page.get_by_label("Title", exact=True)).to_have_value("ODES")
    page.locator("#accept").click()
    page.get_by_label("Publisher", exact=True).fill("Tilden")
    expect(page.get_by_text("Corrected; read as empty")).to_be_visible()
    first = console.http.get("/api/books/first").json()
    assert (first["status"], first["record"]["authors"]) == ("accepted", ["Mary Tilden", "Arthur Penn"])
    assert not any(step.change.accepted for step in read_corrections(console.out / "second").steps)


def test_one_click_assigns_a_line_or_picks_a_candidate(console, page):
    console.start().shelve("keats", candidates=[Match(id="18", score=0.4, title="Poems 1817")])
    page.goto(f"{console.url}/#review")
    page.get_by_role("button", name="JOHN KEATS: Author").click()
    expect(page.get_by_label("Authors")).to_have_value("JOHN KEATS")
    page.get_by_label("Authors").focus()
    expect(page.locator("#outlines polygon")).to_have_attribute("points", "20 90 180 90 180 110 20 110")
    with page.expect_response("**/change"):
        page.get_by_label("Poems 1817").click()
    assert console.http.get("/api/books/keats").json()["record"]["match"]["id"] == "18"


def test_two_tabs_do_not_overwrite_each_other(console, page):
    console.start().shelve("keats")
    other = page.context.new_page()
    for tab in (page, other):
        tab.goto(f"{console.url}/#review")
        expect(tab.get_by_label("Title", exact=True)).to_have_value("POEMS")
    page.get_by_label("Title", exact=True).fill("First")
    expect(page.locator("#saved")).to_have_text("Saved")
    other.get_by_label("Title", exact=True).fill("Second")
    expect(other.get_by_role("alert")).to_contain_text(re.compile("changed elsewhere.*Yours was “Second”"))
    expect(other.get_by_label("Title", exact=True)).to_have_value("First")


def test_text_stays_text(console, page):
    markup, name = "<img src=x id=injected>", "a #<b>é%"
    console.start().shelve(name, markup, authors=[markup], review_reasons=[markup])
    page.goto(f"{console.url}/#collection")
    page.get_by_role("link", name=markup).click()
    expect(page.locator("#book-name")).to_have_text(name)
    expect(page.locator("#reasons")).to_have_text(markup)
    assert page.locator("#injected").count() == 0


def test_a_book_is_corrected_and_exported_alone_or_with_the_rest(console, page):
    console.start().shelve("keats", contributors=[Contributor(name="A. LANC", role="editor")])
    console.shelve("odes", "ODES", confidence=0.9)

    def exported(controls, label):
        controls.get_by_label("Export format").select_option(label=label)
        with page.expect_download() as download:
            controls.get_by_role("button", name="Export").click()
        return download.value.suggested_filename, download.value.path().read_text("utf-8")

    page.goto(f"{console.url}/#review/keats")
    page.get_by_label("Editors").fill("A. LANG")
    page.get_by_text("Export this book").click()
    page.locator("#export-book").get_by_label("Include").check()
    name, content = exported(page.locator("#export-book"), "Dublin Core")
    assert (name, "Lang, A." in content) == ("keats-dc.xml", True)

    page.get_by_role("link", name="Collection").click()
    name, content = exported(page.locator("#collection"), "MARCXML")
    assert (name, "ODES" in content, "POEMS" in content) == ("books-marcxml.xml", True, False)
    expect(page.locator("#collection .report")).to_contain_text("Left out 1 book still to be reviewed: keats.")

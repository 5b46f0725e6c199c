import pytest

from rig.errors import SettingsError

TOKEN = "correct-horse-battery"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_can_neither_drive_nor_read(console, headers, mocker):
    home = mocker.patch.object(console.start().station, "home")
    assert console.http.post("/api/home", json={}, headers=headers).status_code == 403
    assert console.http.get("/api/books", headers=headers).status_code == 403
    home.assert_not_called()
    assert console.http.post("/api/home", json={}, headers={"Origin": console.url}).status_code == 202


def test_the_page_cannot_be_framed(console):
    assert "frame-ancestors 'none'" in console.start().http.get("/").headers["content-security-policy"]


def test_listening_beyond_loopback_needs_a_token(console):
    with pytest.raises(SettingsError, match="needs a token"):
        console.start(host="0.0.0.0")


def test_the_token_is_asked_for_and_then_kept_in_a_cookie(console):
    http = console.start(token=TOKEN).http
    assert [http.get(path).status_code for path in ("/", "/api/state", "/?token=wr%C3%B6ng")] == [401] * 3
    assert http.get("/api/state", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert http.get(f"/?token={TOKEN}").headers["location"] == "/"
    assert http.get("/api/state").status_code == 200


def test_no_name_leads_outside_the_output_folder(console, tmp_path):
    console.start().shelve("../outside")
    console.shelve("inside")
    (console.out / "link").symlink_to(tmp_path / "outside")
    (console.out / "inside/restored.png").symlink_to(tmp_path / "outside/cover.png")
    for path in ("..%2Foutside", "%2E%2E/cover.png", "link", "link/cover.png", "inside/restored.png", "a%00b"):
        assert console.http.get(f"/api/books/{path}").status_code == 404, path
    assert [book["name"] for book in console.http.get("/api/books").json()["books"]] == ["inside"]
    console.wait_until_idle()
    for barcode in ("../escaped", str(tmp_path / "escaped"), "..", "a\\b"):
        assert console.http.post("/api/scan", json={"barcode": barcode}).status_code == 422, barcode
    assert console.http.post("/api/scan", json={"barcode": "link", "if_known": "resume"}).status_code == 422
    assert sorted(path.name for path in tmp_path.iterdir()) == ["outside", "scans"]

import mimetypes


def test_scripts_are_served_as_scripts_whatever_windows_registry_says(console):
    mimetypes.add_type("text/plain", ".js")
    assert console.start().http.get("/main.js").headers["content-type"].startswith("text/javascript")

import shutil
import time
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

from rig.console.server import serving
from rig.console.station.station import Station
from rig.record import Evidence, Line, Record
from rig.storage.results import ResultFiles, write_result
from rig.storage.settings import Settings

# A small bed and book keep the real-time scans short.
BENCH = Settings().changed("stage", travel_mm=(220, 220)).changed("simulator", enabled=True, size_mm=(100, 110))


class Console(ExitStack):
    """A running console, which can be started again on the same port."""

    def __init__(self, out):
        super().__init__()
        self.out, self.port = out, 0

    def start(self, settings=None, host="127.0.0.1", token=None):
        self.close()
        self.station = Station(settings or Settings())
        self.port = self.enter_context(serving(self.station, self.out, host, self.port, token))
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = self.enter_context(httpx.Client(base_url=self.url, trust_env=False, timeout=60))
        return self

    def start_bench(self, **simulator):
        self.start(BENCH.changed("simulator", **simulator))
        self.wait_until_idle()
        return self

    def wait_until(self, condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, list(self.station.events)
            time.sleep(0.01)

    def wait_until_idle(self):
        self.wait_until(lambda: not self.station.activity and not self.station.being_read)

    @property
    def carriage(self):
        return self.station.connection.simulator.carriage

    def shelve(self, name, title="POEMS", other_lines=("JOHN KEATS",), confidence=0.5, **more):
        """A result as `rig process` leaves it."""
        lines = [
            Line(text=text, confidence=0.9, polygon=[(20, top), (180, top), (180, top + 20), (20, top + 20)])
            for text, top in zip((title, *other_lines), range(30, 300, 60), strict=False)
        ]
        fields = {"title": Evidence(confidence=confidence, lines=[0])}
        record = Record(title=title, lines=lines, fields=fields, needs_review=confidence < 0.8, **more)
        pictures = ResultFiles(np.full((300, 200, 3), 90, np.uint8), np.zeros((300, 200), np.uint8))
        write_result(self.out / name, record.to_json(), pictures)


@pytest.fixture
def console(tmp_path):
    (tmp_path / "scans").mkdir()
    with Console(tmp_path / "scans") as made:
        yield made


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """Fails the test on any script error, and on any request that leaves this machine."""
    context, problems = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.on("weberror", lambda event: problems.append(event.error))
    context.on("request", lambda request: "://127.0.0.1:" in request.url or problems.append(request.url))
    yield context.new_page()
    context.close()
    assert not [problem for problem in problems if "does not answer" not in str(problem)]

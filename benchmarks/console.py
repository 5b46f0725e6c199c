"""How soon Stop reaches the serial port during a scan, and how soon a large collection opens.

./run python -m benchmarks.console        (needs Chromium on the PATH)
"""

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

import rig
from rig.console.server import serving
from rig.console.station.station import Station
from rig.storage.settings import Settings

STOP_COUNT = 12
BOOK_COUNT = 10_000
CANCEL_JOG = b"\x85"


def stop_delays(page: Page, out: Path) -> list[float]:
    """From asking the browser to press Escape until the controller has the byte, at another point of each scan."""
    station, delays, arrivals = Station(Settings().changed("simulator", enabled=True)), [], []
    with serving(station, out, "127.0.0.1", 0, None) as port:
        page.goto(f"http://127.0.0.1:{port}/")
        wait_until_idle(page, station)
        firmware = station.connection.simulator.firmware
        receive = firmware.receive

        def receive_and_note(data: bytes) -> None:
            if CANCEL_JOG in data:
                arrivals.append(time.perf_counter())
            receive(data)

        firmware.receive = receive_and_note
        for number, share in enumerate(np.linspace(0.1, 0.8, STOP_COUNT)):
            station.scan(out / str(number), str(number), resume=False)
            while station.progress.share_done < share:
                page.wait_for_timeout(50)
            arrivals.clear()
            pressed = time.perf_counter()
            page.keyboard.press("Escape")
            wait_until_idle(page, station)
            delays.append(arrivals[0] - pressed)
    return delays


def opening_times(page: Page, out: Path) -> list[float]:
    """For the console to start, and then six times until the first page of books is shown."""
    model = rig.scan(out.with_name("model"), simulate=True, settings=Settings().changed("simulator", real_time=False))
    for number in range(BOOK_COUNT):
        (out / f"{number:05}").mkdir(parents=True)
        for name in ("record.json", "scan.json", "cover.png"):
            os.link(model.folder / name, out / f"{number:05}" / name)
    time.sleep(3)  # folders that have only just changed are read every time
    start = time.perf_counter()
    with serving(Station(Settings()), out, "127.0.0.1", 0, None) as port:
        times = [time.perf_counter() - start]
        for _ in range(6):
            page.goto("about:blank")
            start = time.perf_counter()
            page.goto(f"http://127.0.0.1:{port}/#collection", wait_until="commit")
            page.wait_for_function("() => document.querySelector('#grid li')")
            times.append(time.perf_counter() - start)
            page.wait_for_timeout(1500)
    return times


def wait_until_idle(page: Page, station: Station) -> None:
    while station.activity:
        page.wait_for_timeout(50)


def main() -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page()
        delays = 1000 * np.array(stop_delays(page, Path(scratch) / "stopped"))
        print(f"Stop: median {np.median(delays):.0f} ms, worst {delays.max():.0f} ms, of {STOP_COUNT}", flush=True)
        start_up, *times = opening_times(page, Path(scratch) / "many")
        print(f"{BOOK_COUNT} books: median {np.median(times):.2f} s, worst {max(times):.2f} s")
        print(f"Starting the console with them: {start_up:.1f} s")


if __name__ == "__main__":
    main()

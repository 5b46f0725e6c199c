import signal
import subprocess
import sys
import threading

import httpx
import pytest

from rig.console.station.station import Station
from rig.errors import StopUnconfirmedError
from rig.storage.settings import Settings


def test_with_no_rig_the_page_still_serves_and_says_why(console):
    console.start().wait_until_idle()
    stage = console.http.get("/api/state").json()["parts"]["stage"]
    assert stage["level"] == "fault"
    assert "rig doctor" in stage["text"]
    assert console.http.get("/api/camera.jpg").status_code == 503


def test_jogs_need_a_known_position_and_stay_short_and_within_the_travel(console):
    http = console.start_bench().http
    assert "position is unknown" in http.post("/api/jog", json={"x": 1}).json()["cause"]
    http.post("/api/home", json={})
    assert http.post("/api/jog", json={"x": 1}).status_code == 409
    console.wait_until_idle()
    x, y = http.get("/api/state").json()["position"]
    assert http.post("/api/jog", json={"x": 10, "y": 1}).status_code == 204
    assert http.post("/api/jog", json={"x": 11}).status_code == 422
    assert "outside" in http.post("/api/jog", json={"y": -10}).json()["cause"]
    assert http.get("/api/state").json()["position"] == pytest.approx([x + 10, y + 1], abs=0.05)


def test_a_stop_that_comes_before_the_job_has_begun_still_ends_it(console, mocker):
    station, may_begin = console.start_bench().station, threading.Event()
    rig = station.connection.rig
    mocker.patch.object(station.connection, "open", side_effect=lambda: may_begin.wait(30) and rig)
    sent_before = len(station.connection.simulator.received)
    console.http.post("/api/home", json={})
    console.http.post("/api/stop")
    may_begin.set()
    console.wait_until_idle()
    assert station.events[-1].text == "Stopped."
    assert b"$H" not in station.connection.simulator.received[sent_before:]


def test_the_command_prints_its_address_and_ends_cleanly_on_ctrl_c(tmp_path):
    command = [sys.executable, "-c", "from rig.cli.main import main; main()", "console", "--out", str(tmp_path)]
    options = ["--listen", "127.0.0.1:0", "--token", "a-long-enough-token"]
    with subprocess.Popen([*command, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            with httpx.Client(follow_redirects=True, trust_env=False, timeout=60) as http:
                assert "<title>gilt-rig</title>" in http.get(process.stdout.readline().strip()).text
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130


def test_a_stop_that_fails_while_the_console_closes_is_not_hidden(mocker):
    def fail_once_stopped():
        station._stop_wanted.wait()
        raise StopUnconfirmedError

    station = Station(Settings())
    mocker.patch.object(station.connection, "open", fail_once_stopped)
    with pytest.raises(StopUnconfirmedError), station:
        pass

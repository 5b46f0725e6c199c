import io
import json
import signal
import subprocess
import sys
from contextlib import redirect_stdout

import psutil
import pytest
from PIL import Image

import rig
from rig.cli.main import main
from rig.errors import InputError
from rig.reading.reader import CoverReader, Reading
from rig.record import Record

# Python imports this as it starts, in the command and in each worker. A cover's width says what it does.
QUICK_READER = """
import os, time
from rig.reading import reader as reading

def read(reader, cover, item_id):
    width = cover.gilt.shape[1]
    if width == 41:
        os._exit(70)
    while width == 42 and "HOLD" in os.environ:
        time.sleep(1)
    return reading.Reading(reading.Record(title=str(width)), 0, ())

reading.CoverReader.read = read
"""


@pytest.fixture(autouse=True)
def stills(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for width, name in enumerate(["first", "crashing", "slow", "last"], start=40):
        Image.new("RGB", (width, 60), "navy").save(f"{name}.png")


@pytest.fixture
def run(mocker, capsys):
    mocker.patch("signal.signal")
    mocker.patch.object(CoverReader, "read", return_value=Reading(Record(title="POEMS"), 0, ()))

    def run(*arguments):
        mocker.patch("sys.argv", ["rig", "process", "--out", "out", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def test_a_run_ends_with_its_failures_and_the_first_ones_exit_code(run):
    run("first.png")
    code, printed, told = run("missing.mp4", "first.png", "last.png", "--json")
    skipped, failed, done = map(json.loads, printed.splitlines())
    assert code == failed["exit_code"] == InputError.exit_code
    assert (skipped["input"], skipped["skipped"], skipped["record"]["title"]) == ("first.png", True, "POEMS")
    assert (done["input"], done["skipped"], done["folder"]) == ("last.png", False, "out/last")
    assert "2 of 2 done: last.png" in told
    counts, failure = told.splitlines()[-2:]
    assert counts == "3 inputs: 1 processed, 1 skipped as finished (--overwrite does them again), 1 failed."
    assert "missing.mp4 cannot be opened" in failure


def test_a_run_with_nothing_left_to_do_succeeds(run):
    run("first.png", "last.png")
    code, printed, told = run("last.png", "first.png", "--jobs", "2")
    assert (code, printed) == (0, "")
    assert told.startswith("2 inputs: 2 skipped")


def test_a_title_that_the_log_cannot_encode_does_not_end_the_run(run):
    CoverReader.read.return_value = Reading(Record(title="詩集"), 0, ())
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")) as log:
        assert run("first.png", "last.png")[0] == 0
    assert log.buffer.getvalue().count(rb"\u8a69\u96c6") == 2


def test_results_go_to_standard_output_while_a_terminal_shows_the_bar(run, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, printed, told = run("first.png", "last.png", "--json")
    assert [json.loads(line)["input"] for line in printed.splitlines()] == ["first.png", "last.png"]
    assert "1 of 2 done" in told


def test_jobs_outlive_a_crash_and_a_stopped_run_carries_on(run, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(QUICK_READER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("HOLD", "1")
    inputs = ["slow.png", "first.png", "crashing.png", "last.png"]
    command = [sys.executable, "-c", "from rig.cli.main import main; main()", "process", "--jobs=2", "--out=out"]
    with subprocess.Popen([*command, "--json", *inputs], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            first, crashed, last = (json.loads(process.stdout.readline()) for _ in range(3))
            workers = psutil.Process(process.pid).children()
        finally:
            process.terminate()
        told = process.stderr.read().decode()
    assert (first["record"]["title"], crashed["input"], last["record"]["title"]) == ("40", "crashing.png", "43")
    assert process.returncode == 128 + signal.SIGTERM
    assert "4 inputs: 2 processed, 1 failed, 1 left" in told
    assert len(workers) == 2
    assert not any(worker.is_running() for worker in workers)
    assert sorted(folder.name for folder in (tmp_path / "out").iterdir()) == ["first", "last"]
    assert "2 processed, 2 skipped" in run(*inputs)[2]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["first.png", "--columns=id=Mark"], 2, "Add --catalogue"),
        (["out/last"], 3, "Process what it was made from"),
        (["out"], 3, "out/*"),
        (["cover.pdf"], 3, "is a PDF"),
    ],
)
def test_everyday_mistakes_are_named(mocker, capsys, run, tmp_path, arguments, code, message):
    (tmp_path / "cover.pdf").write_bytes(b"%PDF-1.7")
    rig.process("last.png", "out")
    mocker.patch("sys.argv", ["rig", "process", *arguments, "--out=again"])
    with pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code == code
    assert message in capsys.readouterr().err

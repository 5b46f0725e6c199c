import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from rig.batch.workers import WorkerPool
from rig.errors import RigError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_is_kept_for_the_next_request_and_ends_with_the_pool(helpers):
    with WorkerPool(helpers.do) as pool:
        pid = pool(["pid"])
        assert pool(["pid"]) == pid != os.getpid()
    assert not psutil.pid_exists(pid)


def test_a_worker_has_only_its_own_two_threads(helpers):
    with WorkerPool(helpers.do) as pool:
        assert pool(["threads_after_work"]) == 2


def test_a_request_outlives_one_worker_and_fails_alone_after_two(helpers, tmp_path):
    with WorkerPool(helpers.do) as pool, ThreadPoolExecutor(2) as threads:
        once, always, other = threads.map(pool, [["crash", tmp_path / "tried"], ["crash"], ["pid"]])
    assert once == "survived"
    assert isinstance(always, RigError)
    assert "Killed" in always.cause
    assert isinstance(other, int)


def test_a_worker_that_died_idle_costs_the_next_request_no_attempt(helpers, tmp_path):
    with WorkerPool(helpers.do) as pool:
        worker = psutil.Process(pool(["pid"]))
        worker.kill()
        os.waitid(os.P_PID, worker.pid, os.WEXITED | os.WNOWAIT)
        assert pool(["crash", tmp_path / "tried"]) == "survived"


@pytest.mark.parametrize("everyone_gets", [None, signal.SIGINT, signal.SIGTERM])
def test_a_worker_finishes_saving_and_ends_when_its_parent_is_killed(tmp_path, everyone_gets):
    script = (
        "import errands, pathlib, sys; from rig.batch.workers import WorkerPool\n"
        "WorkerPool(errands.do)(['save_slowly', pathlib.Path(sys.argv[1])])"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parent) as parent:
        try:
            wait_until((tmp_path / "begun").exists)
            (worker,) = psutil.Process(parent.pid).children()
            if everyone_gets:
                worker.send_signal(everyone_gets)
        finally:
            parent.kill()
    time.sleep(0.2)  # in which a worker that did not wait would be gone
    (tmp_path / "go on").touch()
    wait_until(lambda: has_ended(worker))
    assert (tmp_path / "saved").exists()

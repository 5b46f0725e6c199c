"""Each cluster here is local, and listens on loopback only."""

import os
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import psutil
import pytest

import rig
from rig.batch import cluster
from rig.errors import ClusterError, InputError, SettingsError

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")

TITLES = ["POEMS", "ESSAYS", "TALES", "PLAYS"]


def local_cluster(tmp_path, worker_count, processes):
    return distributed.LocalCluster(
        n_workers=worker_count,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path / "dask",
    )


@pytest.fixture
def small_cluster(tmp_path):
    """Its worker is a thread of this process, so what a test patches here holds there."""
    with local_cluster(tmp_path, 1, processes=False) as running:
        yield running


def draw_cover(title):
    cover = np.full((210, 170, 3), (100, 55, 40), np.uint8)
    cv2.putText(cover, title, (25, 80), (90, 190, 230), cv2.FontFace("sans"), 32)
    cv2.imwrite(f"{title}.png", cover)
    return f"{title}.png"


def results_in(out):
    """Everything but the provenance, which holds a time."""
    files = (file for file in Path(out).rglob("*") if file.is_file() and file.name != "provenance.json")
    return {file.relative_to(out): file.read_bytes() for file in files}


def kill_one_at_work(running, run):
    """A Dask worker has a process of its own once it has an input."""
    workers = [psutil.Process(nanny.pid) for nanny in running.workers.values()]
    while not (busy := [worker for worker in workers if worker.children()]):
        assert not run.done()
        time.sleep(0.02)
    helpers = busy[0].children()
    busy[0].kill()
    return helpers


def test_a_cluster_that_loses_a_worker_gives_the_single_machines_results(tmp_path, monkeypatch):
    with local_cluster(tmp_path, 2, processes=True) as running, ThreadPoolExecutor(1) as thread:
        monkeypatch.chdir(tmp_path)  # after the workers have started, so that relative paths mean nothing to them
        Path("books.csv").write_text("id,title\n" + "".join(f"{n},{title}\n" for n, title in enumerate(TITLES)))
        inputs = [*map(draw_cover, TITLES), "missing.png"]
        alone = rig.process(inputs, "alone", catalogue="books.csv")

        run = thread.submit(rig.process, inputs, "shared", catalogue="books.csv", scheduler=running.scheduler_address)
        orphans = kill_one_at_work(running, run)
        *done, failed = run.result(timeout=300)

    assert [outcome.record.title for outcome in done] == TITLES
    assert [outcome.record for outcome in done] == [outcome.record for outcome in alone[:-1]]
    assert isinstance(failed.error, InputError)
    assert results_in("shared") == results_in("alone")
    assert all(not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE for orphan in orphans)


def test_a_worker_with_another_version_is_named(small_cluster, photograph, tmp_path, mocker):
    mocker.patch.object(cluster.Cluster, "_ask_workers", return_value={"tcp://127.0.0.1:1": "0.0.1"})
    with pytest.raises(ClusterError, match=r"worker tcp://127.0.0.1:1 has gilt-rig 0\.0\.1"):
        rig.process(photograph("a.png"), tmp_path / "out", scheduler=small_cluster.scheduler_address)


def test_a_worker_without_gilt_rig_is_named(small_cluster, photograph, tmp_path, mocker):
    mocker.patch.object(cluster, "_PACKAGE", "not-installed")
    with pytest.raises(ClusterError, match=r"worker tcp://127.0.0.1:\d+ has no not-installed"):
        rig.process(photograph("a.png"), tmp_path / "out", scheduler=small_cluster.scheduler_address)


@pytest.fixture
def hide(mocker):
    """Hides files from every thread but the command's own."""

    def hide(pattern):
        def can_access(path, mode, access=os.access, **options):
            is_hidden = threading.current_thread() is not threading.main_thread() and Path(path).match(pattern)
            return not is_hidden and access(path, mode, **options)

        mocker.patch("os.access", can_access)

    return hide


@pytest.mark.parametrize(("hidden", "named"), [("a.png", "a.png"), (".probe-*", "out")])
def test_a_worker_that_cannot_see_the_files_is_named(small_cluster, photograph, tmp_path, hide, hidden, named):
    hide(hidden)
    with pytest.raises(ClusterError, match=rf"worker tcp://.* cannot see this machine's {tmp_path / named}\."):
        rig.process(photograph("a.png"), tmp_path / "out", scheduler=small_cluster.scheduler_address)
    assert not any((tmp_path / "out").iterdir())


def test_one_input_out_of_a_workers_sight_fails_alone(small_cluster, photograph, tmp_path, hide, mocker):
    hide("a.png")
    mocker.patch.object(cluster, "_pool", return_value=lambda task: rig.Record())
    inputs = [photograph("a.png"), photograph("b.png")]
    unseen, done = rig.process(inputs, tmp_path / "out", scheduler=small_cluster.scheduler_address)
    assert isinstance(unseen.error, ClusterError)
    assert done.record == rig.Record()


def test_a_scheduler_with_no_workers_is_not_waited_on_for_ever(photograph, tmp_path, mocker):
    mocker.patch.object(cluster, "_FIRST_WORKER_PATIENCE", 0.05)
    with local_cluster(tmp_path, 0, processes=False) as running, pytest.raises(ClusterError, match="no worker"):
        rig.process(photograph("a.png"), tmp_path / "out", scheduler=running.scheduler_address)


def test_an_unreachable_scheduler_is_a_clear_error(photograph, tmp_path, mocker):
    mocker.patch.object(cluster, "_CONNECTING_PATIENCE", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ClusterError, match="No Dask scheduler answers"):
            rig.process(photograph("a.png"), tmp_path / "out", scheduler=f"127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "127.0.0.1", "gopher://127.0.0.1:1"])
def test_what_is_no_address_is_refused(photograph, tmp_path, address):
    with pytest.raises(SettingsError, match="not a scheduler's address"):
        rig.process(photograph("a.png"), tmp_path / "out", scheduler=address)


def test_the_missing_extra_is_named(photograph, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SettingsError, match="cluster extra"):
        rig.process(photograph("a.png"), tmp_path / "out", scheduler="127.0.0.1:1")

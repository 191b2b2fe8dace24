"""A cluster on the loopback address that loses, pauses or mismatches its workers."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import cloudsift
from cloudsift.operations.plan import Plan
from cloudsift.running import tiling
from cloudsift.running.tiles import cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="Wine is too slow to start workers")
OPTIONS = {"method": "voxel", "spacing": 1, "tile_size": 15}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


@pytest.fixture(scope="module")
def expected(scan, tmp_path_factory):
    cloudsift.process("thin", scan, path := tmp_path_factory.mktemp("alone") / "a.las", **OPTIONS)
    return path.read_bytes()


@pytest.fixture
def client():
    with cluster.local_client(2) as client:
        yield client


@pytest.fixture
def thin(scan, tmp_path):
    def run(client, meanwhile=None, **more):
        """`meanwhile` is called once, when work on the tiles has begun."""
        pending = [meanwhile] if meanwhile else []

        def progress(stage, _):
            if stage == "working on tiles" and pending:
                pending.pop()()

        address = client if isinstance(client, str) else client.scheduler.address
        options = OPTIONS | {"scheduler": address, "progress": progress} | more
        result = cloudsift.process("thin", scan, tmp_path / "out.las", **options)
        assert not pending
        return result, (tmp_path / "out.las").read_bytes()

    return run


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 4.0)


def processes_of(client):
    return [psutil.Process(pid) for pid in client.run(os.getpid).values()]


def pause(client, addresses):
    def at_limit(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume at once
        dask_worker.status = distributed.Status.paused

    client.run(at_limit, workers=addresses)


def test_a_run_outlives_the_death_of_all_workers(client, thin, expected):
    processes = processes_of(client)
    assert thin(client, lambda: [each.kill() for each in processes])[1] == expected


def test_a_paused_workers_tasks_go_to_the_other(client, thin, expected):
    assert thin(client, lambda: pause(client, [min(client.nthreads())]))[1] == expected


@pytest.mark.slow
def test_a_run_stops_if_all_are_paused_and_can_resume(client, thin, expected, monkeypatch):
    def pause_all():
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 4.0)
        pause(client, None)

    with pytest.raises(cloudsift.CloudsiftError, match="paused every worker at its memory limit"):
        thin(client, pause_all)
    monkeypatch.undo()
    client.restart()
    result, output = thin(client)
    assert output == expected and "resumed" in result.notes[0]


def test_a_task_that_kills_its_workers_is_given_up(client, tmp_path, job):
    ours = cluster.Cluster(client, tmp_path, 1, job)
    with pytest.raises(cloudsift.CloudsiftError, match="3 workers died on one task"):
        ours.complete("dying", [lambda _: psutil.Process().kill()])
    ours.close()


def test_a_frozen_worker_stops_the_run(client, tmp_path, job, impatient):
    ours, processes = cluster.Cluster(client, tmp_path, 1, job), processes_of(client)
    try:
        with pytest.raises(cloudsift.CloudsiftError, match="has stopped answering"):
            ours.complete("freezing", [lambda _: psutil.Process().suspend()])
    finally:
        ours.close()
        for each in processes:
            with suppress(psutil.NoSuchProcess):  # its nanny may have replaced it by now
                each.resume()


def test_a_worker_of_another_version_is_refused(client, thin):
    client.run(exec, "import cloudsift; cloudsift.__version__ = '0.0.1'")
    with pytest.raises(cloudsift.CloudsiftError, match=r"needs cloudsift \S+, and has 0\.0\.1"):
        thin(client)


def test_tiles_fit_the_workers_limits(thin, expected, monkeypatch):
    monkeypatch.setattr(tiling, "FEWEST_POINTS", 1)
    limit = (tiling.PROCESS_BYTES + 8000 * Plan.point_bytes) / cluster.USABLE_MEMORY
    with distributed.LocalCluster(n_workers=1, memory_limit=int(limit), **LOOPBACK) as local:
        result, output = thin(local.scheduler_address, tile_size=None)
    assert result.statistics["tiles"] >= 5 and output == expected


@pytest.fixture
def bare_scheduler(tmp_path):
    """One that cannot import cloudsift."""
    code = "import sys; sys.modules['cloudsift'] = None; import distributed.cli.dask_scheduler as s"
    flags = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
    flags.append(f"--scheduler-file={(path := tmp_path / 'scheduler.json')}")
    with subprocess.Popen([sys.executable, "-c", f"{code}; s.main()", *flags]) as process:
        try:
            while not (path.exists() and path.read_text().endswith("}")):
                assert process.poll() is None
                time.sleep(0.05)
            yield json.loads(path.read_text())["address"], process
        finally:
            process.kill()


def test_the_scheduler_needs_no_cloudsift_and_its_death_is_told(bare_scheduler, thin, expected):
    address, scheduler = bare_scheduler
    flags = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard", "--no-nanny"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags]
    with subprocess.Popen(command) as worker:
        try:
            assert thin(address)[1] == expected
            with pytest.raises(cloudsift.CloudsiftError, match="scheduler has stopped answering"):
                thin(address, scheduler.kill, overwrite=True)
        finally:
            worker.kill()


def test_a_cluster_without_workers_is_told(bare_scheduler, thin, impatient):
    with pytest.raises(cloudsift.CloudsiftError, match="the cluster has no workers"):
        thin(bare_scheduler[0])

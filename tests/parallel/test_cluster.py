"""On a real scheduler with two worker processes, all on loopback."""

import contextlib
import subprocess
import sys

import numpy as np
import pool_tasks as tasks
import pytest

import snl
from snl.parallel import Pool, cluster
from snl.parallel.worker import TimedOut

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys, distributed
async def serve():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0",
        local_directory=sys.argv[2], memory_limit=0, death_timeout=60,
    ) as worker:
        await worker.finished()
asyncio.run(serve())
"""


def scheduler():
    # Dask serves a status page even with the dashboard off, on every interface unless told otherwise.
    status = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs=status,
    )


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """The scheduler's address, and the workers' processes."""
    with scheduler() as local, contextlib.ExitStack() as stack:
        arguments = ("-c", WORKER, local.scheduler_address, tmp_path_factory.mktemp("dask"))
        workers = [stack.enter_context(tasks.python(*arguments, stderr=subprocess.DEVNULL)) for _ in range(2)]
        # Dask's memory manager would drop a worker's copy of shared input whenever it is briefly idle.
        local.sync(local.scheduler_comm.amm_handler, method="stop")
        tasks.until(lambda: len(local.scheduler.workers) == 2)
        yield local.scheduler_address, workers


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 60)


def test_tasks_run_on_the_cluster_and_shared_input_is_sent_once(running, tmp_path):
    address, workers = running
    with Pool(1, address) as pool:
        assert set(pool.map(tasks.process_id, 0, [0], "")) <= {worker.pid for worker in workers}
        assert pool.map(tasks.scale, 2, [(len, "x")] * 2, "") == [(len, "x", len, "x")] * 2
        assert pool.map(tasks.sleep, tasks.Counted(tmp_path / "log"), [0.01] * 60, "") == [0.01] * 60
        with pytest.raises(snl.InputError, match="no licence"):
            pool.map(tasks.fail, snl.InputError("no licence"), [0], "")
    arrivals = (tmp_path / "log").read_text().split()
    assert len(arrivals) == len(set(arrivals)) <= 2


def test_locate_gives_the_local_result(running):
    network = snl.generate("small")
    here, there = (snl.locate(network, method="paper", workers=1, scheduler=s) for s in (None, running[0]))
    assert there.counts["ambiguous"]
    assert there.to_dict() == here.to_dict()


def test_a_task_is_stopped_at_its_limit(running):
    with cluster.Cluster(running[0], limit=0.1) as executor, pytest.raises(TimedOut):
        executor.answer(executor.submit(tasks.hang))


def test_a_sweep_survives_the_death_of_a_worker(running):
    address, workers = running
    plan = {
        "scenario": {"sensors": 8, "anchors": 4, "radio_range": 0.5},
        "locate": {"method": "paper"},
        "sweep": {"seed": np.arange(12)},
    }
    there = snl.sweep(plan, scheduler=address, progress=lambda _, done, total: done < 2 or workers[0].kill())
    assert workers[0].wait(60) != 0
    assert there.warnings == []
    here = snl.sweep(plan, workers=1)
    assert [row | {"seconds": 0} for row in there.rows] == [row | {"seconds": 0} for row in here.rows]


def test_an_unreachable_scheduler_is_named_even_for_a_small_job(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with tasks.silent_address() as address:
        with pytest.raises(snl.InputError, match=f"cannot reach the Dask scheduler at {address}"):
            snl.locate(snl.generate(sensors=1, radio_range=2), scheduler=address)
        with pytest.raises(snl.InputError, match="cannot reach"):
            snl.sweep({"sweep": {"seed": [0]}}, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_a_malformed_address_is_refused():
    with tasks.silent_address() as address:
        for malformed in (address.replace("tcp", "ftp"), address + "x", "", 8786):
            with pytest.raises(snl.InputError, match="needs an address such as"):
                cluster.Cluster(malformed)


def test_a_scheduler_without_workers_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0)
    with scheduler() as local, pytest.raises(snl.InputError, match="has no workers"):
        cluster.Cluster(local.scheduler_address)


def test_without_dask_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with tasks.silent_address() as address, pytest.raises(snl.InputError, match="pip install"):
        cluster.Cluster(address)

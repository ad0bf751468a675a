import os
import signal
import subprocess
import sys

import pool_tasks as tasks
import pytest

from snl import InputError
from snl.parallel import Pool
from snl.parallel import pool as pool_module

EAGER = "from snl.parallel import Pool; import pool_tasks as tasks; Pool._repays = lambda *_: True\n"


@pytest.fixture
def eager(monkeypatch):
    """Send every task to workers, however small."""
    monkeypatch.setattr(Pool, "_repays", lambda pool, job: pool.workers > 1)


@pytest.fixture(scope="module")
def shared_pool():
    with Pool(2) as pool:
        yield pool


def test_a_small_job_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(pool_module, "START_SECONDS", 60)
    with Pool(2) as pool:
        assert pool.map(tasks.process_id, 0, range(50), "") == [os.getpid()] * 50


def test_a_long_job_moves_to_workers_which_end_with_it():
    with Pool(2) as pool:
        ids = pool.map(tasks.process_id, 0.15, range(16), "")
    assert ids[0] == os.getpid() != ids[-1]
    assert all(tasks.gone(pid) for pid in set(ids) - {os.getpid()})


def test_answers_keep_their_order_and_progress_counts_up(eager, shared_pool):
    seen = []
    shared_pool.progress = lambda *report: seen.append(report)
    assert shared_pool.map(tasks.scale, 3, range(5000), "stage") == list(range(0, 15000, 3))
    assert seen == sorted(seen)
    assert seen[-1] == ("stage", 5000, 5000)
    assert len(seen) < 500, "tiny tasks travel in chunks"


def test_shared_input_reaches_each_worker_once_for_each_map(eager, shared_pool, tmp_path):
    for name in "ab":
        shared_pool.map(tasks.sleep, tasks.Counted(tmp_path / name), [0.001] * 100, "")
        arrivals = (tmp_path / name).read_text().split()
        assert 1 <= len(arrivals) == len(set(arrivals)) <= 2


def test_what_a_task_raises_is_raised_here(eager):
    with Pool(2) as pool, pytest.raises(InputError, match="no licence"):
        pool.map(tasks.fail, InputError("no licence"), [1], "")


def test_a_dead_worker_costs_only_its_own_task(eager, shared_pool):
    answers = shared_pool.map(tasks.die_at, {150}, range(400), "")
    assert answers == [None if item == 150 else item for item in range(400)]
    assert shared_pool.lost == 1


def test_blas_has_one_thread_here_and_in_workers(eager, shared_pool):
    assert shared_pool.map(tasks.blas_threads, None, [0], "") == [{1}]
    script = "import scipy.linalg, threadpoolctl; threadpoolctl.threadpool_limits(2); " + (
        "from snl.parallel import Pool; import pool_tasks as t; before = t.blas_threads(0, 0); "
        "print(Pool(1).map(t.blas_threads, 0, [0], ''), t.blas_threads(0, 0) == before)"
    )
    with tasks.python("-c", script, stdout=subprocess.PIPE, text=True) as process:
        assert process.communicate()[0] == "[{1}] True\n"


def test_the_deadline_stops_running_tasks(eager):
    with Pool(2, time_limit=0.2) as pool:
        assert pool.map(tasks.sleep, None, [3600] * 3, "") == [None] * 3
        assert pool.map(tasks.scale, 1, [1], "") == [None]
    assert pool.lost == 0


def test_tasks_run_here_when_no_worker_can_start(eager, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with Pool(2) as pool:
        assert pool.map(tasks.scale, 2, range(9), "") == list(range(0, 18, 2))
    assert pool.lost == 0


@pytest.mark.parametrize(
    "arguments",
    [{"workers": value} for value in (0, -1, 1.5, "2", True, 10**6)]
    + [{"time_limit": value} for value in (-1, float("nan"), "3")],
)
def test_bad_values_are_refused(arguments):
    with pytest.raises(InputError, match=r"^--"), Pool(**arguments):
        pass


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        EAGER + "import multiprocessing; multiprocessing.current_process().daemon = True\n"
        "print('started', flush=True)\n"
        "print(Pool(2).map(tasks.scale, 2, [1], ''))"
    )
    with tasks.python(script, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.communicate()[0] == "started\n[2]\n"


@pytest.mark.skipif(sys.platform != "linux", reason="needs the kernel's signal on a parent's death")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_its_parent(tmp_path, stop):
    script = EAGER + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"with Pool(2) as pool: pool.map(tasks.announce_and_spin, {str(tmp_path)!r}, range(9), '')"
    )
    with tasks.python("-c", script, stderr=subprocess.DEVNULL) as process:
        tasks.until(lambda: len(os.listdir(tmp_path)) == 2)
        process.send_signal(getattr(signal, stop))
        process.wait(60)
    assert tasks.until(lambda: all(tasks.gone(int(pid)) for pid in os.listdir(tmp_path)))

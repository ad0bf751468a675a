import threading
import weakref
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path

import psutil
import pytest

from snl.app.jobs import Job, Queue

PATIENCE = 120


@pytest.fixture
def tasks(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    return import_module("queue_tasks")


@pytest.fixture
def make_queue(tasks):
    with ExitStack() as stack:
        yield lambda workers=1, seconds=PATIENCE, **more: stack.enter_context(
            closing(Queue(workers, seconds, **more))
        )


def pid_of(job):
    job.wait(PATIENCE, lambda: "pid" in job.outputs)
    return job.outputs["pid"]


def ended(job):
    job.wait(PATIENCE)
    return job.state


def test_ten_jobs_share_two_warm_workers(make_queue, tasks, tmp_path):
    queue = make_queue(2)
    jobs = [queue.submit(Job(tasks.hold, tmp_path / "go", patience=PATIENCE)) for _ in range(10)]
    pids = {pid_of(job) for job in jobs[:2]}
    assert [job.state for job in jobs] == ["running"] * 2 + ["queued"] * 8
    assert [queue.ahead_of(job) for job in jobs[2:]] == list(range(8))
    (tmp_path / "go").touch()
    assert [ended(job) for job in jobs] == ["done"] * 10
    assert {job.outputs["pid"] for job in jobs} == pids and len(pids) == 2


def test_cancel_ends_the_process_and_a_new_one_takes_over(make_queue, tasks, tmp_path):
    queue = make_queue()
    running, waiting, last = (
        queue.submit(Job(tasks.hold, gate)) for gate in (tmp_path / "never", None, None)
    )
    process = psutil.Process(pid_of(running))
    waiting.cancel()
    running.cancel()
    assert ended(last) == "done"
    assert not process.is_running()
    assert (running.state, waiting.state, waiting.outputs) == ("cancelled", "cancelled", {})


def test_faults_become_messages_and_the_queue_goes_on(make_queue, tasks):
    queue = make_queue()
    jobs = [queue.submit(Job(task, patience=PATIENCE)) for task in (tasks.refuse, tasks.crash, tasks.hold)]
    assert [ended(job) for job in jobs] == ["refused", "failed", "done"]
    assert jobs[0].message == "not that"
    assert "died" in jobs[1].message


@pytest.mark.parametrize(("limit", "words"), [({"seconds": 0.2}, "0.2 s"), ({"memory": 2**20}, "1 MB")])
def test_a_job_past_a_limit_is_ended(make_queue, tasks, tmp_path, limit, words):
    job = make_queue(**limit).submit(Job(tasks.hold, tmp_path / "never"))
    assert ended(job) == "failed"
    assert words in job.message


def test_the_limit_on_memory_counts_a_workers_children(make_queue, tasks, tmp_path):
    job = make_queue(warm_up=tasks.launch, memory=2**28).submit(Job(tasks.hold, tmp_path / "never"))
    assert ended(job) == "failed"
    assert "256 MB" in job.message


def test_an_idle_queue_holds_no_result(make_queue, tasks):
    held = make_queue().submit(Job(tasks.hold, patience=PATIENCE))
    gone = threading.Event()
    weakref.finalize(held, gone.set)
    assert ended(held) == "done"
    del held
    assert gone.wait(PATIENCE)


def test_a_job_that_nobody_watches_gives_up_its_core(make_queue, tasks, tmp_path):
    queue = make_queue()
    forgotten = queue.submit(Job(tasks.hold, tmp_path / "never", patience=0.3))
    assert ended(queue.submit(Job(tasks.hold))) == "done"
    assert forgotten.state == "cancelled"


def test_closing_leaves_no_worker(make_queue, tasks, tmp_path):
    queue = make_queue()
    process = psutil.Process(pid_of(queue.submit(Job(tasks.hold, tmp_path / "never"))))
    queue.close()
    assert not process.is_running()


def test_a_worker_that_cannot_start_fails_its_job_and_not_the_queue(make_queue, tasks, monkeypatch):
    def no_process(warm_up):
        raise OSError("no more processes")

    with monkeypatch.context() as patch:
        patch.setattr("snl.app.jobs.Worker", no_process)
        queue = make_queue()
        assert ended(queue.submit(Job(tasks.hold))) == "failed"
    assert ended(queue.submit(Job(tasks.hold))) == "done"

"""Tasks too short to hand to worker processes. They spend their time in NumPy, which lets threads overlap."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from snl.parallel import Pool

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# More threads than this only queue for the interpreter.
MOST_THREADS = 4


def in_threads(pool: Pool, task: Callable[[Item], Answer], items: Sequence[Item], label: str) -> list[Answer]:
    """The answers, in order, of the tasks that began in time. No task may read what another writes."""

    def timely(item: Item) -> list[Answer]:
        return [task(item)] if pool.remaining else []

    threads, answers = min(pool.workers, len(items), MOST_THREADS), []
    executor = ThreadPoolExecutor(max(threads, 1))
    try:
        for done, found in enumerate(executor.map(timely, items) if threads > 1 else map(timely, items), 1):
            answers += found
            if pool.progress:
                pool.progress(label, done, len(items))
    finally:
        executor.shutdown(cancel_futures=True)
    return answers

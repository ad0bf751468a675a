"""Runs independent tasks in this process, in a process pool or on a cluster."""

from snl.parallel.pool import Pool, Progress

__all__ = ["Pool", "Progress"]

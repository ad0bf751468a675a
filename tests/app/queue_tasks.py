"""Tasks for the tests of the queue. Workers import them, so they cannot stand in a test module."""

import os
import time

import snl


def hold(report, gate=None):
    """Say which process this is, and then wait for a file to appear."""
    report("pid", os.getpid())
    while gate is not None and not gate.exists():
        time.sleep(0.01)


def refuse(report):
    raise snl.InputError("not that")


def crash(report):
    os._exit(1)

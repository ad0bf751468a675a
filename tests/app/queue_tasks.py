"""Tasks for the tests of the queue. Workers import them, so they cannot stand in a test module."""

import os
import subprocess
import sys
import time

import snl


def hold(report, gate=None):
    """Say which process this is, and then wait for a file to appear."""
    report("pid", os.getpid())
    while gate is not None and not gate.exists():
        time.sleep(0.01)


def launch():
    """Leave a large child behind, as the launcher of a virtual environment on Windows has."""
    global child
    script = "import sys; held = b'1' * 2**28; print(flush=True); sys.stdin.read()"
    child = subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    child.stdout.readline()


def refuse(report):
    raise snl.InputError("not that")


def crash(report):
    os._exit(1)

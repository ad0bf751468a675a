"""What we assume of shells, file systems and libraries that share the process."""

import errno
import os
import shlex
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import clarabel
import numpy as np
import psutil
import pytest
from scipy import sparse

from snl import files
from snl.cli import main, terminal
from snl.conic.sets import Cones, ConicSet, Solver
from snl.conic.solvers import solve
from snl.errors import InputError
from snl.parallel import blas
from snl.shell import command_line

AT_LEAST_ONE = ConicSet(
    sparse.csc_array([[-1.0]]), -np.ones(1), Cones(nonnegative=1), np.ones(1), np.zeros(1)
)


def test_solves_overlap_and_other_threads_keep_their_standard_error(monkeypatch, capfd):
    real, meeting = clarabel.DefaultSolver, threading.Barrier(3, timeout=30)

    def waiting(*arguments):
        meeting.wait()
        meeting.wait()
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", waiting)
    with ThreadPoolExecutor(2) as threads:
        solves = [threads.submit(solve, AT_LEAST_ONE, np.ones(1), Solver()) for _ in range(2)]
        meeting.wait()
        os.write(2, b"heard")
        meeting.wait()
    assert [one.result().status for one in solves] == ["solved"] * 2
    assert capfd.readouterr().err == "heard"


def test_the_command_line_hides_a_panic():
    program = """
import errno
import os
from snl.cli.interrupt import prompt_interrupts
from snl.conic.panics import unreported
with prompt_interrupts(), unreported():
    os.write(2, b"panicked")
os.write(2, b"after")
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr == b"after"


@pytest.mark.parametrize(
    "word, cmd, powershell",
    [
        (r"C:\site\nodes.csv", r"C:\site\nodes.csv", r"C:\site\nodes.csv"),
        ("--error", "--error", "--error"),
        ("Bob's site\\", '"Bob\'s site\\\\"', "'Bob''s site\\'"),
        ("-10,10", '"-10,10"', "'-10,10'"),
        ("-0.5", '"-0.5"', "'-0.5'"),
        ("a&b$c", '"a&b$c"', "'a&b$c'"),
        ("1%+0.1", '"1"^%"+0.1"', "'1%+0.1'"),
        ("", '""', "''"),
    ],
)
def test_commands_are_quoted_for_each_shell(word, cmd, powershell):
    assert shlex.split(command_line(["snl", word], "posix")) == ["snl", word]
    assert command_line(["snl", word], "cmd") == f"snl {cmd}"
    assert command_line(["snl", word], "powershell") == f"snl {powershell}"


@pytest.mark.parametrize(
    "parents, quoted",
    [(["snl.exe", "pwsh.exe", "cmd.exe"], "'it''s'"), (["bash.exe"], "'it'\"'\"'s'"), ([], '"it\'s"')],
)
def test_on_windows_the_nearest_shell_counts(monkeypatch, parents, quoted):
    processes = [SimpleNamespace(name=lambda name=name: name) for name in parents]
    monkeypatch.setattr(psutil.Process, "parents", lambda _: processes)
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["it's"]) == quoted


@pytest.mark.parametrize("refusals", [3, 100])
def test_a_rename_waits_for_a_reader(monkeypatch, tmp_path, refusals):
    real, answers = os.replace, iter(range(refusals))

    def blocked(source, target):
        if next(answers, None) is not None:
            raise PermissionError(13, "Access is denied")
        real(source, target)

    def write():
        with files.replacing(path) as scratch:
            scratch.write_text("new")

    path = tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr(os, "replace", blocked)
    monkeypatch.setattr(files, "PAUSES", [0] * len(files.PAUSES))
    if refusals < len(files.PAUSES):
        write()
        assert path.read_text() == "new"
    else:
        with pytest.raises(InputError, match="Access is denied"):
            write()
        assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_accelerate_is_limited_and_then_restored(monkeypatch):
    modes = [0]
    library = SimpleNamespace(BLASGetThreading=lambda: modes[-1], BLASSetThreading=modes.append)
    monkeypatch.setattr(blas, "_accelerate", lambda: library)
    with blas.one_thread():
        assert modes[-1] == 1
    assert modes[-1] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_during_a_write_leaves_the_old_files_alone(tmp_path, name):
    program = f"""
import signal
from snl.files import replacing
signal.signal(signal.{name}, signal.SIG_DFL)
with replacing("first.csv") as first, replacing("second.csv") as second:
    first.write_text("new"), second.write_text("new")
    signal.raise_signal(signal.{name})
"""
    (tmp_path / "first.csv").write_text("old")
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -getattr(signal, name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first.csv": "old"}


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_write_leaves_the_programs_signals_as_they_were(tmp_path, handler):
    before = signal.signal(signal.SIGTERM, handler)
    with files.replacing(tmp_path / "result.json") as scratch:
        scratch.write_text("new")
    assert signal.signal(signal.SIGTERM, before) == handler


def test_an_old_windows_console_gets_lines_in_place_of_a_bar(monkeypatch, capsys):
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(terminal, "LOG_SECONDS", -1)
    monkeypatch.setattr(sys, "platform", "win32")
    with terminal.progress_bar() as progress:
        progress("circles", 1, 2)
    assert capsys.readouterr().err == "circles: 1 of 2\n"


@pytest.mark.parametrize("platform, status", [("win32", 1), ("linux", 2)])
def test_on_windows_a_closed_pipe_is_an_invalid_argument(monkeypatch, capsys, tmp_path, platform, status):
    def refuse(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with open(tmp_path / "pipe", "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", SimpleNamespace(write=refuse, fileno=file.fileno))
        patch.setattr(terminal, "sys", SimpleNamespace(**vars(sys) | {"platform": platform}))
        assert main(["--version"]) == status
    assert bool(capsys.readouterr().err) == (status == 2)

"""Writing to the terminal. Results go to standard output; progress, warnings and errors to standard error."""

import errno
import os
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from snl.conic.panics import SILENT
from snl.errors import cut

# Where standard error is a log, progress is a line this often.
LOG_SECONDS = 15.0
# No message or cell is longer than this, whatever it quotes.
LONGEST = 4000


def printable(text: str) -> str:
    """Users' text on one line, without the codes that a terminal would obey."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in cut(text, LONGEST))


def obeys_escapes() -> bool:
    """False on old Windows consoles. Rich can draw there only on the standard streams themselves."""
    if sys.platform == "win32":
        from rich.console import detect_legacy_windows

        return not detect_legacy_windows()
    return True


def reader_left(error: OSError) -> bool:
    """Whether this says that nobody reads standard output any more. If so, the rest is thrown away.

    Windows reports a closed pipe as EINVAL. Python would complain of it again as it exits.
    """
    invalid = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    if left := isinstance(error, BrokenPipeError) or invalid:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
    return left


def complain(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def number(value: float | None) -> str:
    """Three digits, or a dash for what is missing."""
    if value is None or value != value:
        return "-"
    return f"{value:.0f}" if 999 <= abs(value) < 1e9 else f"{value:.3g}"


def print_table(rows: Sequence[Sequence[str]], words: int = 1) -> None:
    """The first `words` columns are set left, the rest right. No cell is cut to fit the screen."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - _width(cell)) for width, cell in zip(widths, row, strict=True)]
        padded = [cell + gaps[i] if i < words else gaps[i] + cell for i, cell in enumerate(row)]
        print(("  " + "  ".join(padded)).rstrip())


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(s) in "WF" else not unicodedata.combining(s) for s in text)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A callback that shows the stage, the tasks done and the time left."""
    clock = _Clock()
    if not (sys.stderr.isatty() and obeys_escapes()):
        yield clock.log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn("line"), TimeElapsedColumn(), BarColumn(), TextColumn("{task.description}"))
    # The bar has its own copy of standard error, which may be turned off during a solve.
    with (
        open(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding) as screen,
        Progress(
            *columns, console=Console(file=screen), auto_refresh=False, transient=True, redirect_stdout=False
        ) as bar,
        _repeating(bar.refresh),
    ):
        task = bar.add_task("working", total=None)

        def show(stage: str, done: int, total: int) -> None:
            # A bar that is full counts as finished, and its clock would stop.
            bar.update(
                task, description=clock.describe(stage, done, total), completed=done, total=total + 1e-9
            )

        yield show


@contextmanager
def _repeating(action: Callable[[], None]) -> Iterator[None]:
    """Ten times a second, in a thread that lets solves turn standard error off."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(0.1):
            action()

    thread = threading.Thread(target=repeat, name=SILENT, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


class _Clock:
    """Times a stage from its first report, so that work resumed from an earlier run does not count."""

    def __init__(self) -> None:
        self.stage, self.first, self.last = "", 0, 0
        self.began = self.logged = time.monotonic()

    def describe(self, stage: str, done: int, total: int) -> str:
        if stage != self.stage or done < self.last:
            self.stage, self.first, self.began = stage, done, time.monotonic()
        self.last = done
        text = f"{stage}: {done:,} of {total:,}"
        if self.first < done < total:
            left = (time.monotonic() - self.began) * (total - done) / (done - self.first)
            text += f", {timedelta(seconds=round(left))} left"
        return text

    def log(self, stage: str, done: int, total: int) -> None:
        text = self.describe(stage, done, total)
        if time.monotonic() > self.logged + LOG_SECONDS:
            self.logged = time.monotonic()
            print(text, file=sys.stderr, flush=True)

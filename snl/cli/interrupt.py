"""Ctrl-C that works in the middle of a long solve."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from snl.cli.terminal import obeys_escapes
from snl.conic.panics import SILENT
from snl.files import remove_scratches

PATIENCE_SECONDS = 1.0
_RESTORE_TERMINAL = b"\r\x1b[2K\x1b[?25h"


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """Python raises KeyboardInterrupt only once a solver returns, which may be minutes later.

    If that does not happen soon, a thread ends the process. Workers end with their parent.
    """
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    heard = threading.Event()
    listener, alarm = socket.socketpair()
    alarm.setblocking(False)
    # A solve may have standard error turned off.
    terminal = os.dup(2) if os.isatty(2) and obeys_escapes() else None

    def handle(*_: object) -> None:
        heard.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with listener:
            while signals := listener.recv(64):
                if signal.SIGINT in signals and not heard.wait(PATIENCE_SECONDS):
                    if terminal is not None:
                        os.write(terminal, _RESTORE_TERMINAL)
                    remove_scratches()
                    os._exit(130)
        if terminal is not None:
            os.close(terminal)

    threading.Thread(target=watch, name=SILENT, daemon=True).start()
    earlier = signal.set_wakeup_fd(alarm.fileno())
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)
        alarm.close()


@contextmanager
def deferred_stop() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM only set the event, and act once the block has ended. A second one acts at once."""
    stopping, heard = threading.Event(), list[int]()
    ours = threading.current_thread() is threading.main_thread()
    numbers = [
        each
        for each in (signal.SIGINT, signal.SIGTERM)
        if ours and signal.getsignal(each) not in (None, signal.SIG_IGN)
    ]
    before = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def handle(number: int, frame: FrameType | None) -> None:
        restore()
        heard.append(number)
        stopping.set()
        # `prompt_interrupts` must learn that the signal was heard, or it would end the process.
        if number == signal.SIGINT and callable(earlier := before[signal.SIGINT]):
            with suppress(KeyboardInterrupt):
                earlier(number, frame)

    for number in numbers:
        signal.signal(number, handle)
    try:
        yield stopping
    finally:
        restore()
    if heard:
        signal.raise_signal(heard[0])

"""Serve the dashboard with Waitress."""

import ipaddress
import logging
import mimetypes
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import waitress

from snl import InputError
from snl.parallel.executors import cores

from . import limits
from .jobs import Queue
from .learn.board import warm_up
from .system import connection_limit, return_large_blocks

# Each page with a solve under way holds one thread while it waits for news.
THREADS = 48
# A lesson's solve is short, so this many workers serve a large class.
MOST_BOARD_WORKERS = 8
# Python reads these from the system, and some Windows machines say text/plain, which browsers refuse to run.
MIME_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def serve(
    host: str = "127.0.0.1",
    port: int = 8050,
    open_browser: bool = True,
    *,
    sweeps: Sequence[str | os.PathLike[str]] | None = None,
    lessons: Sequence[str | os.PathLike[str]] | None = None,
    workers: int | None = None,
) -> None:
    """Run the dashboard until Ctrl-C. Port 0 takes any free port.

    `sweeps` are folders of sweep results, or folders of such folders; the default is the current
    one. `lessons` are folders of more lesson files. `workers` solves run at once; the default is one a core.
    """
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}")
    sweep_folders, lesson_folders = _folders("--sweeps", sweeps or ["."]), _folders("--lessons", lessons)
    workers = workers or cores()
    for suffix, kind in MIME_TYPES.items():
        mimetypes.add_type(kind, suffix)
    return_large_blocks()
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        bound, port = listener.getsockname()[:2]
        warning = exposure_warning(bound)
        if warning:
            print(warning, file=sys.stderr, flush=True)
        solves = stack.enter_context(closing(Queue(workers, limits.SOLVE_SECONDS)))
        # Lessons have workers of their own, so that they never wait behind a long solve.
        boards = stack.enter_context(
            closing(Queue(min(workers, MOST_BOARD_WORKERS), limits.LESSON_SECONDS, warm_up, eager=0))
        )
        from .dashboard import create  # Late, so that the workers start while Dash loads.

        names = None if warning else {"localhost", "127.0.0.1", "::1", host.lower(), bound}
        app = create(solves, boards, names, sweep_folders, lesson_folders)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = waitress.create_server(
            app.server,
            sockets=[listener],
            threads=THREADS,
            connection_limit=connection_limit(2 * workers),
            max_request_body_size=limits.REQUEST_BYTES,
        )
        stack.callback(server.close)
        name = "localhost" if ipaddress.ip_address(bound).is_unspecified else bound
        address = f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"
        print(f"The dashboard is at {address} (Ctrl-C stops it)", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run()


def exposure_warning(address: str) -> str | None:
    """What to say before listening on this numeric address."""
    if ipaddress.ip_address(address).is_loopback:
        return None
    return (
        f"warning: --host {address} opens the dashboard to other machines. It has no passwords and no "
        "encryption: anyone who can reach it can use this computer's cores, and see the results of sweeps."
    )


def _folders(option: str, names: Sequence[str | os.PathLike[str]] | None) -> list[Path]:
    given = [names] if isinstance(names, str | os.PathLike) else names or ()
    for name in given:
        if not os.path.isdir(name):
            raise InputError(f"{option} {name}: no such folder")
    return [Path(name).resolve() for name in given]


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else error
        raise InputError(
            f"cannot listen on {host}, port {port} ({reason}): try another --port or --host"
        ) from None

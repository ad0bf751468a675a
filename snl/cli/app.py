"""`snl app`."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

from snl.cli.flags import Workers, option
from snl.errors import InputError


def app(
    host: Annotated[
        str, option("--host", "H", None, "The address to serve on. Default: 127.0.0.1.")
    ] = "127.0.0.1",
    port: Annotated[int, option("--port", "P", None, "Default: 8050.")] = 8050,
    no_browser: Annotated[bool, option("--no-browser", None, None, "Do not open a browser.")] = False,
    sweeps: Annotated[
        list[Path] | None,
        option("--sweeps", "DIR", None, "A sweep's folder, or a folder of them. Default: the current one."),
    ] = None,
    lessons: Annotated[
        list[Path] | None, option("--lessons", "DIR", None, "A folder of more lessons.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Open the dashboard."""
    from snl.parallel.executors import worker_count

    if not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    for folder in [*(sweeps or ()), *(lessons or ())]:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
    # The folder app/ is snl.app only once installed, which a type checker cannot follow.
    import_module("snl.app").serve(
        host=host,
        port=port,
        open_browser=not no_browser,
        sweeps=sweeps or [Path()],
        lessons=lessons or [],
        workers=worker_count(workers),
    )

"""The command line. Commands import what they need when they run, so that the others start quickly."""

import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import snl
from snl.cli import advise, app, calibrate, coverage, demo, enclose, generate, locate, reproduce, sweep, track
from snl.cli.flags import option
from snl.cli.interrupt import prompt_interrupts
from snl.cli.terminal import complain, reader_left
from snl.errors import InputError
from snl.parallel.blas import load_with_one_thread


class _PlainHelp:
    """Typer shows the type of --help, as if it took a value, unless that value has a blank name."""

    def get_help_option(self, ctx: Any) -> Any:
        if flag := super().get_help_option(ctx):  # type: ignore[misc]
            flag.metavar = " "
        return flag


class _Command(_PlainHelp, TyperCommand): ...


class _Group(_PlainHelp, TyperGroup): ...


commands = typer.Typer(
    cls=_Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    generate.generate,
    locate.locate,
    track.track,
    advise.advise,
    calibrate.calibrate,
    coverage.coverage,
    app.app,
    sweep.sweep,
    enclose.enclose,
    reproduce.reproduce,
):
    commands.command(cls=_Command)(command)


@commands.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, option("--version", None, None, "Show the version.")] = False,
) -> None:
    """Sensor-network localization with a proven error circle for every sensor. Start with `snl demo`."""
    if version:
        print(f"snl {snl.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    load_with_one_thread()
    # Dask logs a traceback when it loses its scheduler, which is reported here in a line.
    logging.getLogger("distributed.client").disabled = True
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with prompt_interrupts():
            status = commands(arguments, prog_name="snl", standalone_mode=False) or 0
            print(end="", flush=True)
            return status
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except InputError as error:
        complain("error", str(error))
    except MemoryError:
        complain("error", "out of memory")
    except OSError as error:
        if reader_left(error):
            return 1
        complain("error", str(error))
    except Exception as error:
        # Usage errors. Their class is Click's in some releases of Typer, and private in others.
        if not hasattr(error, "format_message"):
            raise
        complain("error", error.format_message())
    return 2

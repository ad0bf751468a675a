"""`snl generate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import snl
from snl.cli.flags import Seed, Settings, option, scenario_keys
from snl.cli.terminal import print_table, printable
from snl.errors import InputError
from snl.model.declaration import as_flags
from snl.shell import command_line


def generate(
    scenario: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")
    ] = None,
    out: Annotated[
        Path | None,
        option("--out", "DIR", None, "A folder for nodes.csv and ranges.csv, or a .json or .mat file."),
    ] = None,
    listing: Annotated[bool, option("--list", None, None, "List the built-in scenarios.")] = False,
    seed: Seed = None,
    settings: Settings = None,
) -> None:
    """Write a simulated network as nodes.csv and ranges.csv, or a moving tag's log."""
    from snl.cli.summary import describe

    if listing:
        print_table([[name, each.description] for name, each in snl.list_scenarios().items()], words=2)
        return
    chosen = snl.load_scenario(scenario, **scenario_keys(seed, settings))
    if out is None:
        raise InputError("say where to write with --out DIR, or see the scenarios with --list")
    # The next command must not take the path for an option, or for the built-in scenario of that name.
    source = (
        os.path.join(".", out) if str(out).startswith("-") or str(out) in snl.list_scenarios() else str(out)
    )
    if chosen.motion:
        from snl.io.stored.track import save_log

        log = snl.generate_log(None, **chosen.keys, **chosen.motion)
        save_log(log, out)
        print(printable(f"Wrote {out}: {describe(log.network)}"))
        print(printable("Next: " + command_line(["snl", "track", source, *as_flags(chosen.tracking)])))
        return
    network = snl.generate(**chosen.keys)
    network.save(out)
    print(printable(f"Wrote {out}: {describe(network)}"))
    print(printable("Next: " + command_line(["snl", "locate", source, *as_flags(chosen.options)])))

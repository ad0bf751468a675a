"""Write python.md from the public docstrings: `python docs/make_reference.py`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import snl
import snl.app

PAGE = Path(__file__).with_name("python.md")
OPENING = """\
# Python reference

Made from the docstrings by `docs/make_reference.py`; `help(snl.locate)` and the like add examples. An
[option](commands.md) such as `--rel-error` is the keyword `rel_error`. Submodules are private.
"""
SECTIONS = {
    "Reading": "load load_log load_result Network Log InputError",
    "Locating": "locate Result advise calibrate track Track",
    "Pictures and plans": "map_figure floor_plan coverage app.serve",
    "Experiments": "generate generate_log load_scenario list_scenarios sweep load_sweep",
    "Polynomial problems": "enclose Enclosure variables Problem QuadraticProblem quadratic second_order "
    "semidefinite read_gams",
}
# Users only receive these, so their constructors are not shown.
RECEIVED = {"InputError", "Result", "Track", "Enclosure"}


def prose(thing: Any) -> str:
    """A docstring without its examples."""
    paragraphs = (inspect.getdoc(thing) or "").split("\n\n")
    return "\n\n".join(each for each in paragraphs if not each.startswith(">>>"))


def call(name: str, function: Any) -> str:
    """A signature without types. Keywords that are a command's options stand as one."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    if function in (snl.load, snl.locate, snl.track):
        bare = [p for p in bare if p.kind == p.POSITIONAL_OR_KEYWORD or p.name in ("progress", "interim")]
        bare.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
    return name + str(inspect.Signature(bare))


def members(record: type) -> Iterator[str]:
    for name, member in vars(record).items():
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            yield f"- `{call(name, member)}`: " + re.sub(r"\s+", " ", prose(member))
        elif isinstance(member, property | cached_property) and prose(member):
            yield f"- `{name}`: {prose(member)}"


def entry(name: str) -> Iterator[str]:
    thing: Any = snl
    for part in name.split("."):
        thing = getattr(thing, part)
    yield f"**`{name}`**" + ("" if name in RECEIVED else f"`{call('', thing)}`")
    yield prose(thing)
    if inspect.isclass(thing):
        yield "\n".join(members(thing))


def reference() -> str:
    blocks = [OPENING.strip()]
    for title, names in SECTIONS.items():
        blocks += [f"## {title}", *(block for name in names.split() for block in entry(name))]
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")

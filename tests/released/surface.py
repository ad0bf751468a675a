"""The public surface of the installed snl, as data: `python surface.py > RELEASE/surface.json`."""

import dataclasses
import inspect
import json

import typer

import snl
import snl.app
from snl.cli import commands


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """Each public attribute, with its parameters if it is a method."""
    names = {name for name in dir(kind) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {each.name for each in dataclasses.fields(kind) if not each.name.startswith("_")}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {name: parameters(each) if inspect.isfunction(each) else None for name, each in found.items()}


def returned_classes():
    """The classes that users meet only as what a public function gives them."""
    anchors = [("id", "latitude", "longitude"), ("A", 0, 0), ("B", 0, 0.001)]
    network = snl.load(anchors, [("a", "b", "distance"), ("s", "A", 80), ("s", "B", 80)])
    result = snl.locate(network, error=0.1, joint=True, workers=1)
    advice = snl.advise(result)
    conflict = snl.locate(snl.Network([[0, 0], [9, 0]], [[0, 1], [0, 2]], [1, 1]), error=0.1).conflict
    sweep = snl.sweep({"sweep": {"seed": [0]}}, dry_run=True)
    surveyed = snl.Network([[0, 0], [4, 0], [0, 3]], [[0, 1], [0, 2], [1, 2]], [4, 3, 5], sensor_ids=[])
    made = [snl.calibrate(surveyed), snl.coverage(surveyed.anchors, error=0.1, step=2)]
    values = [*made, network.geo, result.joint, conflict, conflict.ranges[0], snl.load_scenario(), sweep]
    return [type(value) for value in (*values, advice, advice.loose[0], advice.suggestions[0])]


def surface():
    public = {name: getattr(snl, name) for name in snl.__all__} | {"app.serve": snl.app.serve}
    classes = [each for each in public.values() if inspect.isclass(each)] + returned_classes()
    return {
        "calls": {name: parameters(each) for name, each in public.items() if name != "InputError"},
        "classes": {kind.__name__: members(kind) for kind in classes if kind is not snl.InputError},
        "flags": {
            name: sorted(flag for each in command.params for flag in each.opts if flag.startswith("-"))
            for name, command in typer.main.get_command(commands).commands.items()
        },
    }


if __name__ == "__main__":
    sections = (
        f'"{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n}"
        for title, entries in surface().items()
    )
    print("{" + ",\n".join(sections) + "}")

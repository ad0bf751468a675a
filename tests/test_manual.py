"""The manual's examples run and say what the product says, and its links and reference are current."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import typer

import snl
from snl.cli import commands, main

ROOT = Path(__file__).parents[1]
DOCS, EXAMPLES = ROOT / "docs", ROOT / "examples"
COMMANDS = typer.main.get_command(commands).commands
NUMBER = r"-?\d+(?:\.\d+)?"


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.S | re.M)


def says(shown, printed):
    """The same words, and numbers within 5%: the last digits vary with the libraries. `…` ends a line."""
    shown, printed = (re.split(f"({NUMBER})", " ".join(line.split())) for line in (shown, printed))
    if shown[-1].endswith("…"):
        shown[-1] = shown[-1].removesuffix("…")
        printed = printed[: len(shown)]
        printed[-1] = printed[-1][: len(shown[-1])]
    numbers = [[float(number) for number in parts[1::2]] for parts in (shown, printed)]
    return shown[::2] == printed[::2] and numbers[0] == pytest.approx(numbers[1], rel=0.05)


def run_console(page, capsys):
    """Run each `$` line, check the lines shown under it, and return the exit statuses."""
    statuses = []
    for block in blocks(page, "console"):
        command, *shown = block.splitlines()
        statuses.append(main(shlex.split(command.removeprefix("$ snl "))))
        printed = "".join(capsys.readouterr()).splitlines()
        for line in shown:
            assert any(says(line, each) for each in printed), "\n".join(
                [command, line, "is not in", *printed]
            )
    return statuses


def test_the_readme_locates_its_own_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    header, *rows = (line.split() for line in blocks(ROOT / "README.md", "text")[0].splitlines())
    for column, name in enumerate(header):
        Path(name).write_text("".join(row[column] + "\n" for row in rows), encoding="utf-8")
    assert run_console(ROOT / "README.md", capsys) == [0]
    names = {}
    exec(blocks(ROOT / "README.md", "python")[0], names)
    assert np.linalg.norm(names["result"].centers[0] - [4, 3]) <= names["result"].radii[0] < 0.2


def test_the_tutorial_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))
    assert run_console(DOCS / "tutorial.md", capsys) == [0, 0, 0, 3, 0, 0, 0]
    assert all(Path(name).stat().st_size for name in ("map.png", "coverage.png", "track.png", "track.csv"))


def test_the_samples_are_current_and_their_circles_hold(tmp_path):
    site = runpy.run_path(str(EXAMPLES / "make_logs.py"))
    site["write"](tmp_path)
    assert [read(path) == read(EXAMPLES / path.name) for path in tmp_path.iterdir()] == [True] * 3
    result = snl.locate(snl.load(tmp_path / "anchors.csv", tmp_path / "standing.log"), error=0.15, workers=1)
    truth = [site["TAGS"][tag] for tag in result.ids]
    assert (np.linalg.norm(result.centers - truth, axis=1) <= result.radii).all()
    track = snl.track(tmp_path / "anchors.csv", tmp_path / "moving.log", error=0.15, speed=2, workers=1)
    truth = [site["walked"](time) for time in track.times]
    assert (np.linalg.norm(track.centers - truth, axis=1) <= track.radii).all()


def test_the_notebook_runs_and_shows_what_it_says():
    cells, names = json.loads(read(EXAMPLES / "method.ipynb"))["cells"], {}
    plt.switch_backend("agg")
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert not cell["outputs"]
        exec("".join(cell["source"]), names)
    plt.close("all")
    assert [names["radius"], names["two"].radii[0], names["ball"].radius] == pytest.approx([4] * 3, abs=1e-3)
    assert names["three"].statuses == ("pinned",) and names["ball"].certified and not names["exact"].outside
    slopes = {name: np.log10(radii[1] / radii[0]) for name, radii in names["radii"].items()}
    assert slopes == pytest.approx({"paper": 0.5, "tight": 1}, abs=0.05)


def test_the_python_reference_is_current_and_whole():
    maker = runpy.run_path(str(DOCS / "make_reference.py"))
    assert sorted(" ".join(maker["SECTIONS"].values()).split()) == sorted([*snl.__all__, "app.serve"])
    assert read(DOCS / "python.md") == maker["reference"](), "run python docs/make_reference.py"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_listed_and_helps_in_plain_words(name):
    command, page = COMMANDS[name], read(DOCS / "commands.md")
    flags = [each.opts[0] for each in command.params if each.opts[0].startswith("--")]
    assert [word for word in (f"snl {name}", *flags) if not re.search(rf"{word}(?![\w-])", page)] == []
    texts = [command.help, *(each.help for each in command.params)]
    assert all(texts) and not re.search(r"\(\d+\)|Theorem|SDP", " ".join(texts))


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *DOCS.rglob("*.md"), EXAMPLES / "method.ipynb"):
        for path, heading in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", read(page)):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if heading:
                titles = re.findall(r"^#+ (.*)", read(target), re.M)
                slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert heading in slugs, f"{page.name}: {path}#{heading}"

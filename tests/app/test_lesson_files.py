import re
from pathlib import Path

import pytest

import snl
from snl.app.learn.board import answer
from snl.app.learn.flaws import flaw
from snl.app.learn.lessons import find_lessons, read_lesson

GOOD = """
title = "Mine"
text = "Look."
ranges = [["A", "p"]]
[anchors]
A = [0, 0]
[sensors]
p = [30, 40]
"""


def test_the_lesson_in_the_manual_works(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "lessons.md").read_text(encoding="utf-8")
    (tmp_path / "corridor.toml").write_text(
        re.search(r"```toml\n(.*?)```", manual, re.S)[1], encoding="utf-8"
    )
    lesson = find_lessons([tmp_path])["corridor"]
    boards = [lesson.board, lesson.steps[0].board]
    assert [answer(lesson, board)["sensors"]["tag"]["status"] for board in boards] == [
        "ambiguous",
        "pinned",
    ]


@pytest.mark.parametrize(
    ("head", "place"), [("", (30, 40)), ("format = 1", (30, 40)), ("format = 2", (3, 4))]
)
def test_steps_follow_on_only_in_format_2(tmp_path, head, place):
    steps = "[[steps]]\ntext = 'Go.'\nmove = { p = [3, 4] }\n[[steps]]\ntext = 'Then.'\nerror = 1"
    (tmp_path / "mine.toml").write_text(head + GOOD + steps)
    last = read_lesson(tmp_path / "mine.toml").steps[1].board
    assert (last.positions["p"], last.error) == (place, 1)


def test_a_bad_file_spoils_only_itself(tmp_path):
    (tmp_path / "bad.toml").write_text("title = ")
    (tmp_path / "good.toml").write_text(GOOD)
    found = find_lessons([tmp_path])
    assert list(found)[-2:] == ["bad", "good"]
    assert isinstance(found["bad"], snl.InputError)
    left, right, bottom, top = found["good"].view
    assert left < 0 < 30 < right and bottom < 0 < 40 < top


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 3" + GOOD, "reads formats 1 and 2"),
        ("titel = 'x'" + GOOD, "'titel'"),
        ("error = -1" + GOOD, "error must be a number"),
        ("view = [0, 0, 0, 1]" + GOOD, "view must be"),
        ("show = ['rngs']" + GOOD, "'rngs'"),
        ("slider = { key = 'error' }" + GOOD, "slider's max"),
        (GOOD.replace('"p"]]', '"q"]]'), "'q'"),
        (GOOD.replace("[30, 40]", "[30, nan]"), "y of p"),
        (GOOD.replace("[30, 40]", "[1, 2, 3]"), r"\[x, y\]"),
        (GOOD.replace("A = [0, 0]", ""), r"\[anchors\]"),
        (GOOD + "A = [1, 1]", "both an anchor and a sensor"),
        (GOOD + "".join(f"s{n} = [0, {n}]\n" for n in range(60)), "at most 60 nodes"),
        (GOOD + "[[steps]]\ntext = 'Go.'\nmove = { z = [0, 0] }", "step 1: .*'z'"),
        (GOOD + "[[steps]]\ntext = 'Go.'\n[[steps]]\nerror = 1", "step 2: text"),
        (GOOD + "[[steps]]\ntext = 'Go.'\nmeasurements = 3", "step 1: measurements need an error"),
        ("draws = [4, 5]" + GOOD + "[[steps]]\ntext = 'Go.'\nerror = 1\nmeasurements = 3", "at most 2"),
        ("draws = [0.5]" + GOOD, "whole number"),
        (GOOD + "[challenge]\ntext = 'Go.'\nanswer = { add = [['A', 'z']] }", "answer: .*'z'"),
        (GOOD + "[[steps]]\ntext = 'Go.'\nplay = 'dance'", "step 1: .*'dance'"),
        (GOOD + "[challenge]\ntext = 'Go.'\nfree = ['all']", "'all'"),
        (GOOD + "[challenge]\nradius = 1", "challenge's text"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(snl.InputError, match=f"^mine.toml: .*{cause}"):
        read_lesson(tmp_path / "mine.toml")


THREE = GOOD.replace("A = [0, 0]", "A = [0, 0]\nB = [60, 0]\nC = [30, 70]")
CHALLENGE = "[challenge]\ntext = 'Go.'\n"
BOTH = "add = [['B', 'p'], ['C', 'p']]"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (THREE + CHALLENGE, None),
        (THREE + CHALLENGE + f"most_ranges = 3\nanswer = {{ {BOTH} }}", None),
        (GOOD + CHALLENGE, "cannot be solved, even with every range.* 0 of 1"),
        ("error = 1" + THREE + CHALLENGE, "errors pin nothing"),
        ("error = 1" + THREE + CHALLENGE + "radius = 0.01", "cannot be solved"),
        (THREE + CHALLENGE + "radius = 60", "solved before"),
        (THREE + CHALLENGE + "most_ranges = 2", "gives no answer"),
        (THREE + CHALLENGE + "answer = { add = [['B', 'p']] }", "its answer fails"),
        (
            THREE + CHALLENGE + f"free = ['anchors']\n[[steps]]\ntext = 'So.'\n{BOTH}",
            "last hint fails.*ranges were added",
        ),
    ],
)
def test_a_challenge_with_no_known_solution_opens_and_says_so(tmp_path, text, said):
    (tmp_path / "mine.toml").write_text(text)
    found = flaw(read_lesson(tmp_path / "mine.toml"), answer)
    assert re.search(said, found) if said else found is None

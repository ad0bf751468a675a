"""Write the tutorial's sample files. They are simulated: a hall of 20 m × 12 m, with a store behind it."""

import json
import math
import random
from pathlib import Path

ANCHORS = {"A": (0, 0), "B": (20, 0), "C": (20, 12), "D": (0, 12)}
TAGS = {"bench": (4, 3), "drill": (15, 4), "ladder": (9, 9), "pallet": (17, 9), "crate": (12, 15)}
BOOT = "boot: ranging firmware 1.4\n"
# Each link keeps a bias, and each reading scatters about it: 0.14 m at most together, with the rounding.
BIAS, SCATTER = 0.08, 0.055


def heard(tag: str) -> list[str]:
    """The crate is in the store, and hears only the anchors on its wall. The others hear each other too."""
    return ["C", "D"] if tag == "crate" else [*ANCHORS, *(t for t in TAGS if tag < t != "crate")]


def walked(time: float) -> tuple[float, float]:
    """A figure of eight in 40 s, at up to 1.7 m/s."""
    angle = 2 * math.pi * time / 40
    return 10 + 7 * math.sin(angle), 6 + 4 * math.sin(2 * angle)


def write(folder: Path) -> None:
    draw, places, biases = random.Random(0), ANCHORS | TAGS, dict[tuple[str, str], float]()

    def line(time: float, tag: str, place: tuple[float, float], others: list[str]) -> str:
        ranges = {}
        for other in others:
            bias = biases.setdefault((tag, other), draw.uniform(-BIAS, BIAS))
            error = bias + draw.uniform(-SCATTER, SCATTER)
            ranges[other] = round(math.dist(place, places[other]) + error, 2)
        return json.dumps({"time": time, "tag": tag, "ranges": ranges}) + "\n"

    files = {
        "anchors.csv": ["id,x_m,y_m\n", *(f"{name},{x},{y}\n" for name, (x, y) in ANCHORS.items())],
        "standing.log": [BOOT, *(line(t, tag, TAGS[tag], heard(tag)) for t in range(5) for tag in TAGS)],
        "moving.log": [BOOT, *(line(k / 2, "cart", walked(k / 2), [*ANCHORS]) for k in range(80))],
    }
    for name, lines in files.items():
        (folder / name).write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    write(Path(__file__).parent)

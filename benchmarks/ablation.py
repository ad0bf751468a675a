"""What each tactic, rule, repair of the fit and search for witnesses buys, by switching it off.

python benchmarks/ablation.py [--seeds N] [WORD ...]

A part is tried on the networks of its stage, but only where it runs at all. It is kept as soon as its loss
changes a status, or worsens the stage's figure by 5% on one network or by 2% over a row's first three. Else
it faces every seed. The figure is the geometric mean of the errors, radii or floors. Words choose parts.
"""

import argparse
import re
import time
from collections.abc import Callable
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np
from collapse import KINDS
from compare import DATA, ROWS, Row, uniform
from threadpoolctl import threadpool_limits

import snl
from snl.tighten.tactics import tactics_for


def nothing(*_: Any, **__: Any) -> None:
    return None


def same(place: int) -> Callable[..., Any]:
    return lambda *arguments, **_: arguments[place]


def unmoved(_: Any, positions: Any, nodes: Any) -> Any:
    return positions, np.zeros_like(nodes)


# For each part: where it is called, and what stands in for it. A bare name is a tactic of the schedule.
PARTS: dict[str, dict[str, Any]] = {
    "errors": {
        "relaxation as a start": ("snl.estimate.fit.relaxed_point", nothing),
        "growth as a start": ("snl.estimate.starts.grow", lambda problem, *_, **__: problem.homes + 1e-3),
        "unfolding": ("snl.estimate.starts.is_sparse", nothing),
        "further starts": ("snl.estimate.optimum._retried", same(0)),
        "untwisting": ("snl.estimate.optimum.untwist", same(1)),
        "flips": ("snl.estimate.repair.flip", unmoved),
        "regrowth": ("snl.estimate.repair.regrow", unmoved),
        "unranged pairs": ("snl.estimate.unranged.UnrangedPrior.costs", lambda _, n, *__: np.zeros(len(n))),
    },
    "radii": {
        **dict.fromkeys(["sweeps", "wide programs", "rings", "near programs"]),
        "marching": ("snl.tighten.shrink.confine", nothing),
        "local frames": ("snl.tighten.shrink.grow_bodies", nothing),
        "cases": ("snl.tighten.shrink.split_cases", lambda *_: 99.0),
        "reused certificates": ("snl.tighten.linear.programs._Solving.echo", lambda _: 0.0),
        "covers": ("snl.tighten.paving._hollow", nothing),
        "programs with failures": ("snl.tighten.shrink.tighten_with_failures", nothing),
        "quadrangles": ("snl.tighten.shrink.without_outliers", nothing),
        "two steps": ("snl.tighten.outliers.counting.by_two_steps", nothing),
        "nearly exact bodies": ("snl.localize.noisy.nearly_exact_circles", same(1)),
        "last solves": ("snl.localize.noisy.last_solves", same(1)),
        "successive enclosure": ("snl.tighten.rigid.pinning.enclose_unknowns", same(1)),
        "tight method on exact ranges": (
            "snl.localize.exact._tightened",
            lambda _, found, *__: found.circles,
        ),
    },
    "floors": {
        "reflections": ("snl.witness.search.hanging_groups", lambda _: []),
        "folds": ("snl.witness.search.folding_groups", lambda *_: []),
        "kicks": ("snl.witness.patch_search.kick_targets", lambda _, layout, *__: layout[:0]),
        "flips of flips": ("snl.witness.patch_search._most_different", lambda *_: []),
        "jumbling": ("snl.witness.patch_search._scattered", lambda _, __, found, *___: found[:0]),
        "pushes with outliers": ("snl.witness.search.push_with_outliers", nothing),
        "swings": ("snl.witness.patch_search._has_mechanism", nothing),
    },
}
SMALL: dict[str, Row] = {
    "8 sensors": uniform(8, "corners", 0.6, 0.01),
    "20 sparse sensors": uniform(20, "corners", 0.33, 0.003),
    "12 sensors, outliers 1": uniform(12, "corners", 0.8, 0.005, outliers=1),
    "12 sensors, 3-D": uniform(12, "corners", 0.8, 0.005, 3),
    "15 very sparse sensors": uniform(15, "corners", 0.35, 1e-5),
    "25 sparse sensors, outliers 1": uniform(25, 6, 0.4, 0.005, outliers=1),
    "80 sparse sensors": uniform(80, 8, 0.19, 0.002),
}
CIRCLES = SMALL | {name: row for name, row in ROWS.items() if not re.search("100,000|2,000|paper", name)}
FITS: dict[str, Row] = {
    name: (None, {"noise": 0.04 * keys["radio_range"], **keys}, {"estimate_only": True})
    for name, keys in KINDS.items()
} | {
    name: (*row[:2], {"estimate_only": True})
    for name, row in (SMALL | ROWS).items()
    if not re.search("exact|ε|2,000", name)
}


class Trial:
    """One network. A stage whose parts are all on gives what it gave before, which saves most of the time."""

    def __init__(self, row: Row, seed: int, stage: str) -> None:
        (source, keys, self.options), self.stage = row, stage
        self.network = (
            snl.load(DATA / source) if "/" in (source or "") else snl.generate(source, seed=seed, **keys)
        )
        self.kept: dict[Any, Any] = {}
        self.used: set[str] = set()
        self.whole = self.run(None)

    def run(self, off: str | None) -> tuple[Any, tuple[str, ...], float]:
        calls: list[str] = []

        def remembered(target: str) -> Callable[..., Any]:
            real = resolve_name(target)

            def call(*arguments: Any, **keywords: Any) -> Any:
                calls.append(target)
                if (key := (target, calls.count(target))) not in self.kept:
                    self.kept[key] = real(*arguments, **keywords)
                return self.kept[key]

            return call

        def noted(name: str, real: Any) -> Callable[..., Any]:
            return lambda *arguments, **keywords: (self.used.add(name), real(*arguments, **keywords))[1]

        def tactics(*arguments: Any) -> Any:
            found = {name: tactic for name, tactic in tactics_for(*arguments).items() if name != off}
            for name, tactic in found.items():
                tactic.step = noted(name, tactic.step)
            return found

        others = {
            "errors": [],
            "radii": ["noisy.find_witnesses", "exact._witnesses"],
            "floors": ["noisy.tighten"],
        }
        with ExitStack() as stack:
            stack.enter_context(patch("snl.tighten.shrink.tactics_for", tactics))
            for name in others[self.stage] + ["routes.estimate"] * (self.stage != "errors"):
                stack.enter_context(patch(f"snl.localize.{name}", remembered(f"snl.localize.{name}")))
            for name, (target, stand_in) in ((n, part) for n, part in PARTS[self.stage].items() if part):
                stack.enter_context(
                    patch(target, stand_in if name == off else noted(name, resolve_name(target)))
                )
            began = time.process_time()
            result = snl.locate(self.network, workers=1, **self.options)
        figures = getattr(result, self.stage)
        return (
            np.maximum(1 / (figures + 1e-6) if self.stage == "floors" else figures, 1e-6),
            result.statuses,
            time.process_time() - began,
        )

    def loss(self, off: str) -> tuple[float, int]:
        """The factor by which the figure worsens without this part, and the statuses that change."""
        (before, statuses, _), (after, others, _) = self.whole, self.run(off)
        known = np.isfinite(before) & np.isfinite(after)
        changed = sum(a != b for a, b in zip(statuses, others, strict=True))
        return float(np.exp(np.log(after[known] / before[known]).sum() / max(known.sum(), 1))), changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_intermixed_args()
    print(
        "| part | figure | networks | worst loss | where | statuses changed | verdict |\n"
        + "| --- " * 7
        + "|"
    )
    for stage, parts in PARTS.items():
        losses: dict[str, list[tuple[float, int, str]]] = {
            name: [] for name in parts if not given.words or {name, stage} & set(given.words)
        }
        ran = dict[str, set[str]]()

        def report(name: str, verdict: str, stage: str = stage, losses: Any = losses) -> None:
            found = losses.pop(name) or [(1.0, 0, "")]
            (worst, _, where), changed = (
                max(found, key=lambda each: (each[1] > 0, each[0])),
                sum(each[1] for each in found),
            )
            print(
                f"| {name} | {stage} | {len(found)} | {worst:.3f} | {where} | {changed} | {verdict} |",
                flush=True,
            )

        for seed in range(given.seeds):
            for title, row in (FITS if stage == "errors" else CIRCLES).items():
                measured, pending = "/" in (row[0] or ""), set(losses)
                # A part that never ran on a row's first three seeds is not sought there again.
                if (
                    (measured and (seed or not DATA.is_dir()))
                    or not pending
                    or (seed > 2 and not pending & ran[title])
                ):
                    continue
                if stage == "floors" and "exact" in title:
                    ran[title] = set()
                    continue
                trial = Trial(row, seed, stage)
                ran.setdefault(title, set()).update(trial.used)
                for name in sorted(pending & trial.used):
                    losses[name].append((*trial.loss(name), title))
                    (loss, changed, _), own = losses[name][-1], [e[0] for e in losses[name] if e[2] == title]
                    if changed or loss > 1.05 or (len(own) >= 3 and np.mean(own) > 1.02):
                        report(name, "keep")
        for name in list(losses):
            report(name, "buys nothing")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

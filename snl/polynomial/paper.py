"""The problems of Kojima and Yamashita's report B-459 (2009), and the figures that it prints for them."""

from dataclasses import dataclass
from pathlib import Path

from snl.errors import InputError
from snl.polynomial.expressions import variables
from snl.polynomial.gams.reader import read_gams
from snl.polynomial.problem import Problem

# The level, the centre and the radius, as printed.
TABLE_1 = {
    "(23)": ("-3.083932", "1.00000", "-0.169103", "-0.985598", "7.3e-05"),
    "(24)": ("-3.083932", "1.00000", "-0.169104", "-0.985598", "5.2e-05"),
}
# The order and the radius of each constrained problem; the dense relaxation's where there are two.
TABLE_2 = {
    "alkyl": (3, 0.0022),
    "ex2_1_3": (2, 0.0006),
    "ex2_1_5": (2, 0.00027),
    "ex2_1_8": (2, 0.024),
    "ex5_2_2_case1": (2, 1.7),
    "ex5_2_2_case2": (2, 2.2),
    "ex5_2_2_case3": (2, 0.32),
    "ex9_1_1": (2, 0.53),
    "ex9_1_2": (3, 2.2),
    "ex9_1_4": (2, 120),
    "ex9_1_5": (3, 4.7),
    "ex9_1_8": (2, 3.5),
    "ex9_2_1": (2, 12),
    "ex9_2_2": (2, 0.073),
    "ex9_2_3": (2, 0.0085),
    "ex9_2_4": (2, 0.33),
    "ex9_2_5": (2, 0.0049),
    "ex9_2_6": (2, 0.047),
    "st_bpaf1a": (2, 0.0028),
    "st_bpaf1b": (2, 0.002),
    "st_e07": (2, 0.028),
    "st_jcbpaf2": (2, 0.039),
}
# The centre and the radius of each variable.
TABLE_3 = (
    (3.9997, 0.0055), (4.0002, 0.0145), (2.9995, 0.0089), (0.0002, 0.0279), (0.0009, 0.0148),
    (4.0002, 0.0123), (0.0, 0.0030), (1.0, 1.0001), (3.0, 2.0004), (0.0, 0.0041),
)  # fmt: skip
TABLE_4 = ((4.0, 0.0002), (4.0, 0.0002), (3.0, 0.0006), (0.0, 0.0006), (4.0, 0.0004), (1.0, 1.0), (3.0, 2.0))


@dataclass(frozen=True)
class Case:
    """A row of Table 2, with the paper's order and radius."""

    name: str
    problem: Problem
    order: int
    radius: float


def table_2(folder: Path | None) -> list[Case]:
    """The problems that the folder has a file for, then those given by formulas."""
    return [
        *([] if folder is None else constrained_cases(folder)),
        Case("BroydenBand", broyden_banded(10), 3, 5.5e-4),
        Case("BroydenTri", broyden_tridiagonal(1000), 2, 0.7),
        Case("Rosenbrock", rosenbrock(1000), 2, 1.0),
        Case("Rosenbrock, x1 >= 0", rosenbrock(1000, positive=True), 2, 0.026),
    ]


def constrained_cases(folder: Path) -> list[Case]:
    """SparsePOP names the bounded version of a GLOBALLib problem with a leading B."""
    files = {name: folder / f"B{name}.gms" for name in TABLE_2}
    cases = [Case(name, read_gams(file), *TABLE_2[name]) for name, file in files.items() if file.is_file()]
    if not cases:
        raise InputError(f"{folder} holds none of the problems of Table 2, such as Balkyl.gms")
    return cases


def example() -> Problem:
    """Problem (11)."""
    x1, x2, x3 = variables("x", 3)
    return Problem(minimize=-x1 + x1 * x2 + 2 * x3**3, subject_to=[x1**2 <= 1, x2**2 + x3**2 <= 1])


def bilevel(reduced: bool = False) -> Problem:
    """Problem (25), which is GLOBALLib's ex9_1_2; or (26), which has x5 = x7 = x10 = 0 put in."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = variables("x", 10, lower=0, upper=5)
    if reduced:
        x5 = x7 = x10 = 0
    constraints = [
        -x1 + x2 + x3 == 3,
        x1 + 2 * x2 + x4 == 12,
        4 * x1 - x2 + x5 == 12,
        -x2 + x6 == 0,
        x7 + 2 * x8 - x9 - x10 == -1,
        *(product == 0 for product in (x7 * x3, x8 * x4, x9 * x5, x10 * x6)),
    ]
    return Problem(minimize=-x1 - 3 * x2, subject_to=constraints)


def rosenbrock(n: int, positive: bool = False) -> Problem:
    """The generalised Rosenbrock function (Nash). Its minima are (±1, 1, ..., 1); `positive` adds x1 ≥ 0."""
    x = variables("x", n)
    objective = 1 + sum(100 * (x[i] - x[i - 1] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(1, n))
    return Problem(minimize=objective, subject_to=[x[0] >= 0] if positive else [])


def broyden_tridiagonal(n: int) -> Problem:
    """From Moré, Garbow and Hillstrom, with x1 ≥ 0 as in SparsePOP."""
    x = [0, *variables("x", n), 0]
    squares = (((3 - 2 * x[i]) * x[i] - x[i - 1] - 2 * x[i + 1] + 1) ** 2 for i in range(1, n + 1))
    return Problem(minimize=sum(squares), subject_to=[x[1] >= 0])


def broyden_banded(n: int) -> Problem:
    """From Moré, Garbow and Hillstrom."""
    x = variables("x", n)
    bands = ([x[j] * (1 + x[j]) for j in range(max(0, i - 5), min(n, i + 2)) if j != i] for i in range(n))
    return Problem(
        minimize=sum((v * (2 + 5 * v**2) + 1 - sum(b)) ** 2 for v, b in zip(x, bands, strict=True))
    )

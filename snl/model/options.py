"""The options of `locate`: the one source of its flags, the keys of files, and the dashboard's fields."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from snl.errors import InputError, did_you_mean
from snl.model.declaration import Option, as_number, declare, declared

KNOWN, SOLVING, RUNNING = "What you know", "What to compute", "Where it runs"


@dataclass(frozen=True)
class Options:
    """Checked as they are given. The circles rest on those in the section KNOWN, which a result records."""

    error: float | str | None = declare(
        KNOWN,
        float,
        "E",
        "The most that a reading is off by. auto: learn limits from the data. "
        "sigma: take them from standard deviations.",
        "Error",
        hint='A reading is within this of the true distance; "auto" learns limits',
        words=("auto", "sigma"),
    )
    rel_error: float | None = declare(
        KNOWN,
        float,
        "F",
        "A reading may also be off by this share of itself, such as 0.01.",
        "Relative error",
        hint="…plus this share of the reading",
    )
    nlos: float | None = declare(
        KNOWN,
        float,
        "X",
        "A blocked path may make a reading this much longer still; inf is allowed.",
        "Blocked paths",
        most=math.inf,
    )
    outliers: int = declare(
        KNOWN, int, "K", "How many of each node's ranges may break those limits.", "Outliers", default=0
    )
    outliers_at: str = declare(
        KNOWN,
        str,
        "WHERE",
        "Where outliers count: nodes (default), anchors included, or sensors.",
        "Outliers at",
        choices=("nodes", "sensors"),
        default="nodes",
    )
    sigma: float | None = declare(
        KNOWN, float, "S", "The standard deviation of ranges that have none of their own.", "Sigma"
    )
    confidence: float = declare(
        KNOWN,
        float,
        "P",
        "The level of likely radii, and of limits from sigma. Default: 0.95.",
        "Confidence",
        most=1,
        default=0.95,
        placeholder="0.95",
    )
    tag_height: Sequence[float] | float | str | None = declare(
        KNOWN,
        str,
        "H",
        "The z of every sensor that has none of its own, or LOW,HIGH.",
        "Tag height",
        items=float,
        placeholder="H or LOW,HIGH",
    )
    region: Sequence[float] | str | None = declare(
        KNOWN,
        str,
        "BOX",
        "Every sensor is in x0,x1,y0,y1(,z0,z1); inf is allowed.",
        "Region",
        items=float,
        placeholder="x0,x1,y0,y1",
    )
    frame: Sequence[str] | str | None = declare(
        KNOWN,
        str,
        "A,B,C",
        "No anchors: A is the origin, B on +x, C at y > 0 (and D at z > 0).",
        "Frame",
        items=str,
        placeholder="A,B,C",
    )
    method: str = declare(
        SOLVING,
        str,
        "NAME",
        "tight (default): our smaller circles; paper: Kojima and Yamashita's.",
        "Method",
        choices=("tight", "paper"),
        default="tight",
    )
    effort: str = declare(
        SOLVING,
        str,
        "LEVEL",
        "normal (default), or full, which goes on for the last few percent.",
        "Effort",
        choices=("normal", "full"),
        default="normal",
    )
    joint: bool = declare(
        SOLVING,
        bool,
        None,
        "Also prove a bound on the root mean square error of all sensors.",
        "Joint bound",
        default=False,
    )
    estimate_only: bool = declare(SOLVING, bool, None, "No circles.", "Estimates only", default=False)
    time_limit: float | None = declare(
        SOLVING,
        float,
        "S",
        "Stop after this many seconds; circles still hold.",
        "Time limit, s",
        most=math.inf,
        placeholder="none",
    )
    solver: str = declare(
        SOLVING,
        str,
        "NAME",
        "clarabel (default), or another semidefinite solver of CVXPY.",
        default="clarabel",
    )
    # The pool checks these, and no file may set them.
    workers: int | None = declare(RUNNING, int, "N", "Worker processes. Default: all cores.")
    scheduler: str | None = declare(RUNNING, str, "ADDRESS", "Run on the Dask cluster at this address.")

    @property
    def _kind(self) -> type:
        """This record, or one that adds options to it."""
        return type(self)

    def __post_init__(self) -> None:
        for name, option in declared(self._kind).items():
            value = getattr(self, name)
            if option.choices and value not in option.choices:
                raise InputError(
                    f"unknown {option.flag} {value!r}: {did_you_mean(str(value), option.choices)}"
                )
            if (
                option.kind in (float, int)
                and option.section != RUNNING
                and not (isinstance(value, str) and value in option.words)
            ):
                object.__setattr__(self, name, option.default if value is None else _amount(option, value))
        if not 0 < self.confidence < 1:
            raise InputError(
                f"--confidence must be above 0 and below 1, such as 0.95, not {self.confidence:g}"
            )
        if self.sigma == 0:
            raise InputError("--sigma must be above 0: for exact ranges give --error 0")
        if self.method == "paper" and self.outliers and not self.estimate_only:
            raise InputError("--outliers needs --method tight: the paper's relaxation trusts every range")

    @staticmethod
    def behind(assumptions: Mapping[str, Any]) -> "Options":
        """The options that a result's `assumptions` record. Ranges with no stated error count as exact."""
        known = {
            name: assumptions[name] for name in Options().assumptions() if assumptions.get(name) is not None
        }
        known.setdefault("error", 0)
        return Options(**known)

    def assumptions(self) -> dict[str, Any]:
        """What the circles rest on, as a result records it. A limit that was not given is 0."""
        known = {
            name: getattr(self, name)
            for name, option in declared(self._kind).items()
            if option.section == KNOWN
        }
        limits = {name: known[name] or 0.0 for name in ("error", "rel_error", "nlos")}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in known.items()} | limits


def _amount(option: Option, value: Any) -> float | int:
    number = as_number(value)
    if not 0 <= number <= option.most:
        span = ", 0 or more" if option.most > 1e300 else f" from 0 to {option.most:g}"
        raise InputError(f"{option.flag} must be a number{' or '.join([span, *option.words])}, not {value!r}")
    if option.kind is int and not number.is_integer():
        raise InputError(f"{option.flag} must be a whole number, not {value!r}")
    return option.kind(number)

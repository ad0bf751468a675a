"""The flags that lay a floor plan under a plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import snl
from snl.cli.flags import check_output, option
from snl.errors import InputError

if TYPE_CHECKING:
    from snl.plot.floor import FloorPlan

Plan = Annotated[
    Path | None,
    option(
        "--plan", "FILE", "Output", "A floor plan under the plot: PNG or JPEG, to 20 MB and 40 megapixels."
    ),
]
PlanAt = Annotated[
    list[str] | None,
    option(
        "--plan-at",
        "PIXEL=PLACE",
        "Output",
        "Give twice: a pixel from the plan's top left, and its x,y or anchor, as in 120,340=0,0 or 980,60=A.",
    ),
]


def read_plan(
    plan: Path | None, at: list[str] | None, plot: Path | None, network: "snl.Network"
) -> "FloorPlan | None":
    """Call this before a long solve."""
    if plan is None:
        if at:
            raise InputError("--plan-at places a floor plan: give the picture with --plan")
        return None
    if plot is None:
        raise InputError("--plan is drawn under a plot: give --plot too")
    check_output(plot, inputs=[str(plan)])
    return snl.floor_plan(plan, at or [], network)

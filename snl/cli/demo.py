"""`snl demo`."""

from pathlib import Path
from typing import Annotated

import snl
from snl.cli.flags import Workers, check_output, option
from snl.cli.request import solve


def demo(
    out: Annotated[Path, option("--out", "DIR", None, "The folder to write. Default: snl-demo.")] = Path(
        "snl-demo"
    ),
    workers: Workers = None,
) -> None:
    """Locate 500 generated sensors, as in Kojima and Yamashita's Figure 2, and draw their circles."""
    from snl.cli.summary import print_summary

    picture, stored = out / "figure2.png", out / "figure2.json"
    for path in (picture, stored):
        check_output(path)
    result = solve(snl.generate("figure2"), {"method": "paper", "workers": workers})
    result.save(stored)
    result.plot(picture)
    print_summary(result, [picture, stored])

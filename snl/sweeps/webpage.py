"""A sweep's plot files, and one HTML page that needs no others."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from statistics import median

from snl.files import replacing
from snl.plot.figures import render
from snl.sweeps.bands import over_seeds, scores_shown, spoken
from snl.sweeps.results import Sweep
from snl.sweeps.run import rounded, title_of
from snl.sweeps.specification import Specification
from snl.sweeps.store import Row

MOST_LISTED = 500
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin-top: 2rem } img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #dde1e6; text-align: left; vertical-align: bottom }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .4rem .8rem }
"""


def write_report(folder: Path, specification: Specification, sweep: Sweep) -> None:
    figure = sweep.plot()
    picture = render(figure, "png")
    figure.set_layout_engine("none")
    page = _page(specification, sweep, picture).encode(errors="xmlcharrefreplace")
    for name, content in {
        "plot.png": picture,
        "plot.pdf": render(figure, "pdf"),
        "report.html": page,
    }.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)


def _page(specification: Specification, sweep: Sweep, picture: bytes) -> str:
    title = escape(sweep.description or "Sweep over " + ", ".join(sweep.swept))
    scores = scores_shown(specification, sweep.rows)
    titles = [title_of(score, sweep.rows) for score in scores]
    keys = [name for name in sweep.swept if name != "seed"]
    medians = [
        [*values, str(len(rows)), *(_median(rows, score) for score in scores)]
        for values, rows in over_seeds(specification, sweep.rows).items()
    ]
    failures = [
        [str(row["run"]), *(spoken(row[name]) for name in sweep.swept), row["failure"] or row["outcome"]]
        for row in sweep.rows
        if row["outcome"] != "done"
    ]
    settings = [
        [table, name, json.dumps(value)]
        for table in ("sweep", "scenario", "locate")
        for name, value in getattr(specification, table).items()
    ]
    outside = sum(row["outside"] or 0 for row in sweep.rows)
    encoded = base64.b64encode(picture).decode()
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{STYLE}</style><h1>{title}</h1>',
        f"<p>{len(sweep.rows):,} runs. True positions outside their circles: {outside:,}.</p>",
        *(f'<p class="warning">{escape(warning)}</p>' for warning in sweep.warnings),
        f'<img alt="The medians below, with bands" src="data:image/png;base64,{encoded}">',
        _table("Medians over the seeds", [*keys, "runs", *titles], medians),
        _table("Runs that did not end normally", ["run", *sweep.swept, "failure"], failures),
        _table("Specification", ["table", "key", "value"], settings),
        "<h2>Versions</h2>",
        *(f"<p>{escape(', '.join(f'{n} {v}' for n, v in each.items()))}</p>" for each in sweep.versions),
    ]
    return "\n".join(parts) + "\n</html>\n"


def _median(rows: Iterable[Row], score: str) -> str:
    values = [row[score] for row in rows if row[score] is not None]
    return f"{rounded(score, median(values)):.9g}" if values else "–"


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    if not rows:
        return ""
    body = "".join(line(row, "td") for row in rows[:MOST_LISTED])
    rest = f"<p>The first {MOST_LISTED} of {len(rows):,}; see results.csv.</p>" if rows[MOST_LISTED:] else ""
    return f"<h2>{title}</h2><table>{line(header, 'th')}{body}</table>{rest}"

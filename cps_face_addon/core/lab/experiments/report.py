"""The experiments' table and plots."""

import csv
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..synthetic.errors import Errors
from .studies import STUDIES

Row = dict[str, Any]
PLOTTED = {
    "normal": "Normal error (degrees)",
    "depth_mm": "Depth error (mm)",
    "light_deg": "Lamp direction error (degrees)",
    "light_rel": "Lamp position error / distance",
}


def write_table(path: Path, rows: list[Row]) -> None:
    columns = ["study", "value", "method", *(entry.name for entry in fields(Errors)), "failure"]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(
            {k: round(v, 3) if isinstance(v, float) else v for k, v in row.items()} for row in rows
        )


def write_plots(path: Path, rows: list[Row]) -> None:
    """A row of plots for each study, with a line for each method."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    studies, methods = (
        list(dict.fromkeys(row[key] for row in rows)) for key in ("study", "method")
    )
    figure = Figure(figsize=(14, 2.7 * len(studies) + 0.5), layout="constrained")
    grid = figure.subplots(len(studies), len(PLOTTED), squeeze=False, sharey="col")
    for study, plots in zip(studies, grid, strict=True):
        for plot, (column, title) in zip(plots, PLOTTED.items(), strict=True):
            for method in methods:
                own = [row for row in rows if (row["study"], row["method"]) == (study, method)]
                x = [row["value"] if study == "crosstalk" else float(row["value"]) for row in own]
                style = "o" if study in ("crosstalk", "faces") else "o-"
                y = [row.get(column, math.nan) for row in own]
                # Where lines coincide, the first method's shows.
                layer = 3 - methods.index(method) / len(methods)
                plot.plot(x, y, style, label=method, markersize=4, zorder=layer)
            plot.set(xlabel=STUDIES[study], ylabel=title, yscale="log")
            plot.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            plot.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            plot.yaxis.set_minor_formatter(NullFormatter())
            plot.tick_params(labelleft=True)
            plot.tick_params(
                axis="x", labelrotation=90 if study == "crosstalk" and len(own) > 5 else 0
            )
            plot.grid(alpha=0.3)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(methods)
    )
    figure.savefig(path, dpi=90)

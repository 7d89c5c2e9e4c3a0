"""The coefficients of a regression, over time."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from dsfa_cli.report import drawing
from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.run import Run

MOST_PATHS = 12


def _paths(run: Run) -> Figure:
    table = run.table("coefficients").fillna({"sd": 0.0})
    used = run.summary.sort_values("share", ascending=False)["label"].head(MOST_PATHS)
    figure, axes = drawing.small_multiples(len(used), height=1.7)
    for panel, name in zip(axes, used, strict=True):
        own = table[table["series"] == name]
        value, sd = (
            np.broadcast_to(own[column], len(run.dates)) for column in ("coefficient", "sd")
        )
        panel.axhline(0, color=drawing.GREY, linewidth=0.4)
        drawing.band(panel, drawing.time_axis(panel, run.dates, 6), value, sd)
        panel.set_title(drawing.shorten(name, 42))
    return figure


def plots(run: Run) -> list[Plot]:
    caption = f"In the data's own units, with 90% bands where the fit has them. At most the {MOST_PATHS} largest."
    return [Plot("coefficients", "Coefficients", caption, partial(_paths, run))] * (
        len(run.summary) > 0
    )

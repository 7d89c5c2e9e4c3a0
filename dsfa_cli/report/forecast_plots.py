"""Fan charts, and the news behind a change of forecast."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsfa_cli.report import drawing
from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.labels import plain_names
from dsfa_cli.runs.run import Run

# A fan follows this many horizons' worth of history.
HISTORY = 4


def _fans(run: Run, series: Sequence[str]) -> Figure:
    table = pd.concat([run.table(name) for name in ("nowcasts", "forecasts") if run.has(name)])
    horizon, names = (
        table["horizon"].max(),
        dict(zip(run.about.index, plain_names(run.about), strict=True)),
    )
    histories = run.wide("levels", "level"), run.wide("fitted", "observed")
    figure, axes = drawing.canvas(0.3 + 1.8 * len(series), len(series), 2)
    views = (("level", "level_q05", "level_q95", "level"), ("mean", "q05", "q95", "after its code"))
    for row, name in zip(axes, series, strict=True):
        own = table[table["series"] == name]
        for panel, history, (middle, low, high, title) in zip(row, histories, views, strict=True):
            past = history[name].loc[run.dates].iloc[-max(HISTORY * horizon, 24) :]
            x = drawing.time_axis(
                panel, past.index.append(pd.Index(own["date"][own["horizon"] > 0])), 7
            )
            panel.plot(x[: len(past)], past.to_numpy(), color="black")
            panel.fill_between(
                x[-len(own) :], own[low], own[high], color=drawing.BLUE, alpha=0.25, linewidth=0
            )
            panel.plot(
                x[-len(own) :],
                own[middle],
                color=drawing.BLUE,
                marker="o" if len(own) < 3 else None,
            )
            panel.set_title(f"{drawing.shorten(names[name], 45)}, {title}")
    return figure


def _news(news: dict[str, Any]) -> Figure:
    parts = news["parts"]
    effects = {f"Releases: {group}": effect for group, effect in news["by_group"].items()}
    effects |= {
        "Revisions": parts["revisions"],
        "Shorter horizon": parts["horizon"],
        "Re-estimation": parts["re_estimation"],
    }
    values = np.array([*effects.values(), news["change"]])
    figure, axes = drawing.canvas(0.8 + 0.24 * len(values))
    colours = [drawing.BLUE if value > 0 else drawing.VERMILION for value in values[:-1]] + [
        "black"
    ]
    axes[0, 0].barh(range(len(values)), values, color=colours)
    axes[0, 0].set_yticks(
        range(len(values)), [drawing.shorten(name, 50) for name in (*effects, "Whole change")]
    )
    axes[0, 0].axvline(0, color=drawing.GREY, linewidth=0.6)
    axes[0, 0].invert_yaxis()
    return figure


def forecast_plots(run: Run, series: Sequence[str], news: Sequence[dict[str, Any]]) -> list[Plot]:
    plots = []
    if run.has("forecasts"):
        caption = "Data in black. The forecast, with its 90% band, starts where each series ends."
        plots.append(Plot("forecasts", "Forecasts", caption, partial(_fans, run, series)))
    for number, item in enumerate(news, 1):
        title = f"Why the forecast of {item['series']} for {item['date']} moved"
        caption = f"After its code, it went from {item['old']:.4g} to {item['new']:.4g}."
        plots.append(Plot(f"news-{number}", title, caption, partial(_news, item)))
    return plots

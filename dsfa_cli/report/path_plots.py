"""Figures of the factors' paths and the idiosyncratic variances."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsfa_cli.report import drawing
from dsfa_cli.report.cycles import Cycles, cycles
from dsfa_cli.report.drawing import band, canvas, over_time, series_axis, series_height, time_axis
from dsfa_cli.report.recessions import shade_recessions
from dsfa_cli.runs.labels import plain_names
from dsfa_cli.runs.run import Run

HOUSING = ("HOUST", "HOUSTNE", "HOUSTMW", "HOUSTS", "HOUSTW")
MOST_PATHS = 30


def factor_paths(run: Run) -> Figure:
    return paths(run, cycles(run), run.wide("factors", "sd"), run.ranked["label"].head(MOST_PATHS))


def paths(run: Run, drawn: Cycles, sd: pd.DataFrame, labels: pd.Series) -> Figure:
    figure, axes = drawing.small_multiples(len(labels), 3 if len(labels) > 4 else 2)
    for panel, name in zip(axes, labels.index, strict=True):
        x = time_axis(panel, run.dates, 6)
        panel.axhline(0, color=drawing.GREY, linewidth=0.4)
        fast = drawn.averages[name].notna().any()
        colour = drawing.SKY if fast else drawing.BLUE
        band(panel, x, drawn.values[name].to_numpy(), sd[name].to_numpy(), colour, linewidth=0.6)
        panel.plot(x, drawn.averages[name].to_numpy(), color=drawing.DARK)
        shade_recessions(panel, run, x)
        low, high = panel.get_ylim()
        panel.set_ylim(np.fmax(low, drawn.low[name]), np.fmin(high, drawn.high[name]))
        drawing.mark_beyond(panel, x, drawn.values[name].to_numpy())
        panel.set_title(drawing.wrapped(f"{name} {labels[name]}", 44), fontsize=8.5)
        panel.tick_params(labelsize=7.5)
    return figure


def variance_map(run: Run) -> Figure:
    variance = run.wide("variances", "variance").to_numpy().T[drawing.grouped_order(run.about)]
    relative = np.log2(variance / np.median(variance, axis=1, keepdims=True))
    figure, axes = canvas(series_height(run.about))
    image = over_time(
        axes[0, 0], relative, run.dates, cmap=drawing.SIGNED.reversed(), vmin=-4, vmax=4
    )
    series_axis(axes[0, 0], run.about)
    bar = figure.colorbar(
        image, ax=axes, shrink=0.6, pad=0.015, extend="both", label="Over the series' median"
    )
    bar.set_ticks([-4, -2, 0, 2, 4], labels=["1/16", "1/4", "1", "4", "16"])
    return figure


def variance_paths(run: Run, series: list[str]) -> Figure:
    variance = run.wide("variances", "variance")
    names = dict(zip(run.about.index, plain_names(run.about), strict=True))
    figure, axes = drawing.small_multiples(len(series), height=1.7)
    for panel, name in zip(axes, series, strict=True):
        x = time_axis(panel, run.dates, 6)
        panel.plot(x, variance[name].to_numpy())
        shade_recessions(panel, run, x)
        panel.set(title=drawing.shorten(names[name], 42), ylim=(0, None))
    return figure


def noise_shares(run: Run) -> Figure:
    """For constant variances: how much of each series the factors leave."""
    share = (run.wide("variances", "variance").mean() / run.spread**2).to_numpy()[
        drawing.grouped_order(run.about)
    ]
    figure, axes = canvas(series_height(run.about))
    axes[0, 0].barh(np.arange(len(share)), share, height=0.8)
    axes[0, 0].set(
        ylim=(len(share) - 0.5, -0.5), xlabel="Idiosyncratic variance over the series' variance"
    )
    series_axis(axes[0, 0], run.about)
    return figure

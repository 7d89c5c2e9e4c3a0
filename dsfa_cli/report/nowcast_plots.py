"""The nowcast with which a report opens: its numbers, and its path over the vintages."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsfa_cli.report import drawing
from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.labels import plain_names
from dsfa_cli.runs.run import Run

MOST_SERIES = 6


def _as_quoted(rows: pd.DataFrame) -> tuple[np.ndarray, bool]:
    """The nowcasts and their intervals, and whether they are annual rates."""
    rates = bool(rows["annualized"].notna().all())
    columns = (
        ["annualized", "annualized_q05", "annualized_q95"] if rates else ["mean", "q05", "q95"]
    )
    return rows[columns].to_numpy().T, rates


def _latest(history: pd.DataFrame) -> pd.DataFrame:
    return history[history["vintage"] == history["vintage"].max()]


def nowcast_sentences(run: Run, history: pd.DataFrame | None) -> list[str]:
    if history is None:
        return []
    names, told = dict(zip(run.about.index, plain_names(run.about), strict=True)), []
    for series, rows in _latest(history).groupby("series", sort=False):
        numbers, rates = _as_quoted(rows)
        form = "{:.1f}%" if rates else "{:.3g}"
        parts = (
            f"{form.format(mean)} in {quarter} ({form.format(low)} to {form.format(high)})"
            for quarter, mean, low, high in zip(rows["quarter"], *numbers, strict=True)
        )
        told.append(
            f"{names[series]}, {'at an annual rate' if rates else 'after its code'}: {'; '.join(parts)}."
        )
        if "adjusted" in rows and (rows["adjusted"] != rows["mean"]).any():
            adjusted = map(form.format, rows["adjusted_annualized" if rates else "adjusted"])
            told[-1] += f" Seasonally adjusted, that is {'; '.join(adjusted)}."
    return told[:MOST_SERIES]


def _path(rows: pd.DataFrame) -> Figure:
    (mean, low, high), rates = _as_quoted(rows)
    figure, axes = drawing.canvas(2.4)
    axes[0, 0].errorbar(
        range(len(rows)), mean, [mean - low, high - mean], fmt="o-", color=drawing.BLUE, capsize=3
    )
    axes[0, 0].set_xticks(range(len(rows)), rows["vintage"])
    axes[0, 0].set(xlabel="Vintage", ylabel="% at an annual rate" if rates else "After its code")
    axes[0, 0].margins(x=0.15)
    return figure


def nowcast_plots(history: pd.DataFrame | None) -> list[Plot]:
    """Of the first series' first unpublished quarter, once there are two vintages."""
    if history is None or history.empty:
        return []
    series, quarter = _latest(history).iloc[0][["series", "quarter"]]
    rows = history[(history["series"] == series) & (history["quarter"] == quarter)]
    caption = "Each vintage's nowcast, with its 90% interval."
    return (
        [
            Plot(
                "nowcast-path",
                f"The nowcast of {series} for {quarter}",
                caption,
                partial(_path, rows),
            )
        ]
        if len(rows) > 1
        else []
    )

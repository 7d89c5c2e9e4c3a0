"""What is left in a fit's residuals: autocorrelation, tails, and correlation between series."""

from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dsfa_cli.arrays import Floats
from dsfa_cli.report import drawing
from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.run import Run

# A correlation is pointed out beyond this size, and this many standard errors.
NOTABLE, NOTABLE_PAIR, ERRORS = 0.2, 0.3, 4.0
EXTREME = 4.0
# Of a larger panel, evenly spaced series stand for the rest.
MOST_SERIES = 1000
LEAST_VALUES = 10


class Residuals(NamedTuple):
    series: list[str]
    shocks: Floats  # standardised, of all cells
    autocorrelations: Floats
    pairs: Floats
    limit: float
    pair_limit: float
    persistent: list[str]  # the worst first
    linked: list[str]

    @property
    def extreme(self) -> float:
        return float(np.mean(np.abs(self.shocks) > EXTREME))


def _shocks(run: Run) -> Floats:
    """[dates, series]: the residuals less the model's own autoregression, over its own scale.

    Those of extreme values are left out, where the model did not learn from them.
    """
    residuals = (run.wide("fitted", "observed") - run.wide("fitted", "fitted")).to_numpy()
    if run.keeps_extremes:
        residuals = residuals + 0 * run.panel.ordinary
    rho = run.about.get("noise_persistence", np.zeros(len(run.about)))
    before = np.vstack([np.full(len(rho), np.nan), residuals[:-1]])
    shocks = residuals - np.where(np.asarray(rho) == 0, 0.0, np.asarray(rho) * before)
    return shocks / np.sqrt(run.wide("variances", "variance").to_numpy() + 1e-300)


def residuals_of(run: Run) -> Residuals | None:
    """None if no series has enough of them."""
    shocks = _shocks(run)
    known = ~np.isnan(shocks)
    usable = (known.sum(axis=0) >= LEAST_VALUES) & (np.abs(np.nan_to_num(shocks)).max(axis=0) > 0)
    usable &= run.about.index.isin(run.targets or run.about.index)
    if not len(columns := np.flatnonzero(usable)):
        return None
    columns = columns[:: -(-len(columns) // MOST_SERIES)]
    names = list(run.about.index[columns])
    known = known[:, columns] * 1.0
    shocks = shocks[:, columns] / np.nanmax(np.abs(shocks[:, columns]), axis=0)
    z = np.nan_to_num(shocks / np.sqrt(np.nanmean(shocks**2, axis=0)))
    # Clipped, so that one date on which everything fell does not link all series.
    tame = np.clip(z, -EXTREME, EXTREME)
    autocorrelations = (tame[1:] * tame[:-1]).sum(axis=0) / (tame**2).sum(axis=0)
    first, second = np.triu_indices(len(names), 1)
    squares = (tame**2).sum(axis=0)
    pairs = (tame.T @ tame)[first, second] / np.sqrt(squares[first] * squares[second])
    limit, pair_limit = (max(size, ERRORS / np.sqrt(len(z))) for size in (NOTABLE, NOTABLE_PAIR))
    return Residuals(
        names,
        z[known > 0],
        autocorrelations,
        pairs,
        limit,
        pair_limit,
        [f"{names[j]} ({autocorrelations[j]:.2f})" for j in _beyond(autocorrelations, limit)],
        [
            f"{names[first[i]]} and {names[second[i]]} ({pairs[i]:.2f})"
            for i in _beyond(pairs, pair_limit)
        ],
    )


def _beyond(values: Floats, limit: float) -> list[int]:
    order = np.argsort(-np.abs(values), kind="stable")
    return order[: np.count_nonzero(np.abs(values) > limit)].tolist()


def _draw(left: Residuals) -> Figure:
    figure, ((own, tails, between),) = drawing.canvas(2.8, 1, 3)
    for axes, values, limit, title in (
        (own, left.autocorrelations, left.limit, "First autocorrelation, by series"),
        (between, left.pairs, left.pair_limit, "Correlation, by pair of series"),
    ):
        axes.hist(values, np.linspace(-1, 1, 51), color=drawing.BLUE)
        axes.set(title=title, xlim=(-1, 1))
        for side in (-limit, limit):
            axes.axvline(side, color=drawing.GREY, linewidth=0.6, linestyle=":")
    if len(left.pairs) > 100:
        between.set_yscale("log")
        between.yaxis.set_major_formatter("{x:,.0f}")
        between.yaxis.set_minor_formatter("")
    outer = np.geomspace(0.5 / len(left.shocks), 0.5, 40)
    levels = np.append(outer, 1 - outer[::-1])
    tails.axline((0, 0), slope=1, color=drawing.GREY, linewidth=0.6)
    tails.plot(
        [NormalDist().inv_cdf(level) for level in levels],
        np.quantile(left.shocks, levels),
        ".",
        markersize=4,
    )
    tails.set(title="Quantiles, against a normal's", xlabel="Normal", ylabel="Residuals")
    return figure


def residual_plots(left: Residuals | None) -> list[Plot]:
    caption = (
        "After the model's own autoregression and moving variance, in each series' standard "
        "deviations. Dotted lines are the limits above."
    )
    return [Plot("residuals", "What is left", caption, partial(_draw, left))] if left else []

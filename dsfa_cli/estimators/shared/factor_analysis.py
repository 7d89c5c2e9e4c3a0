"""What the samplers of constant loadings on independent factors have in common."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.shared.remarks import factors
from dsfa_cli.estimators.shared.tables import grid
from dsfa_cli.numerics.alignment import Alignment
from dsfa_cli.numerics.components import leading_components
from dsfa_cli.numerics.mcmc import Draws
from dsfa_cli.numerics.moments import Moments
from dsfa_cli.panel.panel import Panel

# Components overfit, so a start leaves each series at least this share of noise.
LEAST_NOISE = 0.05
# A column is blurred when its variation over the draws is this share of its mean square.
BLURRED = 0.3


class PrincipalComponents(NamedTuple):
    """A rough fit, from which chains can start."""

    loadings: Floats  # [series, factors]
    noise_variance: Floats
    standard_error: Floats  # of each of a series' loadings, [series]
    dates: int

    @classmethod
    def of(cls, values: Floats, count: int) -> Self:
        """From [series, dates] with NaN in gaps."""
        spread = np.sqrt(np.nanmean(values**2, axis=1))
        loadings = leading_components(values / spread[:, None], max(count, 1))[0][:, :count]
        noise = np.maximum(1 - (loadings**2).sum(axis=1), LEAST_NOISE) * spread**2
        error = np.sqrt(noise / (~np.isnan(values)).sum(axis=1))
        return cls(loadings * spread[:, None], noise, error, values.shape[1])

    @property
    def t_ratios(self) -> Floats:
        return self.loadings / self.standard_error[:, None]


def ledermann_bound(series: int) -> int:
    """The most factors with no more parameters than the covariance has."""
    return int((2 * series + 1 - np.sqrt(8 * series + 1)) / 2)


def check_factor_count(count: int, most: int, panel: Panel) -> None:
    dates, series = panel.values.shape
    if count > most:
        raise InputError(
            f"model.factors is {count}, but {counted(series, 'series')} over "
            f"{counted(dates, 'date')} allow at most {max(most, 0)}.",
            "Lower it, or add data.",
        )


def watched_series(series: int, spread: int, *chosen: Ints) -> Ints:
    """Those whose every draw is saved and diagnosed: the chosen, and `spread` evenly spaced ones."""
    evenly = np.linspace(0, series - 1, min(series, spread)).round()
    return np.unique(np.concatenate([*chosen, evenly])).astype(np.int64)


def watched_statement(watched: int, series: int) -> list[str]:
    return [f"Diagnostics cover {watched} of the {series} series."] if watched < series else []


def blurred_warning(loadings: Floats, sd: Floats) -> list[str]:
    """From the loadings' posterior means and sds, [series, factors]."""
    blurred = (sd**2).sum(axis=0) > BLURRED * (sd**2 + loadings**2).sum(axis=0)
    if not blurred.any():
        return []
    return [
        f"The loadings of {counted(int(blurred.sum()), 'factor')} vary so much between draws that "
        "their means say little. Use fewer factors, or other model.leaders."
    ]


def share_rows(names: list[str], shares: Moments) -> pd.DataFrame:
    """The rows of a `shares_table` that are not zero, from [series, factors + 1] with the noise last."""
    sources = [*factors(shares.mean.shape[1] - 1), "idiosyncratic"]
    rows = grid({"series": names, "source": sources}, share=shares.mean, sd=shares.sd)
    return rows[rows["share"] > 0]


def relabelled(draws: Draws, alignment: Alignment, indexed: dict[str, bool]) -> Draws:
    """With the new factor k being the old `order[k]` times `signs[k]`. Snapshots stay as they are.

    `indexed` names the moments and saved draws whose last axis is that of the factors, and says
    of each whether it changes sign with them. An entry beyond the factors' stays last. Done before
    the tables are made, this leaves their rows in the order of the factors.
    """
    order, signs = alignment

    def moved(name: str, values: Floats, signed: bool) -> Floats:
        if name not in indexed:
            return values
        values = values[..., [*order, *range(len(order), values.shape[-1])]]
        return values * signs if signed and indexed[name] else values

    moments = {
        name: Moments(count, moved(name, mean, True), moved(name, variance, False))
        for name, (count, mean, variance) in draws.moments.items()
    }
    saved = {name: moved(name, values, True) for name, values in draws.saved.items()}
    return Draws(moments, saved, draws.snapshots)

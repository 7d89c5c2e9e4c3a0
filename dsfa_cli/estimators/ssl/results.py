"""What `ssl` writes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.tables import Outputs, Table
from dsfa_cli.estimators.ssl import remarks
from dsfa_cli.estimators.ssl.model import ScaledPanel, factor_columns
from dsfa_cli.estimators.ssl.settings import Settings
from dsfa_cli.estimators.ssl.steps import Rung
from dsfa_cli.numerics.spike_slab import Mode, slab_probability
from dsfa_cli.numerics.static_factors import StaticFactors, static_posterior
from dsfa_cli.panel.panel import Panel

LADDER = Table.of(
    "ladder",
    "A row for each lambda0 climbed: how many factors and loadings its mode has",
    "spike_rate",
    "factors",
    "loadings",
    "log_posterior",
    "iterations",
)
LADDER_LOADINGS = Table.of(
    "ladder_loadings",
    "The loadings that are not zero at each lambda0, in the units of the fit. `column` counts EM's "
    "own columns, which have neither the order nor the signs of the factors",
    "spike_rate",
    "series",
    "column",
    "loading",
)
OUTPUTS = Outputs((LADDER, LADDER_LOADINGS))


def _ladder_tables(rungs: list[Rung], names: list[str], scale: float) -> dict[Table, pd.DataFrame]:
    ladder = pd.DataFrame(
        {
            "spike_rate": [rung.prior.spike_rate for rung in rungs],
            "factors": [rung.support.any(axis=0).sum() for rung in rungs],
            "loadings": [rung.support.sum() for rung in rungs],
            "log_posterior": [rung.log_posterior for rung in rungs],
            "iterations": [rung.mode.iterations for rung in rungs],
        }
    )
    path = np.array([rung.mode.fit.loadings for rung in rungs])
    step, series, column = np.nonzero(path)
    loadings = {
        "spike_rate": ladder["spike_rate"].to_numpy()[step],
        "series": np.array(names, object)[series],
        "column": column + 1,
        "loading": path[step, series, column] * scale,
    }
    return {LADDER: ladder, LADDER_LOADINGS: pd.DataFrame(loadings)}


def fit_of(
    panel: Panel, data: ScaledPanel, rungs: list[Rung], mode: Mode, settings: Settings
) -> Fit:
    """The columns that are no factors go into the noise."""
    kept = factor_columns(mode.fit.loadings)
    loadings = mode.fit.loadings[:, kept]
    noise = mode.fit.noise_variance + (mode.fit.loadings[:, ~kept] ** 2).sum(axis=1)
    inclusion = slab_probability(loadings, mode.share[kept], rungs[-1].prior)
    mean, covariance = static_posterior(data.values, data.observed, StaticFactors(loadings, noise))
    variance = np.einsum("tjk,jk->tj", loadings @ covariance, loadings) + noise
    fit = Fit(
        loadings=Loadings.dense(loadings * data.scale, inclusion=inclusion),
        factors=mean.T,
        factor_sd=np.broadcast_to(np.sqrt(np.einsum("tkk->tk", covariance)), mean.T.shape),
        noise_variance=noise[None] * data.scale**2,
        fitted=(loadings @ mean).T * data.scale,
        fitted_sd=np.broadcast_to(np.sqrt(variance) * data.scale, panel.values.shape),
        converged=mode.converged,
        iterations=sum(rung.mode.iterations for rung in rungs) + mode.iterations,
        warnings=remarks.warnings(mode, inclusion),
        tables=_ladder_tables(rungs, panel.series, data.scale),
    ).tidied()
    return replace(fit, warnings=fit.warnings + remarks.on_ceiling(fit, settings))

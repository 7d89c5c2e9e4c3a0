"""The draws as a `Fit`. Volatilities and covariances are in the data's own units."""

from itertools import pairwise

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Ints
from dsfa_cli.estimators.fsv.sampler import VolatilitySampler
from dsfa_cli.estimators.shared.convergence import Parameters
from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.estimators.shared.factor_analysis import blurred_warning, relabelled, share_rows
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.persistence import with_persistent_factors, with_persistent_noise
from dsfa_cli.estimators.shared.remarks import Factor, factors
from dsfa_cli.estimators.shared.sampling import (
    FORECAST_DRAWS,
    SAMPLER_OUTPUTS,
    named_draws,
)
from dsfa_cli.estimators.shared.tables import FACTOR, Column, Outputs, Table, grid, shares_table
from dsfa_cli.numerics.alignment import Alignment, column_signs, signs_of
from dsfa_cli.numerics.mcmc import Arrays, Draws, thinned
from dsfa_cli.numerics.moments import Tally
from dsfa_cli.numerics.schedule import SNAPSHOTS
from dsfa_cli.panel.panel import Panel

SHARES = shares_table(
    "The posterior mean and sd of each source's share of a series' variance, averaged over dates"
)
VOLATILITIES = Table.of(
    "volatilities",
    "Each series' standard deviation from factors and noise together, in the data's own units "
    "even if they were standardised",
    "date",
    "series",
    "volatility",
    "sd",
)
COVARIANCES = Table.of(
    "covariances",
    f"At `covariance_dates`, in the data's own units, from about {SNAPSHOTS} draws",
    "date",
    "series",
    "other",
    "covariance",
    "covariance_sd",
    "correlation",
    "correlation_sd",
)
FACTOR_LOG_VARIANCES = Table.of(
    "factor_log_variances",
    "The path of each factor's log-variance, in the units of the loadings",
    "date",
    FACTOR,
    "log_variance",
    "sd",
)
VOLATILITY_PARAMETERS = Table.of(
    "volatility_parameters",
    "The level, persistence and innovation_sd of each log-variance, in the units of the loadings. "
    "`kind` is noise or factor, and `source` names the series or the factor",
    "kind",
    Column("source", "text"),
    "parameter",
    "mean",
    "sd",
)
OUTPUTS = SAMPLER_OUTPUTS | Outputs(
    (SHARES, VOLATILITIES, COVARIANCES, FACTOR_LOG_VARIANCES, VOLATILITY_PARAMETERS),
    details={"leaders": "The factor that each leading series leads, in the order of their zeros"},
)

PROCESS = ("level", "persistence", "innovation_sd")
# What is recorded by factor, and whether it changes sign with the factor.
BY_FACTOR = {
    "loadings": True,
    "factors": True,
    "shares": False,
    "factor_log_variance": False,
    "factor_process": False,
}


def summarise(
    draws: Draws, sampler: VolatilitySampler, leaders: Ints, panel: Panel
) -> tuple[Fit, Parameters]:
    """The fit, and the draws of the watched series and the factors."""
    names = panel.series
    dynamics = _dynamics(thinned(draws.snapshots, FORECAST_DRAWS))
    dynamics = with_persistent_factors(dynamics, draws.moments["factors"].mean)
    dynamics = with_persistent_noise(
        dynamics, panel.values - draws.moments["common"].mean[:, : len(names)]
    )
    alignment = _by_variance(draws, leaders)
    draws = relabelled(draws, alignment, BY_FACTOR)
    loadings, paths, common = (draws.moments[name] for name in ("loadings", "factors", "common"))
    noise_variance = draws.moments["variance"].mean[:, : len(names)]
    tables = _tables(draws, panel)
    if len(sampler.dates):
        tables[COVARIANCES] = _covariances(draws.snapshots, panel.dates[sampler.dates], panel)
    led = zip(leaders, np.argsort(alignment.order).tolist(), strict=False)
    fit = Fit(
        loadings=Loadings.dense(loadings.mean, loadings.sd),
        factors=paths.mean,
        factor_sd=paths.sd,
        noise_variance=noise_variance,
        fitted=common.mean[:, : len(names)],
        fitted_sd=np.sqrt(common.variance[:, : len(names)] + noise_variance),
        warnings=[*blurred_warning(loadings.mean, loadings.sd)],
        details={"leaders": {names[leader]: Factor(position) for leader, position in led}},
        tables=tables,
        dynamics=dynamics,
    )
    return fit, _parameters(draws.saved, [names[i] for i in sampler.watched])


def _by_variance(draws: Draws, leaders: Ints) -> Alignment:
    """The factors by falling variance. A leader's loading is positive, or else the large ones are."""
    loadings = draws.moments["loadings"].mean
    signs = column_signs(loadings)
    signs[: len(leaders)] = signs_of(loadings[leaders, np.arange(len(leaders))])
    variance = (loadings**2).sum(axis=0) * draws.moments["factors"].mean_square.mean(axis=0)
    order = np.argsort(-variance, kind="stable")
    return Alignment(order, signs[order])


def _tables(draws: Draws, panel: Panel) -> dict[Table, pd.DataFrame]:
    names = panel.series
    volatility = draws.moments["volatility"]
    paths = draws.moments["factor_log_variance"]
    count = paths.mean.shape[1]
    processes = []
    for kind, sources in (("noise", names), ("factor", factors(count))):
        process = draws.moments[f"{kind}_process"]
        axes = {"kind": [kind], "source": sources, "parameter": PROCESS}
        processes.append(grid(axes, mean=process.mean.T, sd=process.sd.T))
    return {
        SHARES: share_rows(names, draws.moments["shares"]),
        VOLATILITIES: grid(
            {"date": panel.dates, "series": names},
            volatility=volatility.mean[:, : len(names)] * panel.scale,
            sd=volatility.sd[:, : len(names)] * panel.scale,
        ),
        FACTOR_LOG_VARIANCES: grid(
            {"date": panel.dates, "factor": np.arange(count)}, log_variance=paths.mean, sd=paths.sd
        ),
        VOLATILITY_PARAMETERS: pd.concat(processes, ignore_index=True),
    }


def _covariances(snapshots: Arrays, dates: pd.Index, panel: Panel) -> pd.DataFrame:
    """Posterior means and sds of loadings V[t] loadings' + U[t], and of its correlations."""
    series = len(panel.series)
    diagonal = np.arange(series)
    tally = Tally()
    for loadings, paths in zip(snapshots["loadings"], snapshots["log_variance"], strict=True):
        variance = np.exp(paths)
        covariance = (loadings * variance[:, None, series:]) @ loadings.T
        covariance[:, diagonal, diagonal] += variance[:, :series]
        sd = np.sqrt(covariance[:, diagonal, diagonal])
        correlation = covariance / (sd[:, :, None] * sd[:, None, :])
        correlation[:, diagonal, diagonal] = 1.0
        tally.add("covariance", covariance)
        tally.add("correlation", correlation)
    units = np.outer(panel.scale, panel.scale)
    return grid(
        {"date": dates, "series": panel.series, "other": panel.series},
        covariance=tally["covariance"].mean * units,
        covariance_sd=tally["covariance"].sd * units,
        correlation=tally["correlation"].mean,
        correlation_sd=tally["correlation"].sd,
    )


def _dynamics(snapshots: Arrays) -> DrawnDynamics:
    draws, series, count = snapshots["loadings"].shape
    return DrawnDynamics(
        mean=np.zeros((draws, series)),
        loadings=snapshots["loadings"],
        transition=np.zeros((draws, count, count)),
        innovation=np.tile(np.eye(count), (draws, 1, 1)),
        factor_tail=snapshots["last_factors"][:, -1],
        noise_transition=np.zeros((draws, series, 0)),
        noise_innovation=np.ones((draws, series)),
        noise_tail=np.zeros((draws, series, 0)),
        volatility=snapshots["volatility"],
        factor_edge=snapshots["last_factors"],
        highest_volatility=snapshots["highest"],
    )


def _parameters(saved: Arrays, watched: list[str]) -> Parameters:
    """All but those that are fixed at zero."""
    count = saved["loadings"].shape[-1]
    draws = named_draws("loading", saved["loadings"], watched, factors(count, signed=True))
    for row, name in enumerate(PROCESS):
        draws |= named_draws(name, saved["noise_process"][:, :, row], watched)
        draws |= named_draws(f"factor_{name}", saved["factor_process"][:, :, row], factors(count))
    draws |= named_draws("common_share", saved["common_share"], watched)
    draws |= named_draws(
        "last_correlation", saved["correlation"], list(map(",".join, pairwise(watched)))
    )
    return {name: values for name, values in draws.items() if values.any()}

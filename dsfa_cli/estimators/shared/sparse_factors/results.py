"""The posterior as a `Fit`."""

import numpy as np
import pandas as pd

from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import factors
from dsfa_cli.estimators.shared.sampling import (
    FORECAST_DRAWS,
    SAMPLER_OUTPUTS,
    named_draws,
    with_diagnostics,
)
from dsfa_cli.estimators.shared.sparse_factors import remarks
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior
from dsfa_cli.estimators.shared.sparse_factors.settings import SparseFactorSettings
from dsfa_cli.estimators.shared.tables import (
    FACTOR,
    Column,
    Outputs,
    Table,
    grid,
    shares_table,
    signed,
)
from dsfa_cli.numerics.mcmc import Arrays, thinned
from dsfa_cli.panel.panel import Panel

INCLUSION = Table.of(
    "inclusion",
    "Every loading's probability of not being zero, and its mean and sd over all draws. "
    "`association`, the mean of beta, is there under the `two-layer` prior",
    "series",
    FACTOR,
    "inclusion",
    signed("mean"),
    "sd",
    Column("association", optional=True),
)
IRRELEVANT = Table.of(
    "irrelevant", "The series whose median loadings are all zero", "series", "highest_inclusion"
)
SHARES = shares_table("`source` is common or idiosyncratic. In sample, over the cells seen")
MEASURES = Table.of(
    "measures",
    "Kaufmann and Schumacher's Table 8, whose last row is the change in `mean_share` between two "
    "runs. An observed factor's own series is not counted",
    "measure",
    "value",
)
FACTOR_PARAMETERS = {
    "size": "The length of the factor's column of loadings, in the units of the priors",
    "persistence": "The coefficient of its own first lag",
    "base_rate": "rho, unless the prior is `normal`",
}
SPARSE_FACTOR_OUTPUTS = SAMPLER_OUTPUTS | Outputs(
    (INCLUSION, IRRELEVANT, SHARES, MEASURES),
    FACTOR_PARAMETERS,
    {
        "measures": "The table `measures`, by name",
        "empty_factors": "How many factors were dropped because no series loads on them",
    },
)


def summarise(panel: Panel, posterior: Posterior, settings: SparseFactorSettings) -> Fit:
    moments, saved, snapshots = posterior.draws
    kept = posterior.kept
    loadings = moments["loadings"]
    noise = moments["noise_variance"].mean
    measures = _measures(posterior)
    by_factor = {name: saved[name][:, :, :kept] for name in FACTOR_PARAMETERS if name in saved}
    fit = Fit(
        loadings=Loadings.dense(
            (loadings.mean * posterior.support)[:, :kept],
            loadings.sd[:, :kept],
            moments["inclusion"].mean[:, :kept],
        ),
        factors=moments["paths"].mean[:, :kept],
        factor_sd=moments["paths"].sd[:, :kept],
        noise_variance=noise[None],
        fitted=moments["fitted"].mean,
        # In a gap the noise is drawn, and so is in the variance of `fitted` already.
        fitted_sd=np.sqrt(moments["fitted"].variance + noise * ~np.isnan(panel.values)),
        warnings=remarks.small_series(panel, posterior) + remarks.disagreement(posterior),
        statements=remarks.statements(panel, posterior, measures),
        details={"measures": measures, "empty_factors": settings.all_factors - kept},
        factor_facts={name: draws.mean(axis=(0, 1)) for name, draws in by_factor.items()},
        tables={
            MEASURES: pd.DataFrame(list(measures.items()), columns=["measure", "value"]),
            **_series_tables(panel, posterior),
        },
        dynamics=_dynamics(snapshots),
        fixed_signs=tuple(posterior.observed_factors.tolist()),
    )
    parameters = named_draws("mean_share", saved["mean_share"])
    for name, draws in by_factor.items():
        parameters |= named_draws(name, draws, factors(kept))
    parameters |= named_draws("noise_innovation", saved["noise_innovation"], panel.series)
    return with_diagnostics(fit, parameters, settings)


def _dynamics(snapshots: Arrays) -> DrawnDynamics:
    drawn = thinned(snapshots, FORECAST_DRAWS)
    paths = drawn.pop("paths")
    tail = paths[:, ::-1].reshape(len(paths), -1)[:, : drawn["transition"].shape[2]]
    return DrawnDynamics(mean=np.zeros(drawn["noise_innovation"].shape), factor_tail=tail, **drawn)


def _measures(posterior: Posterior) -> dict[str, float]:
    moments = posterior.draws.moments
    share = np.delete(moments["share"].mean, posterior.observed_series)
    measures = {
        "ic3": moments["criterion"].mean,
        "excluded": np.delete(posterior.irrelevant, posterior.observed_series).mean(),
        "share_at_most_20": np.mean(share <= 0.2),
        "share_at_least_60": np.mean(share >= 0.6),
        "share_at_least_80": np.mean(share >= 0.8),
        "mean_share": share.mean(),
        "median_share": np.median(share),
    }
    return {name: float(value) for name, value in measures.items()}


def _series_tables(panel: Panel, posterior: Posterior) -> dict[Table, pd.DataFrame]:
    moments = posterior.draws.moments
    kept = posterior.kept
    by_loading = {
        "inclusion": moments["inclusion"].mean,
        "mean": moments["loadings"].mean,
        "sd": moments["loadings"].sd,
    }
    if "association" in moments:
        by_loading["association"] = moments["association"].mean
    share = moments["share"]
    highest = grid({"series": panel.series}, highest_inclusion=by_loading["inclusion"].max(axis=1))
    return {
        INCLUSION: grid(
            {"series": panel.series, "factor": np.arange(kept)},
            **{name: values[:, :kept] for name, values in by_loading.items()},
        ),
        SHARES: grid(
            {"series": panel.series, "source": ["common", "idiosyncratic"]},
            share=np.column_stack([share.mean, 1 - share.mean]),
            sd=np.column_stack([share.sd, share.sd]),
        ),
        IRRELEVANT: highest[posterior.irrelevant],
    }

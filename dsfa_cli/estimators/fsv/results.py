"""The chains as a `Fit`. Volatilities and covariances are in the data's own units."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa.checks import posterior_warnings
from dsfa_cli.estimators.fsv.sampler import VolatilitySampler
from dsfa_cli.estimators.shared.dynamics import Dynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.sampling import named_draws
from dsfa_cli.numerics.alignment import column_signs
from dsfa_cli.numerics.mcmc import Arrays, Chain, joined
from dsfa_cli.numerics.moments import pooled
from dsfa_cli.panel.panel import Panel

FORECAST_DRAWS = 200
PROCESS = ("level", "persistence", "innovation_sd")


def _summary(moments: Floats) -> Floats:
    """First and second moments as a mean and an sd."""
    return np.array([moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0.0))])


def _table(axes: dict[str, object], **columns: Floats) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: a.ravel() for name, a in columns.items()}, index).reset_index()


def covariances(snapshots: Arrays, dates: pd.Index, panel: Panel) -> pd.DataFrame:
    """Posterior means and sds of loadings V[t] loadings' + U[t], and of its correlations."""
    series = len(panel.series)
    sums, diagonal = np.zeros((2, 2, len(dates), series, series)), np.arange(series)
    for loadings, paths in zip(snapshots["loadings"], snapshots["log_variance"], strict=True):
        variance = np.exp(paths)
        covariance = (loadings * variance[:, None, series:]) @ loadings.T
        covariance[:, diagonal, diagonal] += variance[:, :series]
        sd = np.sqrt(covariance[:, diagonal, diagonal])
        correlation = covariance / (sd[:, :, None] * sd[:, None, :])
        correlation[:, diagonal, diagonal] = 1.0
        for total, values in zip(sums, (covariance, correlation), strict=True):
            total[0] += values
            total[1] += values**2
    covariance, correlation = map(_summary, sums / len(snapshots["loadings"]))
    covariance *= np.outer(panel.scale, panel.scale)
    return _table(
        {"date": dates, "series": panel.series, "other": panel.series},
        covariance=covariance[0],
        covariance_sd=covariance[1],
        correlation=correlation[0],
        correlation_sd=correlation[1],
    )


def dynamics(snapshots: Arrays) -> Dynamics:
    stride = -(-len(snapshots["loadings"]) // FORECAST_DRAWS)
    loadings = snapshots["loadings"][::stride]
    draws, series, count = loadings.shape
    return Dynamics(
        mean=np.zeros((draws, series)),
        loadings=loadings,
        transition=np.zeros((draws, count, count)),
        innovation=np.tile(np.eye(count), (draws, 1, 1)),
        factor_tail=snapshots["last_factors"][::stride],
        noise_transition=np.zeros((draws, series, 0)),
        noise_innovation=np.ones((draws, series)),
        noise_tail=np.zeros((draws, series, 0)),
        volatility=snapshots["volatility"][::stride],
    )


def _parameters(
    chains: list[Chain], watched: list[str], labels: list[str], order: Ints, signs: Floats
) -> dict[str, Floats]:
    loadings, process = (
        np.stack([c.saved[key] for c in chains]) for key in ("loadings", "process")
    )
    draws = named_draws("loading", (loadings * signs)[..., order], watched, labels)
    for row, name in enumerate(PROCESS):
        draws |= named_draws(name, process[:, :, row, : len(watched)], watched)
        draws |= named_draws(f"factor_{name}", process[:, :, row, len(watched) + order], labels)
    return {name: values for name, values in draws.items() if values.any()}


def summarise(
    chains: list[Chain], sampler: VolatilitySampler, leaders: Ints, panel: Panel
) -> tuple[Fit, dict[str, Floats]]:
    """The fit, and the draws of the watched series and the factors."""
    means = {name: pooled(c.moments[name] for c in chains).mean for name in chains[0].moments}
    names, (series, count), first = panel.series, sampler.reference.shape, means["loadings"][0]
    signs = column_signs(first)
    signs[: len(leaders)] = np.where(first[leaders, range(len(leaders))] < 0, -1.0, 1.0)
    order = np.argsort(-(first**2).sum(axis=0) * means["factors"][1].mean(axis=0), kind="stable")
    labels = [f"F{k + 1}" for k in range(count)]
    loadings, factors, paths = (
        _summary(means[name])[..., order] for name in ("loadings", "factors", "factor_log_variance")
    )
    common, volatility = _summary(means["common"]), _summary(means["volatility"]) * panel.scale
    shares = _summary(means["shares"])[..., [*order, count]]
    process = _summary(means["process"])[..., [*range(series), *(series + order)]]
    snapshots = joined([chain.snapshots for chain in chains])
    processes = _table(
        {"source": [*names, *labels], "parameter": PROCESS}, mean=process[0].T, sd=process[1].T
    )
    processes.insert(0, "kind", np.where(processes.index < 3 * series, "noise", "factor"))
    tables = {
        "shares": _table(
            {"series": names, "source": [*labels, "idiosyncratic"]}, share=shares[0], sd=shares[1]
        ).query("share > 0"),
        "volatilities": _table(
            {"date": panel.dates, "series": names}, volatility=volatility[0], sd=volatility[1]
        ),
        "factor_log_variances": _table(
            {"date": panel.dates, "factor": np.arange(count)}, log_variance=paths[0], sd=paths[1]
        ),
        "volatility_parameters": processes,
    }
    if len(sampler.dates):
        tables["covariances"] = covariances(snapshots, panel.dates[sampler.dates], panel)
    led = zip(leaders, np.argsort(order), strict=False)
    fit = Fit(
        loadings=Loadings.dense(loadings[0] * signs[order], loadings[1]),
        factors=factors[0] * signs[order],
        factor_sd=factors[1],
        noise_variance=means["noise_variance"],
        fitted=common[0],
        fitted_sd=np.sqrt(common[1] ** 2 + means["noise_variance"]),
        warnings=posterior_warnings([], loadings[0], loadings[1]),
        details={"leaders": {names[leader]: labels[place] for leader, place in led}},
        tables=tables,
        state=dynamics(snapshots).stored(),
    )
    return fit, _parameters(chains, [names[i] for i in sampler.watched], labels, order, signs)

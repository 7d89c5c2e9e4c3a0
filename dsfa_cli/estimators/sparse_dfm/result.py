"""The posterior as a `Fit`, with its tables and statements."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.shared.dynamics import Dynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.sampling import named_draws, with_diagnostics
from dsfa_cli.estimators.sparse_dfm.posterior import Posterior
from dsfa_cli.estimators.sparse_dfm.settings import Settings
from dsfa_cli.numerics.mcmc import Arrays
from dsfa_cli.panel.panel import Panel

FORECAST_DRAWS = 200
# Fewer series than this cannot tell a factor from their own noise (Anderson and Rubin).
LEAST_SERIES = 3
# The correlation from which the paper takes two draws for the same factor.
SAME_FACTOR = 0.9
# Below this share of the mean variance, a series' noise is mostly its prior.
SMALL_VARIANCE = 0.05


def summarise(panel: Panel, posterior: Posterior, settings: Settings) -> Fit:
    moments, kept = posterior.moments, int(posterior.support.any(axis=0).sum())
    support, names = posterior.support[:, :kept], [f"F{k + 1}" for k in range(kept)]
    loadings, paths, fitted = moments["loadings"], moments["paths"], moments["fitted"]
    value, noise = loadings.mean[:, :kept] * support, moments["noise_variance"].mean
    irrelevant, measures = support.sum(axis=1) == 0, _measures(posterior)
    by_factor = {
        name: posterior.saved[name][:, :, :kept]
        for name in ("size", "persistence", "base_rate")
        if name in posterior.saved
    }
    fit = Fit(
        Loadings.dense(value, loadings.sd[:, :kept], moments["inclusion"].mean[:, :kept]),
        paths.mean[:, :kept],
        paths.sd[:, :kept],
        noise[None],
        fitted.mean,
        # In a gap the noise is drawn, and so is in the variance of `fitted` already.
        np.sqrt(fitted.variance + noise * ~np.isnan(panel.values)),
        warnings=_small_series(panel, posterior) + _disagreement(posterior.agreement[:kept], names),
        details={
            "measures": measures,
            "empty_factors": settings.all_factors - kept,
            "statements": _statements(panel, posterior, names, irrelevant, measures),
        },
        factor_facts={name: draws.mean(axis=(0, 1)) for name, draws in by_factor.items()},
        tables={
            "measures": pd.DataFrame(list(measures.items()), columns=["measure", "value"]),
            **_series_tables(panel, posterior, kept, irrelevant),
            **({} if posterior.observed_series else _semi_orthogonal(panel, value)),
        },
        state=dynamics(posterior.snapshots).stored(),
    )
    parameters = named_draws("mean_share", posterior.saved["mean_share"])
    for name, draws in by_factor.items():
        parameters |= named_draws(name, draws, names)
    parameters |= named_draws("noise_innovation", posterior.saved["noise_innovation"], panel.series)
    return with_diagnostics(fit, parameters, settings)


def dynamics(snapshots: Arrays) -> Dynamics:
    stride = -(-len(snapshots["paths"]) // FORECAST_DRAWS)
    drawn = {name: values[::stride] for name, values in snapshots.items()}
    paths = drawn.pop("paths")
    tail = paths[:, ::-1].reshape(len(paths), -1)[:, : drawn["transition"].shape[2]]
    return Dynamics(mean=np.zeros(drawn["noise_innovation"].shape), factor_tail=tail, **drawn)


def _measures(posterior: Posterior) -> dict[str, float]:
    """The rows of the paper's Table 8. An observed factor's own series is not counted."""
    share = np.delete(posterior.moments["share"].mean, posterior.observed_series)
    relevant = np.delete(posterior.support.any(axis=1), posterior.observed_series)
    measures = {
        "ic3": posterior.moments["criterion"].mean,
        "excluded": np.mean(~relevant),
        "share_at_most_20": np.mean(share <= 0.2),
        "share_at_least_60": np.mean(share >= 0.6),
        "share_at_least_80": np.mean(share >= 0.8),
        "mean_share": share.mean(),
        "median_share": np.median(share),
    }
    return {name: float(value) for name, value in measures.items()}


def _series_tables(
    panel: Panel, posterior: Posterior, kept: int, irrelevant: Bools
) -> dict[str, pd.DataFrame]:
    moments, names = posterior.moments, np.array(panel.series, object)
    series, factor = np.indices((len(names), kept)).reshape(2, -1)
    probability, share = moments["inclusion"].mean, moments["share"]
    inclusion = {
        "series": names[series],
        "factor": factor,
        "inclusion": probability[series, factor],
        "mean": moments["loadings"].mean[series, factor],
        "sd": moments["loadings"].sd[series, factor],
    }
    if "association" in moments:
        inclusion["association"] = moments["association"].mean[series, factor]
    shares = {
        "series": names.repeat(2),
        "source": ["common", "idiosyncratic"] * len(names),
        "share": np.column_stack([share.mean, 1 - share.mean]).ravel(),
        "sd": share.sd.repeat(2),
    }
    left_out = {"series": names, "highest_inclusion": probability.max(axis=1)}
    return {
        "inclusion": pd.DataFrame(inclusion),
        "shares": pd.DataFrame(shares),
        "irrelevant": pd.DataFrame(left_out)[irrelevant],
    }


def _semi_orthogonal(panel: Panel, loadings: Floats) -> dict[str, pd.DataFrame]:
    """The reported loadings times H, so that their cross-product is diagonal and falling."""
    turned = loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    turned *= np.where(turned.sum(axis=0) < 0, -1.0, 1.0)
    series, axis = np.nonzero(turned)
    names = np.array(panel.series, object)[series]
    table = {"series": names, "axis": axis + 1, "loading": turned[series, axis]}
    return {"semi_orthogonal": pd.DataFrame(table)}


def _small_series(panel: Panel, posterior: Posterior) -> list[str]:
    variance = panel.frame().var().drop(panel.about.index[posterior.observed_series])
    small = variance.index[variance < SMALL_VARIANCE * variance.mean()]
    if small.empty:
        return []
    return [
        f"The priors swamp series that vary far less than the others: {listing(small)}. "
        "Set data.standardize: true."
    ]


def _disagreement(agreement: Floats, names: list[str]) -> list[str]:
    apart = [name for name, value in zip(names, agreement, strict=True) if value < SAME_FACTOR]
    if not apart:
        return []
    return [
        f"The chains found different factors for {listing(apart)} (correlation down to "
        f"{agreement.min():.2f}), so their loadings and paths are a blend. Raise model.burn, or "
        "lower model.factors."
    ]


def _statements(
    panel: Panel,
    posterior: Posterior,
    names: list[str],
    irrelevant: Bools,
    measures: dict[str, float],
) -> list[str]:
    counts = posterior.support.sum(axis=0)
    statements = [
        f"The common component explains {measures['mean_share']:.0%} of a series' variance on "
        f"average, and {measures['median_share']:.0%} at the median.",
        f"Irrelevant, with every median loading zero: {irrelevant.sum()} of "
        f"{len(irrelevant)} series ({listing(panel.about.index[irrelevant], 20)})."
        if irrelevant.any()
        else "Every series loads on some factor.",
    ]
    if empty := len(counts) - len(names):
        statements.append(f"{counted(empty, 'factor')} of {len(counts)} stayed empty.")
    counts[posterior.observed_factors] = LEAST_SERIES
    if narrow := [name for k, name in enumerate(names) if counts[k] < LEAST_SERIES]:
        statements.append(
            f"Fewer than {LEAST_SERIES} series load on {listing(narrow)}: too few to tell a factor "
            "from their own noise."
        )
    return statements

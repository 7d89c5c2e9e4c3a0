"""The sparse model's sampler with observed factors, and the assumption that identifies their shocks."""

from dataclasses import replace

import numpy as np

from dsfa_cli.arrays import Bools, Ints
from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.estimators.favar.responses import response_tables
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.estimators.sparse_dfm.model import InnovationPrior
from dsfa_cli.estimators.sparse_dfm.posterior import Observed, Posterior, draw_posterior
from dsfa_cli.estimators.sparse_dfm.result import summarise
from dsfa_cli.panel.codes import LAGS
from dsfa_cli.panel.panel import Panel

# A coefficient this many prior standard deviations from zero got there against the prior.
CONFLICT = 2.0


def fit_favar(panel: Panel, settings: Settings, context: Context) -> Fit:
    own = [series_position(panel, word, "model.observed") for word in settings.observed]
    names = [panel.series[i] for i in own]
    if len(set(own)) < len(own):
        raise InputError(f"model.observed names a series twice: {listing(names)}.", "Remove one.")
    slow, warnings = _slow_series(panel, own)
    recursive = settings.identification == "recursive" or (
        settings.identification == "auto" and bool(slow.any())
    )
    if recursive and not slow.any():
        warnings.append(
            "No series is marked slow, so only the estimated zeros separate the recursive shocks "
            "from the latent factors. Give data.metadata a `slow` column."
        )
    differences = _differences(panel, settings)
    prior = InnovationPrior(
        settings.innovation_freedom, settings.shock_variance, settings.feedback_variance * recursive
    )
    posterior = draw_posterior(panel, settings, context, Observed(own, slow, prior))
    fit = summarise(panel, posterior, settings)
    assumption = _assumption(names, recursive, int(slow.sum()))
    factors = [f"F{k + 1}" for k in posterior.observed_factors]
    which = listing(f"{factor} is {name}" for factor, name in zip(factors, names, strict=True))
    details = {
        "observed": names,
        "identification": "recursive" if recursive else "orthogonal",
        "assumption": assumption,
        "statements": [assumption, f"Observed: {which}.", *fit.details["statements"]],
    }
    observed = np.isin(np.arange(fit.factor_count), posterior.observed_factors)
    return replace(
        fit,
        warnings=warnings + _overshrunk(posterior, settings) + fit.warnings,
        details=fit.details | details,
        factor_facts=fit.factor_facts | {"observed": 1.0 * observed},
        tables=fit.tables | response_tables(panel, posterior, differences, settings.horizon),
    )


def _slow_series(panel: Panel, observed: list[int]) -> tuple[Bools, list[str]]:
    if "slow" not in panel.about:
        return np.zeros(len(panel.series), bool), []
    flags = panel.about["slow"].to_numpy(float, copy=True)
    flags[observed] = 0.0
    blank = np.isnan(flags)
    if (odd := ~blank & ~np.isin(flags, (0, 1))).any():
        raise InputError(
            f"data.metadata: `slow` is neither 0 nor 1 for {listing(panel.about.index[odd])}.",
            "Write 1 for a series that cannot react within the period, and 0 for one that can.",
        )
    note = f"The metadata's `slow` is blank for {listing(panel.about.index[blank])}: taken as fast."
    return flags == 1, [note] if blank.any() else []


def _overshrunk(posterior: Posterior, settings: Settings) -> list[str]:
    """Warn if the Minnesota prior holds back the first-lag effect of one factor on another."""
    count = settings.all_factors
    effects = posterior.snapshots["transition"].mean(axis=0)[:, :count] * (1 - np.eye(count))
    distance = np.abs(effects).max() / np.sqrt(settings.own_lag_variance * settings.cross_shrinkage)
    if distance < CONFLICT:
        return []
    return [
        f"One factor's effect on another lies {distance:.1f} prior standard deviations from zero, so "
        "the prior is shrinking the responses and their bands are too narrow. Compare with a larger "
        "model.cross_shrinkage, such as 1."
    ]


def _differences(panel: Panel, settings: Settings) -> Ints:
    """How often each series was differenced."""
    codes = panel.about.reindex(columns=["tcode"])["tcode"].fillna(1)
    differences = np.array([LAGS[int(code)] for code in codes])
    named = {series_position(panel, word, "model.cumulate") for word in settings.cumulate}
    differences[list(named)] += 1
    return differences


def _assumption(names: list[str], recursive: bool, slow: int) -> str:
    shocked = listing(names)
    parts = [
        f"Identifying assumption: a shock to {shocked} moves no latent factor within the period, "
        + (
            f"while {shocked} may react to them at once."
            if recursive
            else "and is uncorrelated with their innovations."
        ),
        "Series react on impact only through their own loadings on the observed factors"
        + (f", which are zero for the {counted(slow, 'slow series')}." if slow else "."),
    ]
    if len(names) > 1:
        parts.append("Each observed factor reacts at once only to those listed before it.")
    return " ".join([*parts, "Shocks are of one standard deviation."])

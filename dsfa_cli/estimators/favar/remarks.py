"""What identifies the shocks, in words, and reasons to doubt the responses."""

import numpy as np

from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.favar.model import ShockDesign
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.remarks import Factor, Text, listed, remark
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior
from dsfa_cli.panel.panel import Panel

# A coefficient this many prior standard deviations from zero got there against the prior.
CONFLICT = 2.0


def on_slow_series(panel: Panel, design: ShockDesign) -> list[Text]:
    warnings: list[Text] = []
    if "slow" in panel.about:
        flags = panel.about["slow"].drop(design.names)
        if len(blank := flags.index[flags.isna()]):
            warnings.append(f"The metadata's `slow` is blank for {listing(blank)}: taken as fast.")
    if design.recursive and not design.slow.any():
        warnings.append(
            "No series is marked slow, so only the estimated zeros separate the recursive shocks "
            "from the latent factors. Give data.metadata a `slow` column."
        )
    return warnings


def overshrunk(posterior: Posterior, settings: Settings) -> list[Text]:
    """Warn if the Minnesota prior holds back the first-lag effect of one factor on another."""
    count = settings.all_factors
    first_lag = posterior.draws.snapshots["transition"].mean(axis=0)[:, :count]
    effects = first_lag * (1 - np.eye(count))
    distance = np.abs(effects).max() / np.sqrt(settings.own_lag_variance * settings.cross_shrinkage)
    if distance < CONFLICT:
        return []
    return [
        f"One factor's effect on another lies {distance:.1f} prior standard deviations from zero, so "
        "the prior is shrinking the responses and their bands are too narrow. Compare with a larger "
        "model.cross_shrinkage, such as 1."
    ]


def assumption(design: ShockDesign) -> str:
    shocked = listing(design.names)
    slow = int(design.slow.sum())
    parts = [
        f"Identifying assumption: a shock to {shocked} moves no latent factor within the period, "
        + (
            f"while {shocked} may react to them at once."
            if design.recursive
            else "and is uncorrelated with their innovations."
        ),
        "Series react on impact only through their own loadings on the observed factors"
        + (f", which are zero for the {counted(slow, 'slow series')}." if slow else "."),
    ]
    if len(design.names) > 1:
        parts.append("Each observed factor reacts at once only to those listed before it.")
    return " ".join([*parts, "Shocks are of one standard deviation."])


def which_are_observed(posterior: Posterior, design: ShockDesign) -> Text:
    pairs = zip(posterior.observed_factors.tolist(), design.names, strict=True)
    return remark("Observed: ", listed(remark(Factor(k), f" is {name}") for k, name in pairs), ".")

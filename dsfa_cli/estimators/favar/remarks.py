"""What identifies the shocks, in words, and reasons to doubt the responses."""

import numpy as np

from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.favar.identification import Shocks
from dsfa_cli.estimators.favar.model import ShockDesign, known_speeds
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.remarks import Factor, Text, listed, remark
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior
from dsfa_cli.panel.panel import Panel

# A coefficient this many prior standard deviations from zero got there against the prior.
CONFLICT = 2.0
# Staiger and Stock's rule of thumb for a first-stage F.
WEAK = 10.0


def on_slow_series(panel: Panel, design: ShockDesign) -> list[Text]:
    warnings: list[Text] = []
    flags = known_speeds(panel.about).drop(
        panel.about.index[
            [*design.observed, *([] if design.instrument is None else [design.instrument])]
        ]
    )
    if flags.notna().any() and len(blank := flags.index[flags.isna()]):
        warnings.append(f"The metadata's `slow` is blank for {listing(blank)}: taken as fast.")
    if design.identification == "orthogonal" and not design.slow.any():
        warnings.append(
            f"No series is marked slow, so {listing(design.names)} cannot react to anything within the period. If "
            "it follows a rule, as a policy rate does, the responses are wrong: give data.metadata a `slow` column."
        )
    if design.identification == "recursive" and not design.slow.any():
        warnings.append(
            "No series is marked slow, so only the estimated zeros separate the recursive shocks "
            "from the latent factors. Give data.metadata a `slow` column."
        )
    return warnings


def on_codes(panel: Panel, design: ShockDesign) -> list[Text]:
    """A change cannot load on a level, so it would hardly respond."""
    warnings: list[Text] = []
    topics = panel.about.reindex(columns=["topic"])["topic"]
    rates = topics.astype("string").fillna("").str.endswith("interest rates").to_numpy(bool)
    for j, name in zip(design.observed, design.names, strict=True):
        unlike = rates & (design.differences != design.differences[j])
        if rates[j] and unlike.any():
            warnings.append(
                f"{name} is not differenced as often as {listing(topics.index[unlike])}, whose responses therefore "
                "mislead. Give all interest rates one code in data.tcodes."
            )
    if (twice := design.differences > 1).any():
        warnings.append(
            f"A shock moves the growth of twice-differenced series for ever ({listing(topics.index[twice], 4)}). "
            "data.recode: {6: 5, 7: 2} takes one difference."
        )
    return warnings


def on_identification(shocks: Shocks) -> list[Text]:
    if shocks.strength is not None and shocks.strength < WEAK:
        return [
            f"The instrument is weak: its first-stage F is {shocks.strength:.1f}, below "
            f"{WEAK:.0f}. The bands may be too narrow."
        ]
    if shocks.kept < 1:
        return [
            f"{1 - shocks.kept:.0%} of the draws allow no shock with these signs, and are left out of the responses."
        ]
    return []


def overshrunk(posterior: Posterior, settings: Settings) -> list[Text]:
    """Warn if the Minnesota prior holds back the first-lag effect of one factor on another."""
    count = settings.all_factors
    first_lag = posterior.draws.snapshots["transition"].mean(axis=0)[:, :count]
    effects = first_lag * (1 - np.eye(count))
    distance = np.abs(effects).max() / np.sqrt(settings.own_lag_variance * settings.cross_shrinkage)
    if distance < CONFLICT or settings.cross_shrinkage >= 1:
        return []
    return [
        f"One factor's effect on another lies {distance:.1f} prior standard deviations from zero, so "
        "the prior is shrinking the responses and their bands are too narrow. Compare with a larger "
        "model.cross_shrinkage, such as 1."
    ]


def assumption(panel: Panel, design: ShockDesign, shocks: Shocks, settings: Settings) -> str:
    shocked = listing(design.shocks)
    slow = int(design.slow.sum())
    if design.instrument is not None:
        main = (
            f"{panel.series[design.instrument]} is correlated with the shock to {shocked} "
            f"and with no other (first-stage F {shocks.strength:.1f})."
        )
    elif design.signs:
        moves = (
            f"does not {'lower' if sign > 0 else 'raise'} {panel.series[j]}"
            for j, sign in design.signs.items()
            if j != design.observed[-1]
        )
        main = (
            f"for {counted(settings.sign_periods, 'period')} the shock raises {listing([shocked, *moves], 20)}. "
            "The bands span all such shocks, and the median is no single one of them."
        )
    else:
        main = (
            f"within the period, a shock to {shocked} moves no latent factor"
            + " of the slow series" * (design.identification == "recursive" and bool(slow))
            + ", "
            + (
                f"while {shocked} may react to them at once."
                if design.identification == "recursive"
                else "and is uncorrelated with their innovations."
            )
        )
    parts = [f"Identifying assumption: {main}"]
    if design.identification in ("recursive", "orthogonal"):
        parts.append(
            "Series react on impact only through their own loadings on the observed factors"
            + (f", which are zero for the {counted(slow, 'slow series')}." if slow else ".")
        )
    if len(design.shocks) > 1:
        parts.append("Each observed factor reacts at once only to those listed before it.")
    size = (
        "are of one standard deviation"
        if settings.shock_size is None
        else f"move their own series by {settings.shock_size:g} on impact"
    )
    return " ".join([*parts, f"Shocks {size}."])


def which_are_observed(posterior: Posterior, design: ShockDesign) -> Text:
    pairs = zip(posterior.observed_factors.tolist(), design.names, strict=True)
    return remark("Observed: ", listed(remark(Factor(k), f" is {name}") for k, name in pairs), ".")

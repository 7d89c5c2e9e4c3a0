"""What a fit says in words: its findings, and reasons to doubt them."""

import numpy as np

from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.shared.remarks import Factor, Text, listed, remark
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior
from dsfa_cli.panel.panel import Panel

# Fewer series than this cannot tell a factor from their own noise (Anderson and Rubin).
LEAST_SERIES = 3
# The correlation from which Kaufmann and Schumacher take two draws for the same factor.
SAME_FACTOR = 0.9
# Below this share of the mean variance, a series' noise is mostly its prior.
SMALL_VARIANCE = 0.05


def small_series(panel: Panel, posterior: Posterior) -> list[Text]:
    variance = panel.frame().var().drop(panel.about.index[posterior.observed_series])
    small = variance.index[variance < SMALL_VARIANCE * variance.mean()]
    if small.empty:
        return []
    return [
        f"The priors swamp series that vary far less than the others: {listing(small)}. "
        "Set data.standardize: true."
    ]


def disagreement(posterior: Posterior) -> list[Text]:
    agreement = posterior.agreement[: posterior.kept]
    apart = [Factor(k) for k, value in enumerate(agreement) if value < SAME_FACTOR]
    if not apart:
        return []
    return [
        remark(
            "The chains found different factors for ",
            listed(apart),
            f" (correlation down to {agreement.min():.2f}), so their loadings and paths are a blend. "
            "Lower model.factors.",
        )
    ]


def statements(panel: Panel, posterior: Posterior, measures: dict[str, float]) -> list[Text]:
    irrelevant = posterior.irrelevant
    said: list[Text] = [
        f"The common component explains {measures['mean_share']:.0%} of a series' variance on "
        f"average, and {measures['median_share']:.0%} at the median.",
        f"Irrelevant, with every median loading zero: {irrelevant.sum()} of "
        f"{len(irrelevant)} series ({listing(panel.about.index[irrelevant], 20)})."
        if irrelevant.any()
        else "Every series loads on some factor.",
    ]
    counts = posterior.support.sum(axis=0)
    if empty := len(counts) - posterior.kept:
        said.append(f"{counted(empty, 'factor')} of {len(counts)} stayed empty.")
    latent = np.setdiff1d(np.arange(posterior.kept), posterior.observed_factors)
    if narrow := [Factor(int(k)) for k in latent if counts[k] < LEAST_SERIES]:
        said.append(
            remark(
                f"Fewer than {LEAST_SERIES} series load on ",
                listed(narrow),
                ": too few to tell a factor from their own noise.",
            )
        )
    return said

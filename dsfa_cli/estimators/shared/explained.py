"""The share of variance that a fit states, held against the share that it explains."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import listing
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel

# A stated share may be this far from the explained one over the panel, and for one series this far above it.
PANEL_GAP, SERIES_GAP = 0.05, 0.3


def explained_shares(fit: Fit, panel: Panel) -> Floats:
    """Each series' R^2 over the cells seen. It is negative if its mean would do better."""
    return 1 - np.nanmean((panel.values - fit.fitted) ** 2, axis=0) / np.nanmean(
        panel.values**2, axis=0
    )


def share_warnings(fit: Fit, panel: Panel) -> list[str]:
    if not fit.factor_count:
        return []
    own = list(fit.targets) or slice(None)
    parts, noise = fit.variance_parts()
    common, total, names = (
        parts.sum(axis=1)[own],
        (parts.sum(axis=1) + noise)[own],
        panel.about.index[own],
    )
    explained = explained_shares(fit, panel)[own]
    overall = np.average(explained, weights=np.nanmean(panel.values**2, axis=0)[own])
    stated, gaps = common.sum() / total.sum(), common / total - explained

    def named(order: Floats) -> str:
        return listing(
            (
                f"{names[j]} ({common[j] / total[j]:.0%} against {explained[j]:.0%})"
                for j in order.astype(int)
            ),
            6,
        )

    if abs(stated - overall) > PANEL_GAP:
        order = np.argsort(-gaps * np.sign(stated - overall), kind="stable")
        return [
            f"The factors' shares add up to {stated:.0%} of the variance, but the fitted values explain {overall:.0%}. "
            f"The gap is widest for {named(order[np.abs(gaps[order]) > PANEL_GAP])}. "
            "series.parquet has what is explained of each."
        ]
    if len(order := np.flatnonzero(gaps > SERIES_GAP)):
        return [
            "The stated share of variance is far above what the fit explains for "
            f"{named(order[np.argsort(-gaps[order])])}. "
            "Do not rely on their loadings. The usual causes are a near unit root, an identity "
            "among series, or a few huge values."
        ]
    return []

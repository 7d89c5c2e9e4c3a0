"""Broad factors, which move a good part of the panel, and local ones, which tie a few series."""

import math

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.shared.fit import Fit

# A factor moves a series if, while on, it accounts for this share of the series' variance.
MOVES = 0.1
# It is broad if it moves this share of the series: at least the first number, and at most the
# second, of them. In a panel too small for that, half of the series will do.
BROAD_SHARE, FEWEST, PLENTY = 0.04, 4, 50


def is_broad(shares: Floats, times: int = 1) -> Bools:
    """From each factor's share of each series' variance, [series, factors]."""
    series = len(shares)
    needed = min(
        times * max(math.ceil(BROAD_SHARE * series), FEWEST), PLENTY, math.ceil(series / 2)
    )
    return np.count_nonzero(shares >= MOVES, axis=0) >= needed


def broad_factors(fit: Fit) -> Bools:
    """A supervised model's factors serve its targets, and all count as broad."""
    if fit.targets:
        return np.ones(fit.factor_count, bool)
    parts, noise = fit.variance_parts()
    on = fit.loadings.held(fit.factor_count, fit.loadings.value.shape[1])
    while_on = parts / np.where(on.any(axis=1), on.mean(axis=1), 1.0)
    others = (parts.sum(axis=1) + noise)[:, None] - parts
    return is_broad(while_on / (while_on + others + 1e-300))

"""The model and its data.

y[t] = loadings f[t] + e[t]      f[t] ~ N(0, I)      e[t] ~ N(0, diag(noise_variance))

A loading in column k is Laplace(lambda1) with probability theta[k], and else Laplace(lambda0). The
Indian buffet prior orders the theta[k].
"""

from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.components import leading_components, noise_level
from dsfa_cli.numerics.spike_slab import NOISE_FLOOR, Mode, Prior, mixture_terms
from dsfa_cli.numerics.static_factors import log_likelihood

# A column with one loading is only more noise in that series.
LEAST_LOADINGS = 2


class ScaledPanel(NamedTuple):
    """The panel over `scale`, which gives it noise of about unit variance, as lambda0 expects."""

    values: Floats  # [series, dates], zero in gaps
    observed: Bools | None
    scale: float

    @classmethod
    def of(cls, values: Floats, count: int) -> Self:
        """`values` is [series, dates]. The noise is what `count` principal components leave."""
        loadings, filled = leading_components(values, count)
        total = np.mean(filled**2)
        scale = float(np.sqrt(np.clip(noise_level(loadings, filled), NOISE_FLOOR * total, total)))
        scaled = np.ascontiguousarray(values / scale)
        missing = np.isnan(scaled)
        return cls(np.nan_to_num(scaled), ~missing if missing.any() else None, scale)

    def with_gaps(self) -> Floats:
        return (
            self.values if self.observed is None else np.where(self.observed, self.values, np.nan)
        )


def factor_columns(loadings: Floats) -> Bools:
    return np.count_nonzero(loadings, axis=0) >= LEAST_LOADINGS


def log_posterior(data: ScaledPanel, mode: Mode, prior: Prior) -> float:
    slab, spike = mixture_terms(mode.fit.loadings, mode.share, prior)
    log_prior = np.logaddexp(slab, spike).sum()
    if prior.buffet is not None:
        log_prior += (prior.buffet - 1) * np.log(mode.share[-1])
    return log_likelihood(data.values, data.observed, mode.fit) + log_prior

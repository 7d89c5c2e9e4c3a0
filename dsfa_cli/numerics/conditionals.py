"""Gibbs steps that several samplers take. All can be called from kernels and from Python."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import draw_dense


@kernel
def draw_spike_slab(
    rng: np.random.Generator,
    precision: float,
    shift: float,
    slab_variance: float,
    prior_log_odds: float,
) -> float:
    """A coefficient that is zero or N(0, slab_variance), weighed by exp(-precision b^2 / 2 + shift b)."""
    variance = 1 / (precision + 1 / slab_variance)
    log_odds = prior_log_odds + 0.5 * (
        math.log(variance / slab_variance) + shift * shift * variance
    )
    if rng.logistic() > log_odds:
        return 0.0
    return variance * shift + math.sqrt(variance) * rng.standard_normal()


@kernel
def is_stationary(coefficients: Floats) -> bool:
    """Whether a scalar autoregression is: all its partial autocorrelations lie inside (-1, 1)."""
    current = coefficients.copy()
    for order in range(len(current), 0, -1):
        last, previous = current[order - 1], current.copy()
        if not abs(last) < 1:
            return False
        for i in range(order - 1):
            current[i] = (previous[i] + last * previous[order - 2 - i]) / (1 - last * last)
    return True


@kernel
def draw_autoregression(
    rng: np.random.Generator,
    path: Floats,
    current: Floats,
    variance: float,
    prior_mean: Floats,
    prior_variance: float,
) -> Floats:
    """AR coefficients given a path, under a normal prior cut to the stationary region.

    The path's first values, one for each lag, are conditioned on. A draw outside the region is a
    rejected Metropolis proposal, and `current` stays.
    """
    lags = len(current)
    precision, shift = np.zeros((lags, lags)), np.empty(lags)
    for i in range(lags):
        precision[i, i], shift[i] = 1 / prior_variance, prior_mean[i] / prior_variance
        for t in range(lags, len(path)):
            shift[i] += path[t] * path[t - 1 - i] / variance
            for j in range(i + 1):
                precision[i, j] += path[t - 1 - i] * path[t - 1 - j] / variance
    proposal = draw_dense(precision, shift, rng.standard_normal(lags))
    return proposal if is_stationary(proposal) else current

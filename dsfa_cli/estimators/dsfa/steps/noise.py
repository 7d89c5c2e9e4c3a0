"""Each series' own part: its intercept, its autoregression, its variance and its outliers."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import (
    NOISE_FLOOR,
    Common,
    Features,
    Noise,
    Observations,
    Whitened,
    lagged,
)
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.volatility import discount_variance

# Beyond these the noise's own variance, and its mean, are too poorly known to be of use.
PERSISTENCE_RANGE = (-0.9, 0.99)
# rho has a N(0, 1) prior, so that a series with no two values in a row has white noise.
PERSISTENCE_PRECISION = 1.0


def whiten(data: Observations, noise: Noise) -> Whitened:
    """A value after a gap is not linked to the last before it, d dates earlier.

    It counts for what it adds to the knowledge of the series' level: (1 - rho^d) / (1 + rho^d) of
    an independent value. At full weight, gaps would make slow noise look like many observations.
    """
    values = (data.values - noise.intercept[:, None]) * data.observed
    carry = noise.persistence[:, None] * data.linked
    weight = data.observed * noise.weight / noise.scale
    rho = noise.persistence[data.restarts[0]]
    remembered = np.maximum(rho, 0.0) ** data.distance
    weight[data.restarts] *= (1 - rho**2) * (1 - remembered) / (1 + remembered)
    return Whitened(values - carry * lagged(values), carry, weight)


def update_noise(noise: Noise, data: Observations, common: Common, features: Features) -> Noise:
    persistence, intercept = noise.persistence.copy(), noise.intercept.copy()
    squares = np.empty_like(noise.scale)
    weight = data.observed * noise.weight / noise.scale
    free = features.autoregressive, not features.plain
    _regress((data.values, data.linked, weight), common, free, persistence, intercept, squares)
    weighted = squares * features.weights(squares / noise.scale)
    smoothed = discount_variance(weighted, data.observed, features.discount)
    scale = np.maximum(smoothed, NOISE_FLOOR * data.variance[:, None])
    return Noise(scale, features.weights(squares / scale), persistence, intercept)


@kernel
def _regress(
    cells: tuple[Floats, np.ndarray, Floats],
    common: Common,
    free: tuple[bool, bool],
    rho: Floats,
    mu: Floats,
    squares: Floats,
) -> None:
    """The expected weighted square of the shocks is a parabola in rho, and another in mu.

    Update those of the two that are `free`, and leave each cell's expected square in `squares`.
    """
    y, linked, W = cells
    series, dates = y.shape
    for j in range(series):
        if free[0]:
            cross, power = 0.0, PERSISTENCE_PRECISION
            for t in range(1, dates):
                now = y[j, t] - mu[j] - common.mean[j, t]
                before = y[j, t - 1] - mu[j] - common.before[j, t]
                weight = W[j, t] * linked[j, t]
                cross += weight * (now * before + common.covariance[j, t])
                power += weight * (before * before + common.before_variance[j, t])
            rho[j] = min(max(cross / power, PERSISTENCE_RANGE[0]), PERSISTENCE_RANGE[1])
        r, total, information = rho[j], 0.0, 0.0
        for t in range(dates):
            shock, unit = y[j, t] - common.mean[j, t], math.sqrt(1 - r * r)
            if linked[j, t]:
                shock, unit = shock - r * (y[j, t - 1] - common.before[j, t]), 1 - r
            else:
                shock *= unit
            squares[j, t] = shock
            total += W[j, t] * unit * shock
            information += W[j, t] * unit * unit
        if free[1]:
            mu[j] = total / information
        for t in range(dates):
            spread = common.variance[j, t]
            if linked[j, t]:
                spread += r * (r * common.before_variance[j, t] - 2 * common.covariance[j, t])
                squares[j, t] = (squares[j, t] - (1 - r) * mu[j]) ** 2 + spread
            else:
                shock = squares[j, t] - math.sqrt(1 - r * r) * mu[j]
                squares[j, t] = shock * shock + (1 - r * r) * spread

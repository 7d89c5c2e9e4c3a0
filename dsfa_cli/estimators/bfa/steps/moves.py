"""Moves that change loadings and factors together, and leave their product (nearly) as it is.

Each pins the other down, so along these directions plain Gibbs steps shrink as the panel grows.
They are the group moves of Liu and Sabatti, "Generalised Gibbs sampler and multigrid Monte Carlo
for Bayesian computation".
"""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.bfa.model import Posterior, Prior, StaticState
from dsfa_cli.numerics.jit import kernel

# A random walk does best with 2.4 deviations, and a log scale's is about 1 / sqrt(2 n).
SCALE_STEP = 1.7
# Angles range from a radian, for a weak leader, down to exp(-this), for one without noise.
ANGLE_RANGE = 5.0


@kernel
def rescale(rng: np.random.Generator, prior: Prior, state: StaticState) -> None:
    """Stretch each column of loadings and shrink its factor."""
    loadings, factors, _ = state
    dates = factors.shape[1]
    for j in range(len(factors)):
        free = total = squares = factor_squares = 0.0
        for i in range(len(loadings)):
            free += loadings[i, j] != 0
            total += loadings[i, j]
            squares += loadings[i, j] ** 2
        for t in range(dates):
            factor_squares += factors[j, t] ** 2
        step = SCALE_STEP * rng.standard_normal() / math.sqrt(dates + free)
        scale = math.exp(step)
        cost = (scale**2 - 1) * squares / 2 - (scale - 1) * prior.loading_mean * total
        log_ratio = (free - dates) * step - prior.loading_precision * cost
        if -rng.standard_exponential() < log_ratio - (1 / scale**2 - 1) * factor_squares / 2:
            for i in range(len(loadings)):
                loadings[i, j] *= scale
            shrink = 1 / scale
            for t in range(dates):
                factors[j, t] *= shrink


@kernel
def shear(rng: np.random.Generator, prior: Prior, state: StaticState) -> None:
    """Add a multiple of a later column to an earlier one, which keeps the triangle. It is normal."""
    loadings, factors, _ = state
    for k in range(len(factors)):
        for j in range(k):
            precision = shift = 0.0
            for i in range(k, len(loadings)):
                weighted = prior.loading_precision * loadings[i, k]
                precision += weighted * loadings[i, k]
                shift -= weighted * (loadings[i, j] - prior.loading_mean)
            for t in range(factors.shape[1]):
                precision += factors[j, t] ** 2
                shift += factors[j, t] * factors[k, t]
            multiple = shift / precision + rng.standard_normal() / math.sqrt(precision)
            for i in range(k, len(loadings)):
                loadings[i, j] += multiple * loadings[i, k]
            for t in range(factors.shape[1]):
                factors[k, t] -= multiple * factors[j, t]


@kernel
def _try_rotation(
    rng: np.random.Generator,
    posterior: Posterior,
    state: StaticState,
    residuals: Floats,
    j: int,
    k: int,
    angle: float,
) -> None:
    """Rotate factors j < k and the rows that load on both. With k = j, half a turn flips one sign.

    The leaders that load on j but not on k stay as they are, so only their fit changes.
    """
    data, prior, power = posterior
    loadings, factors, noise = state
    observed = data.observed
    dates = factors.shape[1]
    first_rotated = max(k, j + 1)
    cos, sin = (math.cos(angle), math.sin(angle)) if j < k else (-1.0, 0.0)
    if j < k and cos * loadings[k, k] - sin * loadings[k, j] <= 0:
        return
    moved = 0.0
    for i in range(first_rotated, len(loadings)):
        moved += (cos - sin - 1) * loadings[i, j] + (j < k) * (cos + sin - 1) * loadings[i, k]
    log_ratio = prior.loading_precision * prior.loading_mean * moved
    for i in range(j, first_rotated):
        total = 0.0
        for t in range(dates):
            change = loadings[i, j] * ((cos - 1) * factors[j, t] + sin * factors[k, t])
            total += observed[i, t] * change * (residuals[i, t] - change / 2)
        log_ratio += power * total / noise[i]
    if not -rng.standard_exponential() < log_ratio:
        return
    for i in range(j, first_rotated):
        for t in range(dates):
            residuals[i, t] -= loadings[i, j] * ((cos - 1) * factors[j, t] + sin * factors[k, t])
    for t in range(dates):
        x = factors[j, t]
        y = factors[k, t]
        factors[j, t] = cos * x + sin * y
        factors[k, t] = cos * y - sin * x
    for i in range(first_rotated, len(loadings)):
        x = loadings[i, j]
        y = loadings[i, k]
        loadings[i, j] = cos * x + sin * y
        loadings[i, k] = cos * y - sin * x


@kernel
def rotate(rng: np.random.Generator, posterior: Posterior, state: StaticState) -> None:
    """Try to rotate each pair of factors against the leaders, and to flip each factor."""
    loadings, factors, _ = state
    residuals = np.empty(factors.shape)
    values = posterior.data.values
    for i in range(len(factors)):
        for t in range(factors.shape[1]):
            residuals[i, t] = values[i, t]
        for j in range(i + 1):
            for t in range(factors.shape[1]):
                residuals[i, t] -= loadings[i, j] * factors[j, t]
    for k in range(len(factors)):
        for j in range(k + 1):
            angle = rng.standard_normal() * math.exp(-ANGLE_RANGE * rng.random())
            _try_rotation(rng, posterior, state, residuals, j, k, angle)

"""Each series' own part: its intercept, its autoregression, its variance and its outliers."""

import math

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.dsfa.model import (
    NOISE_FLOOR,
    Common,
    Features,
    Noise,
    Observations,
    Whitened,
)
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.threads import ALONE, Workers
from dsfa_cli.numerics.volatility import discount_variance

# Beyond these the noise's own variance, and its mean, are too poorly known to be of use.
PERSISTENCE_RANGE = (-0.9, 0.99)
# rho has a N(0, 1) prior, so that a series with no two values in a row has white noise.
PERSISTENCE_PRECISION = 1.0
CELLS_AT_ONCE = 50_000


def whiten(data: Observations, noise: Noise, workers: Workers = ALONE) -> Whitened:
    """A value after a gap is not linked to the last before it, d dates earlier.

    It counts for what it adds to the knowledge of the series' level: (1 - rho^d) / (1 + rho^d) of
    an independent value. At full weight, gaps would make slow noise look like many observations.
    """
    result = Whitened(*np.empty((3, *noise.scale.shape)))
    arrays: tuple[np.ndarray, ...] = (data.values, data.observed, *vars(noise).values(), *result)
    workers.split(
        lambda rows: _whiten(*(own[rows] for own in arrays)), len(data.values), data.values.size
    )
    rho = noise.persistence[data.restarts[0]]
    remembered = np.maximum(rho, 0.0) ** data.distance
    result.weight[data.restarts] *= (1 - rho**2) * (1 - remembered) / (1 + remembered)
    return result


@kernel
def _whiten(
    y: Floats,
    observed: Bools,
    scale: Floats,
    weight: Floats,
    rho: Floats,
    mu: Floats,
    z: Floats,
    r: Floats,
    W: Floats,
) -> None:
    for j in range(len(y)):
        before = carry = 0.0
        for t in range(y.shape[1]):
            seen = 1.0 if observed[j, t] else 0.0
            now = (y[j, t] - mu[j]) * seen
            r[j, t] = carry * seen
            z[j, t] = now - carry * seen * before
            W[j, t] = seen * weight[j, t] / scale[j, t]
            before = now
            carry = rho[j] * seen


def shocks_of(data: Whitened, common: Common, workers: Workers = ALONE) -> Floats:
    """z less its fitted value; zero in gaps."""
    shocks = np.empty_like(data.values)
    arrays = (*data, common.mean, common.before, shocks)
    workers.split(lambda rows: _shocks(*(own[rows] for own in arrays)), len(shocks), shocks.size)
    return shocks


@kernel
def _shocks(z: Floats, r: Floats, W: Floats, now: Floats, before: Floats, shocks: Floats) -> None:
    for j in range(len(z)):
        for t in range(z.shape[1]):
            shocks[j, t] = z[j, t] - now[j, t] + r[j, t] * before[j, t] if W[j, t] > 0 else 0.0


def update_noise(
    noise: Noise, data: Observations, common: Common, features: Features, workers: Workers = ALONE
) -> Noise:
    new = Noise(
        np.empty_like(noise.scale),
        np.empty_like(noise.scale),
        noise.persistence.copy(),
        noise.intercept.copy(),
    )
    free = features.autoregressive, not features.plain

    def update(part: slice) -> None:
        """A few series at a time, so that each pass finds them in the cache."""
        step = max(1, CELLS_AT_ONCE // noise.scale.shape[1])
        for first in range(part.start, part.stop, step):
            rows = slice(first, min(first + step, part.stop))
            scale, squares, observed = noise.scale[rows], new.weight[rows], data.observed[rows]
            cells = data.values[rows], data.linked[rows], observed * noise.weight[rows] / scale
            _regress(
                cells,
                Common(*(own[rows] for own in common)),
                free,
                new.persistence[rows],
                new.intercept[rows],
                squares,
            )
            weighted = squares * features.weights(squares / scale)
            smoothed = discount_variance(weighted, observed, features.discount)
            np.maximum(smoothed, NOISE_FLOOR * data.variance[rows, None], out=new.scale[rows])
            new.weight[rows] = features.weights(squares / new.scale[rows])

    workers.split(update, len(data.values), data.values.size)
    return new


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

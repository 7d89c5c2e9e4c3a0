"""Each series' own part: its intercept, its autoregression, its variance and its outliers."""

import math

import numpy as np

from dsfa_cli.arrays import Bools2, Floats, Floats1, Floats2
from dsfa_cli.estimators.dsfa.model import (
    NOISE_FLOOR,
    Common,
    Features,
    Noise,
    Observations,
    Whitened,
)
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    WIDTH,
    element,
    fresh,
    full,
    load,
    load_before,
    store,
    summed,
    where,
    within,
)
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
        lambda rows: _whiten(*(own[rows] for own in arrays)),
        len(data.values),
        data.values.size // 4,
    )
    rho = noise.persistence[data.restarts[0]]
    remembered = np.maximum(rho, 0.0) ** data.distance
    result.weight[data.restarts] *= (1 - rho**2) * (1 - remembered) / (1 + remembered)
    return result


@bare
def _whiten(
    y: Floats2,
    observed: Bools2,
    scale: Floats2,
    weight: Floats2,
    rho: Floats1,
    mu: Floats1,
    z: Floats2,
    r: Floats2,
    W: Floats2,
) -> None:
    dates = y.shape[1]
    for j in range(len(y)):
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            seen, mean = load(observed, j, t), element(mu, j)
            carry = element(rho, j) * seen * load_before(observed, j, t)
            store(carry, r, j, t)
            store((load(y, j, t) - mean) * seen - carry * (load_before(y, j, t) - mean), z, j, t)
            store(seen * load(weight, j, t) / load(scale, j, t), W, j, t)


def shocks_of(data: Whitened, common: Common, workers: Workers = ALONE) -> Floats:
    """z less its fitted value; zero in gaps."""
    shocks = np.empty_like(data.values)
    arrays = (*data, common.mean, common.before, shocks)
    workers.split(
        lambda rows: _shocks(*(own[rows] for own in arrays)), len(shocks), shocks.size // 4
    )
    return shocks


@bare
def _shocks(
    z: Floats2, r: Floats2, W: Floats2, now: Floats2, before: Floats2, shocks: Floats2
) -> None:
    dates = z.shape[1]
    for j in range(len(z)):
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            shock = load(z, j, t) - load(now, j, t) + load(r, j, t) * load(before, j, t)
            store(where(load(W, j, t) > 0, shock, 0.0), shocks, j, t)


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
            cells = data.values[rows], observed, data.linked[rows], noise.weight[rows], scale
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


@bare
def _regress(
    cells: tuple[Floats2, Bools2, Bools2, Floats2, Floats2],
    common: Common,
    free: tuple[bool, bool],
    rho: Floats1,
    mu: Floats1,
    squares: Floats2,
) -> None:
    """The expected weighted square of the shocks is a parabola in rho, and another in mu.

    Update those of the two that are `free`, and leave each cell's expected square in `squares`.
    """
    y, observed, linked, weight, scale = cells
    series, dates = y.shape
    for j in range(series):
        cross = power = total = information = full(0.0)
        r, mean = element(rho, j), element(mu, j)
        for lane in range(0, dates if free[0] else 0, WIDTH):
            t = within(lane, dates)
            now = load(y, j, t) - mean - load(common.mean, j, t)
            before = load_before(y, j, t) - mean - load(common.before, j, t)
            W = load(linked, j, t) * fresh(lane, dates) * load(weight, j, t) / load(scale, j, t)
            cross += W * (now * before + load(common.covariance, j, t))
            power += W * (before * before + load(common.before_variance, j, t))
        if free[0]:
            r = summed(cross) / (summed(power) + PERSISTENCE_PRECISION)
            r = rho[j] = min(max(r, PERSISTENCE_RANGE[0]), PERSISTENCE_RANGE[1])
        afresh = math.sqrt(1 - r * r)
        for last_pass in range(1 - free[1], 2):
            for lane in range(0, dates, WIDTH):
                t = within(lane, dates)
                link, now = load(linked, j, t) > 0, load(y, j, t) - load(common.mean, j, t)
                before = load_before(y, j, t) - load(common.before, j, t)
                shock, unit = (
                    where(link, now - r * before, afresh * now),
                    where(link, 1 - r, afresh),
                )
                if last_pass:
                    own = load(common.variance, j, t)
                    carried = r * load(common.before_variance, j, t) - 2 * load(
                        common.covariance, j, t
                    )
                    shock -= unit * mean
                    store(
                        shock * shock + where(link, own + r * carried, (1 - r * r) * own),
                        squares,
                        j,
                        t,
                    )
                else:
                    W = (
                        load(observed, j, t)
                        * fresh(lane, dates)
                        * load(weight, j, t)
                        / load(scale, j, t)
                    )
                    total += W * unit * shock
                    information += W * unit * unit
            if not last_pass:
                mean = mu[j] = summed(total) / summed(information)

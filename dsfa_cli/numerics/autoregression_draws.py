"""Densities and conditional draws of autoregressions.

A scalar one is a(L) x = shock, held as its polynomial a = (1, -psi[1], ..., -psi[q]). With unit
shocks, a path of n values has a banded precision Q, and u'Qv is a sum over i and j of a[i] a[j] times

    u[q - i : n - i] . v[q - j : n - j]    given the first q values
    u[i : n - j] . v[j : n - i]            if the path is stationary from its start, and n >= 2q
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.autoregression import lagged, spectral_radius
from dsfa_cli.numerics.jit import inlined, kernel
from dsfa_cli.numerics.linalg import dot, draw_banded

# Draws of a VAR before the current one is kept. Any number leaves the posterior as it is.
STATIONARY_TRIES = 10


@inlined
def add_multiple(target: Floats, weight: float, values: Floats) -> None:
    for t in range(len(target)):
        target[t] += weight * values[t]


@kernel
def stationary_terms(polynomial: Floats, work: Floats) -> tuple[float, float]:
    """log det Q, and the variance over that of the shocks. NaN if the process is not stationary.

    Both follow from the partial autocorrelations, which Levinson's recursion gives backwards.
    """
    log_determinant = 0.0
    variance_ratio = 1.0
    for i in range(len(polynomial)):
        work[i] = polynomial[i]
    for order in range(len(polynomial) - 1, 0, -1):
        last = work[order]
        left = 1 - last * last
        if not left > 0:
            return math.nan, math.nan
        log_determinant += order * math.log(left)
        variance_ratio /= left
        for i in range(1, order // 2 + 1):
            low = work[i]
            high = work[order - i]
            work[i] = (low - last * high) / left
            work[order - i] = (high - last * low) / left
    return log_determinant, variance_ratio


@kernel
def is_stationary(polynomial: Floats) -> bool:
    return not math.isnan(stationary_terms(polynomial, np.empty(len(polynomial)))[0])


@inlined
def precision_entry(polynomial: Floats, date: int, lag: int, dates: int, stationary: bool) -> float:
    """Q[date, date - lag]."""
    order = len(polynomial) - 1
    first = 0 if stationary else max(0, order - date)
    last = min(order - lag, dates - 1 - date)
    if stationary:
        last = min(last, date - lag)
    total = 0.0
    for i in range(first, last + 1):
        total += polynomial[i] * polynomial[i + lag]
    return total


@kernel
def times_precision(polynomial: Floats, path: Floats, variance: float, result: Floats) -> None:
    """result = Q path / variance, for a stationary path."""
    n = len(path)
    for t in range(n):
        result[t] = 0.0
    for i in range(len(polynomial)):
        for j in range(len(polynomial)):
            weight = polynomial[i] * polynomial[j] / variance
            add_multiple(result[i : n - j], weight, path[j : n - i])


@inlined
def lagged_products(path: Floats, order: int, stationary: bool, products: Floats) -> None:
    """Fill the lower triangle of P, where path'Q path = a'Pa for any polynomial a of this order."""
    n = len(path)
    for i in range(order + 1):
        for j in range(i + 1):
            if stationary:
                products[i, j] = dot(path[i : n - j], path[j : n - i])
            else:
                products[i, j] = dot(path[order - i : n - i], path[order - j : n - j])


@inlined
def squared_shocks(polynomial: Floats, products: Floats) -> float:
    """path'Q path, from the path's `lagged_products`."""
    total = 0.0
    for i in range(len(polynomial)):
        for j in range(len(polynomial)):
            total += polynomial[i] * polynomial[j] * products[max(i, j), min(i, j)]
    return total


@inlined
def draw_polynomial(
    products: Floats, variance: float, prior_variance: float, normals: Floats, polynomial: Floats
) -> None:
    """Fill `polynomial` from exp(-a'Pa / (2 variance)), with coefficients N(0, prior_variance).

    It need not be stationary, so it is a Metropolis proposal. `normals` has a number for each lag.
    """
    order = len(polynomial) - 1
    band = np.zeros((order, order))
    shift = polynomial[1:]
    for i in range(order):
        shift[i] = -products[i + 1, 0] / variance
        for j in range(i + 1):
            band[i, i - j] = products[i + 1, j + 1] / variance
        band[i, 0] += 1 / prior_variance
    drawn = draw_banded(band, shift, normals)
    polynomial[0] = 1.0
    for i in range(order):
        polynomial[i + 1] = drawn[i]


@kernel
def fill_gaps(
    polynomial: Floats,
    path: Floats,
    gaps: Ints,
    variance: float,
    initial_variance: float | None,
    normals: Floats,
) -> None:
    """Draw `path` at the rising positions `gaps`, given its other values.

    The first values, one for each lag, are independent with `initial_variance`; or stationary, if
    that is None. `normals` has a number for each gap.
    """
    order = len(polynomial) - 1
    dates = len(path)
    stationary = initial_variance is None
    band = np.zeros((len(gaps), order + 1))
    shift = np.zeros(len(gaps))
    for t in gaps:
        path[t] = 0.0
    for g, t in enumerate(gaps):
        for back in range(min(order, g) + 1):
            lag = t - gaps[g - back]
            band[g, back] = precision_entry(polynomial, t, lag, dates, stationary) / variance
        if initial_variance is not None and t < order:
            band[g, 0] += 1 / initial_variance
        for s in range(max(0, t - order), min(dates, t + order + 1)):
            if path[s] != 0:
                entry = precision_entry(polynomial, max(s, t), abs(s - t), dates, stationary)
                shift[g] -= entry * path[s] / variance
    drawn = draw_banded(band, shift, normals)
    for g, t in enumerate(gaps):
        path[t] = drawn[g]


def draw_transition(
    rng: np.random.Generator,
    paths: Floats,
    innovation: Floats,
    prior_precision: Floats,
    current: Floats,
) -> Floats:
    """All equations of a VAR together, given the first values of `paths`, [dates, size].

    The prior is normal around zero and cut to the stationary region. `prior_precision` has an entry
    for each coefficient.
    """
    size, width = current.shape
    lags = width // size
    past = lagged(paths, lags)
    weights = np.linalg.inv(innovation)
    kronecker = weights[:, None, :, None] * (past.T @ past)[None, :, None]
    precision = kronecker.reshape(current.size, current.size)
    precision.flat[:: current.size + 1] += prior_precision.ravel()
    shift = (weights @ paths[lags:].T @ past).ravel()
    root = cholesky(precision, check_finite=False)
    centre = solve_triangular(root, shift, trans="T", check_finite=False)
    for _ in range(STATIONARY_TRIES):
        normals = rng.standard_normal(current.size)
        proposal = solve_triangular(root, centre + normals, check_finite=False).reshape(size, width)
        if spectral_radius(proposal) < 1:
            return proposal
    return current

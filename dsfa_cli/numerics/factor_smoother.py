"""The posterior of AR(1) factors with correlated innovations, from data in information form.

    w[t] = diag(phi) w[t-1] + N(0, D[t] C D[t])

The data weigh the factors by the product over dates of
exp(-w[t]' J[t] w[t] / 2 - w[t]' L[t] w[t-1] + h[t]' w[t]). The precision over all dates is block
tridiagonal, so two passes cost O(dates x factors^3), whatever the number of series.

This is `envelope`'s elimination for one link a date, on padded blocks and with dates last, as the
sums over loading paths want them. benchmarks/cases/smoothers.py measures what that gains.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.threads import ALONE, Workers

# Rows are padded to a multiple of this many numbers, the widest vector register.
VECTOR = 8
# Arrays are turned between time-last and time-first this many dates at a time, to stay in the cache.
TILE = 16


class Information(NamedTuple):
    precision: Floats  # J, [factors, factors, dates]
    link: Floats  # L, symmetric like J; its first date is not read
    shift: Floats  # h, [factors, dates]


class FactorPrior(NamedTuple):
    persistence: Floats  # phi
    shock_variance: Floats  # D^2, [factors, dates]; at the first date, that of the factor itself
    correlation: Floats  # C


class FactorPosterior(NamedTuple):
    mean: Floats  # [factors, dates]
    covariance: Floats  # [factors, factors, dates]
    lag_covariance: Floats  # cov(w[k, t], w[l, t - 1]), and zero at the first date
    variance: Floats  # the diagonal of `covariance`, [factors, dates]
    log_evidence: float  # of the data with these factors, over that with none


def smooth_factors(
    data: Information, prior: FactorPrior, active: Bools, workers: Workers = ALONE
) -> FactorPosterior:
    """Smooth the factors. Where `active` [factors, dates] is false, data say nothing of one."""
    factors, dates = active.shape
    if not factors:
        return FactorPosterior(data.shift, data.precision, data.link, data.shift, 0.0)
    workers = workers.for_long(data.link.size, 4)
    blocks, links = workers.map(lambda lag: _blocks(data[lag], active, lag), (0, 1))
    width = blocks.shape[2]
    shift = np.zeros((dates, width))
    shift[:, :factors] = (data.shift * active).T
    roots = np.ones((dates, width))
    roots[:, :factors] = prior.shock_variance.T**-0.5
    inverse = np.eye(width)
    inverse[:factors, :factors] = np.linalg.inv(prior.correlation)
    _add_prior(blocks, links, np.pad(prior.persistence, (0, width - factors)), roots, inverse)
    mean = shift.copy()
    volume = _eliminate(blocks, links, mean, factors)
    _substitute(blocks, links, mean)
    links[0] = 0.0
    volume += np.log(prior.shock_variance).sum() + dates * np.linalg.slogdet(prior.correlation)[1]
    covariance, lag_covariance = workers.map(lambda own: _dates_last(own, factors), (blocks, links))
    return FactorPosterior(
        np.ascontiguousarray(mean[:, :factors].T),
        covariance,
        lag_covariance,
        np.einsum("kkt->kt", covariance).copy(),
        0.5 * float(np.vdot(shift, mean) - volume),
    )


def own_information(data: Information, active: Bools) -> tuple[Floats, Floats]:
    """What each date alone says of each factor: a precision and a shift, [factors, dates].

    The other active factors are integrated out under N(0, 1). A factor that is not active is
    treated as if it alone were added. The data must have no links.
    """
    precision, shift = np.empty((2, *data.shift.shape))
    if len(shift):
        blocks = _blocks(data.precision, active, 0)
        _own_information(blocks, data.precision, data.shift, active, precision, shift)
    return precision, shift


def _blocks(matrices: Floats, active: Bools, lag: int) -> Floats:
    factors, dates = active.shape
    step = 2 if factors <= VECTOR else VECTOR
    width = -(-factors // step) * step
    # A spare row keeps the dates from lying a power of two apart, where they would share cache sets.
    blocks = np.empty((dates, width + 1, width))
    _dates_first(matrices, active, lag, blocks)
    return blocks


@kernel
def _invert(matrix: Floats, size: int, pivots: Floats) -> float:
    """Invert the leading block of a positive definite matrix in place; return its log determinant.

    Gauss-Jordan steps need no pivoting here. Two are taken at once, which halves the passes over
    the matrix; the padding supplies a partner for the last of an odd number.
    """
    width = matrix.shape[1]
    first, second = pivots[0], pivots[1]
    total = 0.0
    for k in range(0, size, 2):
        a, b, d = matrix[k, k], matrix[k, k + 1], matrix[k + 1, k + 1]
        determinant = a * d - b * b
        total += math.log(determinant)
        a, b, d = d / determinant, -b / determinant, a / determinant
        for m in range(width):
            first[m] = a * matrix[k, m] + b * matrix[k + 1, m]
            second[m] = b * matrix[k, m] + d * matrix[k + 1, m]
        # With these, the one update below also leaves the right values in the pivot columns.
        first[k], first[k + 1], second[k], second[k + 1] = a + 1.0, b, b, d + 1.0
        for i in range(size):
            u, v = matrix[i, k], matrix[i, k + 1]
            for m in range(width):
                matrix[i, m] -= u * first[m] + v * second[m]
        first[k], second[k + 1] = a, d
        for m in range(width):
            matrix[k, m], matrix[k + 1, m] = first[m], second[m]
    return total


@kernel
def _dates_first(J: Floats, active: Bools, lag: int, blocks: Floats) -> None:
    """blocks[t] = the symmetric J[t], less the rows that are off at t and the columns off at t - lag."""
    K, T = active.shape
    for start in range(0, T, TILE):
        stop = min(start + TILE, T)
        tile = blocks[start:stop]
        for t in range(len(tile)):
            for k in range(tile.shape[1]):
                for m in range(tile.shape[2]):
                    tile[t, k, m] = 0.0
        for k in range(K):
            for m in range(k + 1):
                line = J[k, m, start:stop]
                for t in range(len(line)):
                    tile[t, k, m] = tile[t, m, k] = line[t]
        for t in range(max(start, lag), stop):
            for k in range(K):
                for m in range(0 if active[k, t] else K):
                    blocks[t, k, m] = 0.0
                for m in range(0 if active[k, t - lag] else K):
                    blocks[t, m, k] = 0.0


@kernel
def _dates_last(blocks: Floats, K: int) -> Floats:
    result = np.empty((K, K, len(blocks)))
    for start in range(0, len(blocks), TILE):
        tile = blocks[start : start + TILE]
        for k in range(K):
            for m in range(K):
                line = result[k, m, start : start + TILE]
                for t in range(len(line)):
                    line[t] = tile[t, k, m]
    return result


@kernel
def _add_prior(S: Floats, L: Floats, phi: Floats, roots: Floats, inverse: Floats) -> None:
    """The innovations' precision at t is `inverse` with rows and columns times roots[t]."""
    T, width = roots.shape
    for t in range(T):
        root = roots[t]
        for k in range(width):
            for m in range(width):
                S[t, k, m] += root[k] * inverse[k, m] * root[m]
            if t > 0:
                for m in range(width):
                    pulled = root[k] * inverse[k, m] * root[m] * phi[m]
                    L[t, k, m] -= pulled
                    S[t - 1, k, m] += phi[k] * pulled


@kernel
def _eliminate(S: Floats, L: Floats, x: Floats, K: int) -> float:
    """Forward. Returns the precision's log determinant.

    S[t] becomes the covariance of w[t] given w[t + 1] and the data, x[t] its mean if w[t + 1] is
    zero, and L[t] the gain L[t] S[t - 1].
    """
    T, width = x.shape
    gain, passed = np.empty((width, width)), np.empty((width, width))
    row, pivots = np.zeros(width), np.empty((2, width))
    total = 0.0
    for t in range(T):
        block, link = S[t, :width], L[t, :width]
        if t > 0:
            np.dot(link, x[t - 1], row)
            np.dot(link, S[t - 1, :width], gain)
            np.dot(gain, link.T, passed)
            for k in range(width):
                for m in range(width):
                    # Rounding leaves a skew part, which would grow from date to date.
                    block[k, m] -= 0.5 * (passed[k, m] + passed[m, k])
                for m in range(width):
                    link[k, m] = gain[k, m]
        for k in range(width):
            row[k] = x[t, k] - row[k]
        total += _invert(block, K, pivots)
        np.dot(block, row, x[t])
    return total


@kernel
def _substitute(S: Floats, L: Floats, x: Floats) -> None:
    """Backward. S, L and x become the covariances, those with the date before, and the means."""
    T, width = x.shape
    cross, spread = np.empty((width, width)), np.empty((width, width))
    row = np.empty(width)
    for t in range(T - 1, 0, -1):
        gain = L[t, :width]
        np.dot(x[t], gain, row)
        np.dot(S[t, :width], gain, cross)
        np.dot(gain.T, cross, spread)
        for k in range(width):
            x[t - 1, k] -= row[k]
            for m in range(width):
                S[t - 1, k, m] += spread[k, m]
            for m in range(width):
                gain[k, m] = -cross[k, m]


@kernel
def _own_information(
    blocks: Floats, J: Floats, h: Floats, active: Bools, precision: Floats, shift: Floats
) -> None:
    K, T = h.shape
    width = blocks.shape[2]
    row, mean, spread = np.zeros(width), np.zeros(width), np.zeros(width)
    pivots = np.zeros((2, width))
    for t in range(T):
        V = blocks[t, :width]
        for k in range(width):
            V[k, k] += 1.0
        _invert(V, K, pivots)
        for k in range(K):
            row[k] = h[k, t] if active[k, t] else 0.0
        np.dot(V, row, mean)
        for k in range(K):
            if active[k, t]:
                precision[k, t] = 1.0 / V[k, k] - 1.0
                shift[k, t] = mean[k] / V[k, k]
                continue
            for m in range(K):
                row[m] = J[k, m, t] if active[m, t] else 0.0
            np.dot(V, row, spread)
            precision[k, t], shift[k, t] = J[k, k, t], h[k, t]
            for m in range(K):
                precision[k, t] -= row[m] * spread[m]
                shift[k, t] -= row[m] * mean[m]

"""The posterior of independent AR(1) factors of unit variance, from data in information form.

The data weigh the factors at date t by exp(-w' J[t] w / 2 + h[t]' w). The precision over all
dates is block tridiagonal, so two passes cost O(dates x factors^3), whatever the number of series.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.jit import kernel

# Rows are padded to a multiple of this many numbers, the widest vector register.
VECTOR = 8
# Arrays are turned between time-last and time-first this many dates at a time, to stay in the cache.
TILE = 16


class Information(NamedTuple):
    precision: Floats  # J, [factors, factors, dates]
    shift: Floats  # h, [factors, dates]


class FactorPosterior(NamedTuple):
    mean: Floats  # [factors, dates]
    covariance: Floats  # [factors, factors, dates]
    lag_covariance: Floats  # cov(w[k, t], w[k, t + 1]), [factors, dates - 1]
    variance: Floats  # the diagonal of `covariance`, [factors, dates]


def smooth_factors(data: Information, persistence: Floats, active: Bools) -> FactorPosterior:
    """Smooth the factors. Where `active` [factors, dates] is false, data say nothing of one."""
    factors, dates = data.shift.shape
    result = FactorPosterior(
        np.empty((factors, dates)),
        np.empty((factors, factors, dates)),
        np.empty((factors, dates - 1)),
        np.empty((factors, dates)),
    )
    if factors:
        _smooth(_blocks(data, active), data.shift, persistence, active, *result)
    return result


def own_information(data: Information, active: Bools) -> tuple[Floats, Floats]:
    """What each date alone says of each factor: a precision and a shift, [factors, dates].

    The other active factors are integrated out under N(0, 1). A factor that is not active is
    treated as if it alone were added.
    """
    precision, shift = np.empty((2, *data.shift.shape))
    if len(shift):
        _own_information(_blocks(data, active), *data, active, precision, shift)
    return precision, shift


def _blocks(data: Information, active: Bools) -> Floats:
    factors, dates = active.shape
    step = 2 if factors <= VECTOR else VECTOR
    width = -(-factors // step) * step
    # A spare row keeps the dates from lying a power of two apart, where they would share cache sets.
    blocks = np.empty((dates, width + 1, width))
    _by_date(data.precision, active, blocks)
    return blocks


@kernel
def _invert(matrix: Floats, size: int, pivots: Floats) -> None:
    """Invert the leading block of a positive definite matrix in place.

    Gauss-Jordan steps need no pivoting here. Two are taken at once, which halves the passes over
    the matrix; the padding supplies a partner for the last of an odd number.
    """
    width = matrix.shape[1]
    first, second = pivots[0], pivots[1]
    for k in range(0, size, 2):
        a, b, d = matrix[k, k], matrix[k, k + 1], matrix[k + 1, k + 1]
        determinant = a * d - b * b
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


@kernel
def _by_date(J: Floats, active: Bools, blocks: Floats) -> None:
    """blocks[t] = I + J[t], without the factors that are off, padded with the identity."""
    K, T = active.shape
    for start in range(0, T, TILE):
        stop = min(start + TILE, T)
        tile = blocks[start:stop]
        tile[:] = 0.0
        for k in range(K):
            for m in range(k + 1):
                line = J[k, m, start:stop]
                for t in range(len(line)):
                    tile[t, k, m] = tile[t, m, k] = line[t]
        for t in range(start, stop):
            for k in range(blocks.shape[2]):
                if k < K and not active[k, t]:
                    for m in range(K):
                        blocks[t, k, m] = blocks[t, m, k] = 0.0
                blocks[t, k, k] += 1.0


@kernel
def _smooth(
    S: Floats,
    h: Floats,
    phi: Floats,
    active: Bools,
    mean: Floats,
    cov: Floats,
    lag: Floats,
    var: Floats,
) -> None:
    """Block elimination. S[t] comes in as I + J[t]. It becomes the covariance of w[t] given
    w[t + 1] and the data to t, and then the covariance given all data."""
    K, T = h.shape
    width = S.shape[2]
    partial, pivots = np.zeros((T, width)), np.zeros((2, width))
    row, link = np.zeros(width), np.zeros(width)
    for k in range(K):
        link[k] = phi[k] / (1.0 - phi[k] * phi[k])
    for t in range(T):
        block = S[t, :width]
        for k in range(K):
            block[k, k] += phi[k] * link[k] * ((t > 0) + (t < T - 1))
            row[k] = h[k, t] if active[k, t] else 0.0
            if t > 0:
                own = link[k]
                row[k] += own * partial[t - 1, k]
                for m in range(width):
                    block[k, m] -= own * link[m] * S[t - 1, k, m]
        _invert(block, K, pivots)
        np.dot(block, row, partial[t])

    gain, cross, spread = (
        np.zeros((width, width)),
        np.zeros((width, width)),
        np.zeros((width, width)),
    )
    for t in range(T - 2, -1, -1):
        for k in range(K):
            for m in range(width):
                gain[k, m] = S[t, k, m] * link[m]
        np.dot(gain, partial[t + 1], row)
        np.dot(gain, S[t + 1, :width], cross)
        np.dot(cross, gain.T, spread)
        for k in range(K):
            partial[t, k] += row[k]
            lag[k, t] = cross[k, k]
            for m in range(width):
                S[t, k, m] += spread[k, m]
    for k in range(K):
        for t in range(T):
            mean[k, t] = partial[t, k]
    for start in range(0, T, TILE):
        tile = S[start : start + TILE]
        for k in range(K):
            for m in range(K):
                line = cov[k, m, start : start + TILE]
                for t in range(len(line)):
                    line[t] = tile[t, k, m]
    for k in range(K):
        for t in range(T):
            var[k, t] = cov[k, k, t]


@kernel
def _own_information(
    blocks: Floats, J: Floats, h: Floats, active: Bools, precision: Floats, shift: Floats
) -> None:
    K, T = h.shape
    width = blocks.shape[2]
    row, mean, spread, pivots = (
        np.zeros(width),
        np.zeros(width),
        np.zeros(width),
        np.zeros((2, width)),
    )
    for t in range(T):
        V = blocks[t, :width]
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

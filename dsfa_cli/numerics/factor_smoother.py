"""The posterior of independent AR(1) factors of unit variance, from data in information form.

The data weigh the factors at date t by exp(-w' J[t] w / 2 + h[t]' w). The precision over all
dates is block tridiagonal, so two passes cost O(dates x factors^3), whatever the number of series.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.jit import kernel


class Information(NamedTuple):
    precision: Floats  # J, [factors, factors, dates]
    shift: Floats  # h, [factors, dates]


class FactorPosterior(NamedTuple):
    mean: Floats  # [factors, dates]
    covariance: Floats  # [factors, factors, dates]
    lag_covariance: Floats  # cov(w[k, t], w[k, t + 1]), [factors, dates - 1]

    @property
    def variance(self) -> Floats:
        return np.ascontiguousarray(np.diagonal(self.covariance).T)


def smooth_factors(data: Information, persistence: Floats, active: Bools) -> FactorPosterior:
    """Smooth the factors. Where `active` [factors, dates] is false, data say nothing of one."""
    factors, dates = data.shift.shape
    result = FactorPosterior(
        np.empty((factors, dates)),
        np.empty((factors, factors, dates)),
        np.empty((factors, dates - 1)),
    )
    if factors:
        _smooth(*data, persistence, active, *result)
    return result


def own_information(data: Information, active: Bools) -> tuple[Floats, Floats]:
    """What each date alone says of each factor: a precision and a shift, [factors, dates].

    The other active factors are integrated out under N(0, 1). A factor that is not active is
    treated as if it alone were added.
    """
    precision, shift = np.empty((2, *data.shift.shape))
    _own_information(*data, active, precision, shift)
    return precision, shift


@kernel
def _invert(matrix: Floats, pivot_row: Floats) -> None:
    """Invert a positive definite matrix in place by Gauss-Jordan steps, which need no pivoting."""
    size = len(matrix)
    for k in range(size):
        inverse = 1.0 / matrix[k, k]
        matrix[k, k] = 1.0
        for m in range(size):
            pivot_row[m] = matrix[k, m] * inverse
        for i in range(size):
            multiple = matrix[i, k]
            if multiple != 0.0:
                matrix[i, k] = 0.0
                for m in range(size):
                    matrix[i, m] -= multiple * pivot_row[m]
        for m in range(size):
            matrix[k, m] = pivot_row[m]


@kernel
def _gather(J: Floats, active: Bools, t: int, block: Floats) -> None:
    for k in range(len(block)):
        for m in range(len(block)):
            block[k, m] = J[k, m, t] if active[k, t] and active[m, t] else 0.0


@kernel
def _smooth(
    J: Floats, h: Floats, phi: Floats, active: Bools, mean: Floats, cov: Floats, lag: Floats
) -> None:
    """Block elimination. S[t] is the covariance of w[t] given w[t + 1] and the data to t."""
    K, T = h.shape
    S, partial = np.empty((T, K, K)), np.empty((T, K))
    row, link = np.empty(K), np.empty(K)
    for k in range(K):
        link[k] = phi[k] / (1.0 - phi[k] * phi[k])
    for t in range(T):
        block = S[t]
        _gather(J, active, t, block)
        for k in range(K):
            block[k, k] += 1.0 + phi[k] * link[k] * ((t > 0) + (t < T - 1))
            if t > 0:
                for m in range(K):
                    block[k, m] -= link[k] * link[m] * S[t - 1, k, m]
        _invert(block, row)
        for k in range(K):
            row[k] = h[k, t] if active[k, t] else 0.0
            if t > 0:
                row[k] += link[k] * partial[t - 1, k]
        np.dot(block, row, partial[t])

    gain, cross, spread = np.empty((K, K)), np.empty((K, K)), np.empty((K, K))
    for t in range(T - 1, -1, -1):
        if t < T - 1:
            for k in range(K):
                for m in range(K):
                    gain[k, m] = S[t, k, m] * link[m]
            np.dot(gain, partial[t + 1], row)
            np.dot(gain, S[t + 1], cross)
            np.dot(cross, gain.T, spread)
            for k in range(K):
                partial[t, k] += row[k]
                lag[k, t] = cross[k, k]
                for m in range(K):
                    S[t, k, m] += spread[k, m]
        for k in range(K):
            mean[k, t] = partial[t, k]
            for m in range(K):
                cov[k, m, t] = S[t, k, m]


@kernel
def _own_information(J: Floats, h: Floats, active: Bools, precision: Floats, shift: Floats) -> None:
    K, T = h.shape
    V, row, mean, spread = np.empty((K, K)), np.empty(K), np.empty(K), np.empty(K)
    for t in range(T if K else 0):
        _gather(J, active, t, V)
        for k in range(K):
            V[k, k] += 1.0
        _invert(V, row)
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

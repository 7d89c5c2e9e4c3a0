"""The exact density of a stretch of a stationary autoregression.

With the polynomial a = (1, -psi[1], ..., -psi[q]), unit shocks and n >= 2q values, the precision Q
is banded, and u'Qv is the sum over i and j of a[i] a[j] (u[i : n - j] . v[j : n - i]).
"""

import math

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.jit import inlined, kernel
from dsfa_cli.numerics.linalg import draw_banded


@kernel
def dot(left: Floats, right: Floats) -> float:
    """In four running sums, which the processor can advance side by side."""
    a = b = c = d = 0.0
    for i in range(len(left) // 4):
        a += left[4 * i] * right[4 * i]
        b += left[4 * i + 1] * right[4 * i + 1]
        c += left[4 * i + 2] * right[4 * i + 2]
        d += left[4 * i + 3] * right[4 * i + 3]
    for i in range(len(left) // 4 * 4, len(left)):
        a += left[i] * right[i]
    return (a + b) + (c + d)


@inlined
def add(target: Floats, weight: float, values: Floats) -> None:
    for t in range(len(target)):
        target[t] += weight * values[t]


@kernel
def weigh(polynomial: Floats, values: Floats, variance: float, result: Floats) -> None:
    """result = Q values / variance."""
    n = len(values)
    for t in range(n):
        result[t] = 0.0
    for i in range(len(polynomial)):
        for j in range(len(polynomial)):
            add(result[i : n - j], polynomial[i] * polynomial[j] / variance, values[j : n - i])


@kernel
def stationary_terms(polynomial: Floats, work: Floats) -> tuple[float, float]:
    """log det Q, and the variance over that of the shocks. NaN if the process is not stationary.

    Both follow from the partial autocorrelations, which Levinson's recursion gives backwards.
    """
    log_determinant, gain = 0.0, 1.0
    for i in range(len(polynomial)):
        work[i] = polynomial[i]
    for order in range(len(polynomial) - 1, 0, -1):
        last = work[order]
        left = 1 - last * last
        if not left > 0:
            return math.nan, math.nan
        log_determinant += order * math.log(left)
        gain /= left
        for i in range(1, order // 2 + 1):
            low, high = work[i], work[order - i]
            work[i], work[order - i] = (low - last * high) / left, (high - last * low) / left
    return log_determinant, gain


@kernel
def gap_draw(
    polynomial: Floats, path: Floats, variance: float, gaps: Ints, normals: Floats
) -> Floats:
    """The values at the rising positions `gaps`, given the others. `path` is zero in the gaps."""
    dates, lags = len(path), len(polynomial) - 1
    weighed = np.empty(dates)
    weigh(polynomial, path, variance, weighed)
    band, shift = np.zeros((len(gaps), lags + 1)), np.empty(len(gaps))
    for m in range(len(gaps)):
        shift[m] = -weighed[gaps[m]]
        for back in range(min(lags, m) + 1):
            distance = gaps[m] - gaps[m - back]
            for i in range(min(lags - distance, gaps[m - back], dates - 1 - gaps[m]) + 1):
                band[m, back] += polynomial[i] * polynomial[i + distance] / variance
    return draw_banded(band, shift, normals)

"""West and Harrison's discount model for a variance that moves."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.jit import kernel

# The filter starts at the level of the first observations, which counts as this many of them.
STARTING_WEIGHT = 5.0


def discount_variance(squares: Floats, observed: Bools, discount: float) -> Floats:
    """Smoothed variances from squared errors, all [series, dates].

    The filter is n[t] = delta n[t-1] + 1, d[t] = delta d[t-1] + e[t]^2, with precision n/d. The
    smoother mixes precisions: p*[t] = (1 - delta) p[t] + delta p*[t+1]. A gap discounts n and d
    and adds nothing. With delta = 1 the result is the mean square.
    """
    variance = np.empty_like(squares)
    _discount(squares, observed, discount, variance)
    return variance


@kernel
def _discount(squares: Floats, observed: Bools, delta: float, variance: Floats) -> None:
    series, dates = squares.shape
    for j in range(series):
        n, d = 0.0, 0.0
        for t in range(dates - 1, -1, -1):
            if observed[j, t]:
                n, d = delta * n + 1.0, delta * d + squares[j, t]
        n, level = STARTING_WEIGHT, d / n
        for t in range(dates):
            n *= delta
            if observed[j, t]:
                n += 1.0
                level += (squares[j, t] - level) / n
            variance[j, t] = level + 1e-300  # a run of exact zeros must not divide by zero
        precision = 1.0 / variance[j, dates - 1]
        for t in range(dates - 2, -1, -1):
            precision = (1.0 - delta) / variance[j, t] + delta * precision
            variance[j, t] = 1.0 / precision

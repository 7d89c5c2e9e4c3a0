"""West and Harrison's discount model for a variance that moves."""

import numpy as np

from dsfa_cli.arrays import Bools, Bools2, Floats, Floats2, Floats3, Ints1
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    DOUBLE_WIDTH,
    empty,
    filling,
    gather,
    load_double,
    scatter,
    store,
    where,
)

# The filter starts at the level of the first observations, which counts as this many of them.
STARTING_WEIGHT = 5.0


def discount_variance(squares: Floats, observed: Bools, discount: float) -> Floats:
    """Smoothed variances from squared errors, all [series, dates].

    The filter is n[t] = delta n[t-1] + 1, d[t] = delta d[t-1] + e[t]^2, with precision n/d. The
    smoother mixes precisions: p*[t] = (1 - delta) p[t] + delta p*[t+1]. A gap discounts n and d
    and adds nothing. With delta = 1 the result is the mean square.
    """
    variance, room = np.empty(squares.shape), empty(squares.shape[1], 2, DOUBLE_WIDTH)
    given = np.ascontiguousarray(squares), np.ascontiguousarray(observed)
    _discount(*given, filling(len(squares)), float(discount), room, variance)
    return variance


@bare
def _discount(
    squares: Floats2,
    observed: Bools2,
    series: Ints1,
    delta: float,
    room: Floats3,
    variance: Floats2,
) -> None:
    dates = len(room)
    for first in range(0, len(series), DOUBLE_WIDTH):
        rows = load_double(series, first)
        n = d = 0.0 * gather(observed, rows, 0)
        for t in range(dates - 1, -1, -1):
            seen = gather(observed, rows, t)
            square = where(seen > 0, gather(squares, rows, t), 0.0)
            n, d = where(seen > 0, delta * n + 1.0, n), where(seen > 0, delta * d + square, d)
            store(seen, room, t, 0, 0)
            store(square, room, t, 1, 0)
        n, level = 0.0 * n + STARTING_WEIGHT, d / n
        for t in range(dates):
            seen = load_double(room, t, 0, 0)
            n = delta * n + seen
            level += (load_double(room, t, 1, 0) - level) * where(seen > 0, 1.0 / n, 0.0)
            # A run of exact zeros must not divide by zero.
            store(1.0 / (level + 1e-300), room, t, 0, 0)
        precision = load_double(room, dates - 1, 0, 0)
        for t in range(dates - 1, -1, -1):
            precision = (1.0 - delta) * load_double(room, t, 0, 0) + delta * precision
            scatter(1.0 / precision, variance, rows, t)

"""Orthogonal rotations of a loading matrix towards sparsity."""

import numpy as np

from dsfa_cli.arrays import Floats, Floats1, Floats2
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    DOUBLE_WIDTH,
    absolute,
    element,
    filling,
    load_double,
    log,
    store,
    summed,
)

# One degree apart. A quarter turn only swaps the two columns, so this is the whole range.
ANGLES = np.deg2rad(np.arange(-45.0, 45.0))
# Terms are multiplied, to spare most of the logarithms. This often, a product that has grown so large is logged.
SERIES_PER_LOOK, LARGE = 16, 1e100
# A turn must gain more than rounding could, or ties would follow the order of the series.
LEAST_GAIN = 1e-6


def varimax(loadings: Floats, rounds: int = 100, tolerance: float = 1e-6) -> Floats:
    """Kaiser's rotation of [series, factors] loadings, by the usual SVD iteration."""
    rotated = loadings
    previous = 0.0
    for _ in range(rounds):
        squares = rotated * rotated
        left, values, right = np.linalg.svd(
            loadings.T @ (rotated * (squares - squares.mean(axis=0)))
        )
        rotated = loadings @ (left @ right)
        if values.sum() <= previous * (1 + tolerance):
            break
        previous = values.sum()
    return rotated


def rotate_to_sparsity(loadings: Floats, softening: Floats, sweeps: int = 30) -> Floats:
    """Minimise the sum of log(|loading| + softening[series]) by turning pairs of columns.

    Each pair is searched over its whole range of angles: varimax alone stops at mixtures of
    blocks that overlap and are of equal size.
    """
    columns = np.ascontiguousarray((varimax(loadings) / softening[:, None]).T)
    angles = ANGLES[filling(len(ANGLES))]
    for _ in range(sweeps):
        if not _turn_pairs(columns, np.cos(angles), np.sin(angles), np.empty(len(angles))):
            break
    return columns.T * softening[:, None]


@bare
def _turn_pairs(columns: Floats2, cos: Floats1, sin: Floats1, cost: Floats1) -> bool:
    """One sweep over all pairs, on loadings divided by their softening. True if any turned."""
    factors, series = columns.shape
    angles = len(ANGLES)
    turned = False
    for k in range(factors):
        for m in range(k):
            x, y = columns[k], columns[m]
            for i in range(0, angles, DOUBLE_WIDTH):
                c, s = load_double(cos, i), load_double(sin, i)
                logs, product = 0.0 * c, 0.0 * c + 1.0
                for j in range(series):
                    u, v = element(x, j), element(y, j)
                    product *= (1.0 + absolute(c * u + s * v)) * (1.0 + absolute(c * v - s * u))
                    if j == series - 1 or (j % SERIES_PER_LOOK == 0 and summed(product) > LARGE):
                        logs, product = logs + log(product), 0.0 * c + 1.0
                store(logs, cost, i)
            best = angles // 2
            for i in range(angles):
                if cost[i] < cost[best] - LEAST_GAIN:
                    best = i
            if best != angles // 2:
                turned = True
                for j in range(series):
                    u, v = x[j], y[j]
                    x[j], y[j] = cos[best] * u + sin[best] * v, cos[best] * v - sin[best] * u
    return turned

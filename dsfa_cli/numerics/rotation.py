"""Orthogonal rotations of a loading matrix towards sparsity."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import kernel

# One degree apart. A quarter turn only swaps the two columns, so this is the whole range.
ANGLES = np.deg2rad(np.arange(-45.0, 45.0))
# Terms are multiplied, this many series at a time, to spare most of the logarithms.
SERIES_PER_LOG = 16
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
    for _ in range(sweeps):
        if not _turn_pairs(columns, np.cos(ANGLES), np.sin(ANGLES)):
            break
    return columns.T * softening[:, None]


@kernel
def _turn_pairs(columns: Floats, cos: Floats, sin: Floats) -> bool:
    """One sweep over all pairs, on loadings divided by their softening. True if any turned."""
    factors, series = columns.shape
    angles = len(cos)
    cost = np.empty(angles)
    product = np.empty(angles)
    turned = False
    for k in range(factors):
        for m in range(k):
            x, y = columns[k], columns[m]
            for i in range(angles):
                cost[i] = 0.0
                product[i] = 1.0
            for j in range(series):
                u, v = x[j], y[j]
                for i in range(angles):
                    first, second = cos[i] * u + sin[i] * v, cos[i] * v - sin[i] * u
                    product[i] *= (1.0 + abs(first)) * (1.0 + abs(second))
                if (j + 1) % SERIES_PER_LOG == 0 or j == series - 1:
                    for i in range(angles):
                        cost[i] += math.log(product[i])
                        product[i] = 1.0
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

"""Drawing a whole path at once from a Gaussian whose precision is banded.

A symmetric matrix is held by rows of its lower band: band[i, d] is the entry (i, i - d). For a
vector process, number the unknowns date by date, so that p lags of k factors need (p + 1) k columns.
"""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import kernel


@kernel
def factorise(band: Floats) -> None:
    """Overwrite the band with that of its Cholesky factor L."""
    size, width = band.shape
    for i in range(size):
        reach = min(width - 1, i)
        for d in range(reach, -1, -1):
            total = band[i, d]
            for e in range(d + 1, reach + 1):
                total -= band[i, e] * band[i - d, e - d]
            band[i, d] = total / band[i - d, 0] if d else math.sqrt(total)


@kernel
def solve_lower(root: Floats, values: Floats) -> None:
    """values = L^-1 values."""
    for i in range(len(root)):
        total = values[i]
        for d in range(1, min(root.shape[1], i + 1)):
            total -= root[i, d] * values[i - d]
        values[i] = total / root[i, 0]


@kernel
def solve_upper(root: Floats, values: Floats) -> None:
    """values = L'^-1 values."""
    for i in range(len(root) - 1, -1, -1):
        values[i] /= root[i, 0]
        for d in range(1, min(root.shape[1], i + 1)):
            values[i - d] -= root[i, d] * values[i]


@kernel
def draw_banded(band: Floats, shift: Floats, normals: Floats) -> Floats:
    """A draw from N(P^-1 shift, P^-1), made from standard normals. Zeros give the mean.

    `band` is P, and is left holding L.
    """
    factorise(band)
    values = shift.copy()
    solve_lower(band, values)
    for i in range(len(values)):
        values[i] += normals[i]
    solve_upper(band, values)
    return values


@kernel
def draw_dense(precision: Floats, shift: Floats, normals: Floats) -> Floats:
    """The same for a small full precision, as in a regression's coefficients."""
    band = np.zeros(precision.shape)
    for i in range(len(shift)):
        for d in range(i + 1):
            band[i, d] = precision[i, i - d]
    return draw_banded(band, shift, normals)

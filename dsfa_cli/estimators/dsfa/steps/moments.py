"""Sums over the live loading paths, which is where the sparsity pays.

Letters: y the data and W their precision (zero in gaps), both [series, dates]; b and u the paths'
means and variances, [paths, dates]; m [factors, dates] and V [factors, factors, dates] the
factors' means and covariances.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.dsfa.model import Evidence, Paths
from dsfa_cli.numerics.factor_smoother import Information
from dsfa_cli.numerics.jit import kernel


def factor_information(paths: Paths, values: Floats, weight: Floats, factors: int) -> Information:
    """J[t] = B' W B + diag(sum_j W u) and h[t] = B' W y."""
    series, dates = values.shape
    data = Information(np.zeros((factors, factors, dates)), np.zeros((factors, dates)))
    _information(
        paths.starts(series), paths.factor, paths.mean, paths.variance, values, weight, *data
    )
    return data


def potentials(
    series: Ints, factor: Ints, paths: Paths, evidence: Evidence
) -> tuple[Floats, Floats]:
    """For each pair (series, factor), a and c of the data's potential exp(-a b^2 / 2 + c b).

    a = W E[k, k] and c = W (y m[k] - sum over l != k of E[k, l] b[l]), where E = V + m m'.
    """
    a, c = np.empty((2, len(series), evidence.values.shape[1]))
    starts = paths.starts(len(evidence.values))
    _potentials(series, factor, starts, paths.factor, paths.mean, *evidence, a, c)
    return a, c


def common_component(paths: Paths, evidence: Evidence) -> tuple[Floats, Floats]:
    """The mean and variance of B w, from the uncertainty of both, [series, dates]."""
    mean, variance = np.zeros((2, *evidence.values.shape))
    moments = evidence.mean, evidence.covariance
    _common(
        paths.starts(len(mean)), paths.factor, paths.mean, paths.variance, *moments, mean, variance
    )
    return mean, variance


class PathTotals(NamedTuple):
    """Over the dates when a path's factor is on. Each is [paths]."""

    inclusion: Floats
    second_moment: Floats
    highest_inclusion: Floats


def path_totals(paths: Paths, active: Bools) -> PathTotals:
    totals = PathTotals(*np.empty((3, len(paths.series))))
    _totals(paths.factor, paths.inclusion, paths.mean, paths.variance, active, *totals)
    return totals


@kernel
def _totals(
    factor: Ints,
    g: Floats,
    b: Floats,
    u: Floats,
    active: Bools,
    on: Floats,
    second: Floats,
    highest: Floats,
) -> None:
    for i in range(len(factor)):
        total, squares, most = 0.0, 0.0, 0.0
        for t in range(g.shape[1]):
            if active[factor[i], t]:
                total += g[i, t]
                squares += b[i, t] * b[i, t] + u[i, t]
                most = max(most, g[i, t])
        on[i], second[i], highest[i] = total, squares, most


@kernel
def _information(
    starts: Ints, factor: Ints, b: Floats, u: Floats, y: Floats, W: Floats, J: Floats, h: Floats
) -> None:
    series, dates = y.shape
    for j in range(series):
        for i in range(starts[j], starts[j + 1]):
            k = factor[i]
            for t in range(dates):
                h[k, t] += W[j, t] * b[i, t] * y[j, t]
                J[k, k, t] += W[j, t] * (b[i, t] * b[i, t] + u[i, t])
            for other in range(starts[j], i):
                n = factor[other]
                for t in range(dates):
                    J[k, n, t] += W[j, t] * b[i, t] * b[other, t]
    for k in range(len(h)):
        for n in range(k):
            for t in range(dates):
                J[n, k, t] = J[k, n, t]


@kernel
def _potentials(
    of_series: Ints,
    of_factor: Ints,
    starts: Ints,
    factor: Ints,
    b: Floats,
    y: Floats,
    W: Floats,
    m: Floats,
    V: Floats,
    a: Floats,
    c: Floats,
) -> None:
    dates = y.shape[1]
    for row in range(len(of_series)):
        j, k = of_series[row], of_factor[row]
        for t in range(dates):
            c[row, t] = y[j, t] * m[k, t]
        for other in range(starts[j], starts[j + 1]):
            n = factor[other]
            if n != k:
                for t in range(dates):
                    c[row, t] -= (V[k, n, t] + m[k, t] * m[n, t]) * b[other, t]
        for t in range(dates):
            a[row, t] = W[j, t] * (V[k, k, t] + m[k, t] * m[k, t])
            c[row, t] *= W[j, t]


@kernel
def _common(
    starts: Ints,
    factor: Ints,
    b: Floats,
    u: Floats,
    m: Floats,
    V: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    series, dates = mean.shape
    for j in range(series):
        for i in range(starts[j], starts[j + 1]):
            k = factor[i]
            for t in range(dates):
                mean[j, t] += b[i, t] * m[k, t]
                variance[j, t] += (b[i, t] ** 2 + u[i, t]) * V[k, k, t] + u[i, t] * m[k, t] ** 2
            for other in range(starts[j], i):
                n = factor[other]
                for t in range(dates):
                    variance[j, t] += 2.0 * b[i, t] * b[other, t] * V[k, n, t]

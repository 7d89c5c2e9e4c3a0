"""Sums over the live loading paths, which is where the sparsity pays.

Series j at date t says that z = b' x + noise of precision W, where z = y[t] - r y[t-1] and
x = w[t] - r w[t-1]. z, r and W are [series, dates]. b and u are the paths' means and variances,
[paths, dates]. m, V and X are the factors' means, covariances and covariances with the date before.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.dsfa.model import Common, FactorMoments, Paths, Whitened
from dsfa_cli.numerics.factor_smoother import Information
from dsfa_cli.numerics.jit import inlined, kernel
from dsfa_cli.numerics.threads import ALONE, Workers


class Rows(NamedTuple):
    """The paths as the kernels take them: series j owns the rows starts[j] to starts[j + 1]."""

    starts: Ints
    factor: Ints
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, paths: Paths, series: int) -> "Rows":
        starts = np.searchsorted(paths.series, np.arange(series + 1))
        return cls(starts, paths.factor, paths.mean, paths.variance)


def factor_information(
    paths: Paths, data: Whitened, factors: int, workers: Workers = ALONE
) -> Information:
    """With M = E[b b'], a cell adds W M at (t, t), r^2 W M at (t-1, t-1) and -r W M between them."""
    series, dates = data.values.shape
    precision, link = np.zeros((2, factors, factors, dates))
    result = Information(precision, link, np.zeros((factors, dates)))
    rows = Rows.of(paths, series)
    # Each thread sums for its own factors, so the order of the terms is the same with any number.
    owner = np.empty(factors, np.int64)
    ranked = np.argsort(np.bincount(paths.factor, minlength=factors), kind="stable")
    owner[ranked] = np.argsort(np.append(np.arange(0, factors, 2), np.arange(1, factors, 2)))
    workers.split(
        lambda own: _information(rows, data, (own.start <= owner) & (owner < own.stop), result),
        factors,
        paths.mean.size,
    )
    return result


def potentials(
    series: Ints, factor: Ints, rows: Rows, data: Whitened, factors: FactorMoments
) -> tuple[Floats, Floats]:
    """For each pair (series, factor), a and c of the data's potential exp(-a b^2 / 2 + c b).

    a = W E[k, k] and c = W (z E[x[k]] - sum over l != k of E[k, l] b[l]), where E = E[x x'].
    """
    a, c = np.empty((2, len(series), data.values.shape[1]))
    _potentials(series, factor, rows, data, factors, a, c)
    return a, c


def common_component(
    paths: Paths, factors: FactorMoments, series: int, workers: Workers = ALONE
) -> Common:
    common = Common(*(np.empty((series, factors.mean.shape[1])) for _ in Common._fields))
    rows = Rows.of(paths, series)

    def fill(part: slice) -> None:
        _common(
            rows._replace(starts=rows.starts[part.start : part.stop + 1]),
            factors,
            Common(*(own[part] for own in common)),
        )

    workers.split(fill, series, paths.mean.size)
    return common


class PathTotals(NamedTuple):
    """Over the dates when a path's factor is on. Each is [paths]."""

    inclusion: Floats
    second_moment: Floats
    highest_inclusion: Floats


def path_totals(paths: Paths, active: Bools) -> PathTotals:
    totals = PathTotals(*np.empty((3, len(paths.series))))
    _totals(paths.factor, paths.inclusion, paths.mean, paths.variance, active, totals)
    return totals


@kernel
def _totals(
    factor: Ints, g: Floats, b: Floats, u: Floats, active: Bools, totals: PathTotals
) -> None:
    for i in range(len(factor)):
        total = squares = most = 0.0
        for t in range(g.shape[1]):
            if active[factor[i], t]:
                total += g[i, t]
                squares += b[i, t] * b[i, t] + u[i, t]
                most = max(most, g[i, t])
        totals.inclusion[i] = total
        totals.second_moment[i] = squares
        totals.highest_inclusion[i] = most


@inlined
def differenced_mean(m: Floats, r: Floats, out: Floats) -> None:
    """Of one factor's x."""
    out[0] = m[0]
    now, carry, rest = m[1:], r[1:], out[1:]
    for t in range(len(rest)):
        rest[t] = now[t] - carry[t] * m[t]


@inlined
def differenced_covariance(factors: FactorMoments, k: int, n: int, r: Floats, out: Floats) -> None:
    """Of x[k] and x[n]: V[t] - r (X[t] + X[t]') + r^2 V[t-1]."""
    V, X = factors.covariance[k, n], factors.lag_covariance
    out[0] = V[0]
    now, one, other, carry, rest = V[1:], X[k, n, 1:], X[n, k, 1:], r[1:], out[1:]
    for t in range(len(rest)):
        rest[t] = now[t] - carry[t] * (one[t] + other[t] - carry[t] * V[t])


@inlined
def _spread_back(values: Floats, r: Floats, power: int, now: Floats) -> None:
    """Add the values at their dates, and (-r)^power times them at the dates before."""
    for t in range(len(now)):
        now[t] += values[t]
    later, carry = values[1:], r[1:]
    for t in range(len(later)):
        now[t] += later[t] * (carry[t] * carry[t] if power == 2 else -carry[t])


@kernel
def _information(rows: Rows, data: Whitened, wanted: Bools, result: Information) -> None:
    starts, factor, b, u = rows
    z, r, W = data
    J, L, h = result
    dates = z.shape[1]
    term = np.empty(dates)
    for j in range(len(z)):
        for i in range(starts[j], starts[j + 1]):
            k = factor[i]
            if not wanted[k]:
                continue
            for t in range(dates):
                term[t] = W[j, t] * b[i, t] * z[j, t]
            _spread_back(term, r[j], 1, h[k])
            for other in range(starts[j], i + 1):
                n, own = factor[other], 1.0 * (other == i)
                for t in range(dates):
                    term[t] = W[j, t] * (b[i, t] * b[other, t] + own * u[i, t])
                _spread_back(term, r[j], 2, J[k, n])
                for t in range(dates):
                    L[k, n, t] -= r[j, t] * term[t]
    for k in range(len(h)):
        for n in range(k if wanted[k] else 0):
            for t in range(dates):
                J[n, k, t] = J[k, n, t]
            for t in range(dates):
                L[n, k, t] = L[k, n, t]


@kernel
def _potentials(
    of_series: Ints,
    of_factor: Ints,
    rows: Rows,
    data: Whitened,
    factors: FactorMoments,
    a: Floats,
    c: Floats,
) -> None:
    starts, factor, b, _ = rows
    z, r, W = data
    dates = z.shape[1]
    x, left, covariance = np.empty(dates), np.empty(dates), np.empty(dates)
    for row in range(len(of_series)):
        j, k = of_series[row], of_factor[row]
        for t in range(dates):
            left[t] = z[j, t]
        shared = c[row]
        for t in range(dates):
            shared[t] = 0.0
        for other in range(starts[j], starts[j + 1]):
            if factor[other] != k:
                differenced_mean(factors.mean[factor[other]], r[j], x)
                differenced_covariance(factors, k, factor[other], r[j], covariance)
                for t in range(dates):
                    left[t] -= b[other, t] * x[t]
                for t in range(dates):
                    shared[t] -= b[other, t] * covariance[t]
        differenced_mean(factors.mean[k], r[j], x)
        differenced_covariance(factors, k, k, r[j], covariance)
        for t in range(dates):
            a[row, t] = W[j, t] * (covariance[t] + x[t] * x[t])
        for t in range(dates):
            shared[t] = W[j, t] * (shared[t] + left[t] * x[t])


@kernel
def _common(rows: Rows, factors: FactorMoments, common: Common) -> None:
    starts, factor, b, u = rows
    m, V, X = factors
    dates = m.shape[1]
    product = np.empty(dates)
    later = product[1:]
    for j in range(len(starts) - 1):
        for own_part in common:
            for t in range(dates):
                own_part[j, t] = 0.0
        mean, variance = common.mean[j], common.variance[j]
        before, before_variance = common.before[j, 1:], common.before_variance[j, 1:]
        covariance = common.covariance[j, 1:]
        for i in range(starts[j], starts[j + 1]):
            k = factor[i]
            w, w_now, b_now, u_now = m[k], m[k, 1:], b[i, 1:], u[i, 1:]
            for t in range(dates):
                mean[t] += b[i, t] * w[t]
            for t in range(dates):
                variance[t] += u[i, t] * w[t] * w[t]
            for t in range(dates - 1):
                before[t] += b_now[t] * w[t]
            for t in range(dates - 1):
                before_variance[t] += u_now[t] * w[t] * w[t]
            for t in range(dates - 1):
                covariance[t] += u_now[t] * w[t] * w_now[t]
            for other in range(starts[j], i + 1):
                n, own = factor[other], 1.0 * (other == i)
                one, opposite = X[k, n, 1:], X[n, k, 1:]
                for t in range(dates):
                    product[t] = (2.0 - own) * b[i, t] * b[other, t] + own * u[i, t]
                for t in range(dates):
                    variance[t] += product[t] * V[k, n, t]
                for t in range(dates - 1):
                    before_variance[t] += later[t] * V[k, n, t]
                for t in range(dates - 1):
                    covariance[t] += 0.5 * later[t] * (one[t] + opposite[t])

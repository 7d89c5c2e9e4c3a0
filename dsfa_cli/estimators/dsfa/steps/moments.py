"""Sums over the live loading paths, which is where the sparsity pays.

Series j at date t says that z = b' x + noise of precision W, where z = y[t] - r y[t-1] and
x = w[t] - r w[t-1]. z, r and W are [series, dates]. b and u are the paths' means and variances,
[paths, dates]. m, V and X are the factors' means, covariances and covariances with the date before.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Bools2, Floats, Floats2, Ints, Ints1, Ints2
from dsfa_cli.estimators.dsfa.model import Common, FactorMoments, Paths, Whitened
from dsfa_cli.numerics.factor_smoother import Information
from dsfa_cli.numerics.jit import bare, fused, inner
from dsfa_cli.numerics.lanes import (
    WIDTH,
    Lanes,
    add,
    element,
    empty,
    fresh,
    full,
    larger,
    largest,
    load,
    put,
    store,
    summed,
    whole_lanes,
    within,
)
from dsfa_cli.numerics.threads import ALONE, Workers


class Rows(NamedTuple):
    """The paths as the kernels take them: series j owns the rows starts[j] to starts[j + 1]."""

    starts: Ints1
    factor: Ints1
    mean: Floats2
    variance: Floats2

    @classmethod
    def of(cls, paths: Paths, series: int) -> "Rows":
        starts = np.searchsorted(paths.series, np.arange(series + 1))
        return cls(starts, paths.factor, paths.mean, paths.variance)


def factor_information(
    paths: Paths, data: Whitened, factors: int, workers: Workers = ALONE
) -> Information:
    """With M = E[b b'], a cell adds W M at (t, t), r^2 W M at (t-1, t-1) and -r W M between them."""
    series, dates = data.values.shape
    path_of = np.full((factors, series), -1)
    path_of[paths.factor, paths.series] = np.arange(len(paths.series))
    members = 1.0 * (path_of >= 0)
    shared = np.tril(members @ members.T)
    pairs = np.ascontiguousarray(np.argwhere(shared))
    precision, link = np.empty((2, len(pairs), dates))
    result = Information(pairs, precision, link, np.zeros((factors, dates)))
    workers = workers.for_long(int(shared.sum()) * dates, workers.count)
    sizes = shared[tuple(pairs.T)] * np.where(pairs[:, 0] == pairs[:, 1], 2, 1)

    def fill(own: Ints) -> None:
        room = empty(5, whole_lanes(dates) + WIDTH)
        _information(own, path_of, paths.mean, paths.variance, data, room, result)

    workers.map(fill, workers.dealt(sizes))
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
    workers.split(
        lambda part: _common(part.start, part.stop, rows, factors, common), series, paths.mean.size
    )
    return common


class PathTotals(NamedTuple):
    """Over the dates when a path's factor is on. Each is [paths]."""

    inclusion: Floats
    second_moment: Floats
    highest_inclusion: Floats


def path_totals(paths: Paths, active: Bools, workers: Workers = ALONE) -> PathTotals:
    totals = np.empty((3, len(paths.series)))
    given = paths.factor, paths.inclusion, paths.mean, paths.variance, active
    workers.split(
        lambda part: _totals(part.start, part.stop, *given, totals),
        len(paths.series),
        paths.mean.size // 4,
    )
    return PathTotals(*totals)


@bare
def _totals(
    first: int,
    last: int,
    factor: Ints1,
    g: Floats2,
    b: Floats2,
    u: Floats2,
    active: Bools2,
    totals: Floats2,
) -> None:
    dates = g.shape[1]
    for i in range(first, last):
        total = squares = most = full(0.0)
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            on = load(active, factor[i], t) * fresh(lane, dates)
            total += on * load(g, i, t)
            squares += on * (load(b, i, t) * load(b, i, t) + load(u, i, t))
            most = larger(most, on * load(g, i, t))
        put(summed(total), totals, 0, i)
        put(summed(squares), totals, 1, i)
        put(largest(most), totals, 2, i)


@fused
def differenced_mean(factors: FactorMoments, k: int, t: int, r: Lanes) -> Lanes:
    """Of x[k], at date t and on."""
    return load(factors.mean, k, t) - r * load(factors.before, k, t)


@fused
def _covariances(factors: FactorMoments, k: int, n: int, t: int) -> tuple[Lanes, Lanes, Lanes]:
    """V[t], X[t] + X[t]' and V[t-1]."""
    own = factors.covariances
    pair = (k * (k + 1) >> 1) + n if k > n else (n * (n + 1) >> 1) + k
    return load(own, 0, pair, t + 1), load(own, 1, pair, t + 1), load(own, 0, pair, t)


@fused
def differenced_covariance(factors: FactorMoments, k: int, n: int, t: int, r: Lanes) -> Lanes:
    """Of x[k] and x[n]."""
    now, between, before = _covariances(factors, k, n, t)
    return now - r * (between - r * before)


@bare
def _information(
    own: Ints1,
    path_of: Ints2,
    b: Floats2,
    u: Floats2,
    data: Whitened,
    sums: Floats2,
    result: Information,
) -> None:
    """Of these pairs. `sums` is room for W M times 1, r and r^2, and for W b z times 1 and r."""
    z, r, W = data
    pairs, J, L, h = result
    series, dates = z.shape
    for p in own:
        k, n = pairs[p, 0], pairs[p, 1]
        for lane in range(0, sums.size, WIDTH):
            store(full(0.0), sums, lane)
        for j in range(series):
            i, other = element(path_of, k, j), element(path_of, n, j)
            for lane in range(0, dates if i >= 0 and other >= 0 else 0, WIDTH):
                t = within(lane, dates)
                weight, carry = load(W, j, t) * fresh(lane, dates), load(r, j, t)
                term = weight * load(b, i, t) * load(b, other, t)
                if k == n:
                    term += weight * load(u, i, t)
                    pull = weight * load(b, i, t) * load(z, j, t)
                    add(pull, sums, 3, t)
                    add(pull * carry, sums, 4, t)
                add(term, sums, 0, t)
                add(term * carry, sums, 1, t)
                add(term * carry * carry, sums, 2, t)
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            store(load(sums, 0, t) + load(sums, 2, t + 1), J, p, t)
            store(0.0 - load(sums, 1, t), L, p, t)
            if k == n:
                store(load(sums, 3, t) - load(sums, 4, t + 1), h, k, t)


@inner
def potential(
    j: int, k: int, rows: Rows, data: Whitened, factors: FactorMoments, a: Floats, c: Floats
) -> None:
    """One row of `potentials`."""
    starts, factor, b, _ = rows
    z, r, W = data
    first, last, dates = starts[j], starts[j + 1], len(a)
    for lane in range(0, dates, WIDTH):
        t = within(lane, dates)
        carry, left, shared = load(r, j, t), load(z, j, t), full(0.0)
        for other in range(first, last):
            n, loading = element(factor, other), load(b, other, t)
            if n != k:
                left -= loading * differenced_mean(factors, n, t, carry)
                shared += loading * differenced_covariance(factors, k, n, t, carry)
        x, weight = differenced_mean(factors, k, t, carry), load(W, j, t)
        store(weight * (differenced_covariance(factors, k, k, t, carry) + x * x), a, t)
        store(weight * (left * x - shared), c, t)


@bare
def _potentials(
    series: Ints1,
    factor: Ints1,
    rows: Rows,
    data: Whitened,
    factors: FactorMoments,
    a: Floats2,
    c: Floats2,
) -> None:
    for row in range(len(series)):
        potential(series[row], factor[row], rows, data, factors, a[row], c[row])


@bare
def _common(first: int, last: int, rows: Rows, factors: FactorMoments, common: Common) -> None:
    starts, factor, b, u = rows
    dates = factors.mean.shape[1]
    for j in range(first, last):
        start, stop = starts[j], starts[j + 1]
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            mean = before = variance = before_variance = covariance = full(0.0)
            for i in range(start, stop):
                k, loading, doubt = element(factor, i), load(b, i, t), load(u, i, t)
                w, w_before = load(factors.mean, k, t), load(factors.before, k, t)
                mean += loading * w
                before += loading * w_before
                variance += doubt * w * w
                before_variance += doubt * w_before * w_before
                covariance += doubt * w * w_before
                for other in range(start, i + 1):
                    product = loading * load(b, other, t)
                    product += doubt if other == i else product
                    now, between, earlier = _covariances(factors, k, element(factor, other), t)
                    variance += product * now
                    before_variance += product * earlier
                    covariance += 0.5 * product * between
            store(mean, common.mean, j, t)
            store(before, common.before, j, t)
            store(variance, common.variance, j, t)
            store(before_variance, common.before_variance, j, t)
            store(covariance, common.covariance, j, t)

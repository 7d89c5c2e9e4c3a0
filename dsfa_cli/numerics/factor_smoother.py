"""The posterior of AR(1) factors with correlated innovations, from data in information form.

    w[t] = diag(phi) w[t-1] + N(0, D[t] C D[t])

The data weigh the factors by the product over dates of
exp(-w[t]' J[t] w[t] / 2 - w[t]' L[t] w[t-1] + h[t]' w[t]). The precision over all dates is block
tridiagonal, so two passes cost O(dates x factors^3), whatever the number of series. Dates are
eliminated from both ends towards the middle, which is no more work and occupies two cores.

This is `envelope`'s elimination for one link a date, with dates last, as the sums over loading
paths want them. benchmarks/cases/smoothers.py measures what that gains.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Floats2, Floats3, Ints, Ints2
from dsfa_cli.numerics.blocks import add, combine_rows, invert, multiply, padded
from dsfa_cli.numerics.jit import bare, inlined, inner
from dsfa_cli.numerics.lanes import empty, zeros
from dsfa_cli.numerics.threads import ALONE, Workers

# The planes of `FactorPosterior.covariances`.
SAME, SUM, DIFFERENCE = range(3)
# They are written for so many dates at a time, which fill a cache line.
RUN = 8


class Information(NamedTuple):
    """J and L are symmetric, and zero but for the `pairs` of factors and their mirror images."""

    pairs: Ints2  # [pairs, 2]
    precision: Floats2  # J, [pairs, dates]
    link: Floats2  # L; its first date is not read
    shift: Floats2  # h, [factors, dates]


class FactorPrior(NamedTuple):
    persistence: Floats  # phi
    shock_variance: Floats  # D^2, [factors, dates]; at the first date, that of the factor itself
    correlation: Floats  # C


class FactorPosterior(NamedTuple):
    """`covariances` holds V, X + X' and X - X', where X[k, n, t] = cov(w[k, t], w[n, t - 1]).

    Entry (k, n) of each, for k >= n, is at [plane, pair_row(k, n), t + 1]. Zeros come before.
    """

    mean: Floats  # [factors, dates]
    variance: Floats
    covariances: Floats
    log_evidence: float  # of the data with these factors, over that with none


@inlined
def pair_row(k: int, n: int) -> int:
    """Where an entry of a symmetric matrix is, when its lower triangle is laid out by rows."""
    return (k * (k + 1) >> 1) + n if k > n else (n * (n + 1) >> 1) + k


def pair_rows(factors: int) -> Ints:
    """The same for every entry."""
    every = np.arange(factors)
    high = np.maximum.outer(every, every)
    return high * (high + 1) // 2 + np.minimum.outer(every, every)


class _Chain(NamedTuple):
    """Dates first, and padded. The prior's precision at t is C^-1 times (now now' + ahead ahead')."""

    inverse: Floats2  # C^-1
    on: Floats2  # one where a factor is active
    now: Floats2  # 1 / D[t]
    ahead: Floats2  # phi / D[t + 1]
    # h; then the mean if the factors of the next date inwards are zero; then the mean.
    mean: Floats2
    blocks: Floats3  # the covariance given that next date's factors; then the covariance
    gains: Floats3  # how the mean falls with them, [dates, theirs, own]


def smooth_factors(
    data: Information, prior: FactorPrior, active: Bools, workers: Workers = ALONE
) -> FactorPosterior:
    """Smooth the factors. Where `active` [factors, dates] is false, data say nothing of one."""
    factors, dates = active.shape
    covariances = np.empty((3, factors * (factors + 1) // 2, dates + 1))
    if not factors:
        return FactorPosterior(data.shift, data.shift, covariances, 0.0)
    chain = _chain(data, prior, active)
    shift = chain.mean.copy()
    rows, width = padded(factors)
    middle = dates // 2

    def eliminate(dates: range, passed: Floats) -> float:
        link = zeros(rows, width)
        return _eliminate(data, chain, dates.start, dates.stop, dates.step, passed, link)

    def substitute(stop: int) -> None:
        V, moved = zeros(2, rows, width)
        X = zeros(RUN, rows + 1, width)  # A spare row keeps them apart in the cache.
        _substitute(chain, factors, middle, stop, V, X, moved, covariances)

    passed = zeros(2, rows + 1, width)
    inwards = range(middle), range(dates - 1, middle, -1)
    workers = workers.for_long(covariances.size, 2)
    volume = sum(workers.map(lambda side: eliminate(inwards[side], passed[side]), (0, 1)))
    volume += eliminate(range(middle, middle + 1), passed.sum(axis=0))
    workers.map(substitute, (-1, dates))
    covariances[:, :, 0] = covariances[SUM:, :, 1] = 0.0
    covariances[SAME, :, middle + 1] = chain.blocks[middle][np.tril_indices(factors)]
    volume += np.log(prior.shock_variance).sum() + dates * np.linalg.slogdet(prior.correlation)[1]
    return FactorPosterior(
        np.ascontiguousarray(chain.mean[:dates, :factors].T),
        covariances[SAME, pair_rows(factors).diagonal(), 1:],
        covariances,
        0.5 * float(np.vdot(shift, chain.mean) - volume),
    )


def _by_date(values: Floats | Bools, fill: float = 0.0) -> Floats:
    """From [factors, dates], with the factors padded and one more date."""
    factors, dates = values.shape
    turned = np.full((dates + 1, padded(factors)[1]), fill)
    turned[:dates, :factors] = values.T
    return turned


def _chain(data: Information, prior: FactorPrior, active: Bools) -> _Chain:
    factors, dates = active.shape
    rows, width = padded(factors)
    inverse = np.eye(rows, width)
    inverse[:factors, :factors] = np.linalg.inv(prior.correlation)
    roots = 1 / np.sqrt(prior.shock_variance)
    ahead = np.zeros((dates + 1, width))
    ahead[: dates - 1, :factors] = roots.T[1:] * prior.persistence
    stored = empty(2, dates, rows, width)
    return _Chain(
        inverse,
        _by_date(active),
        _by_date(roots, 1.0),
        ahead,
        _by_date(data.shift * active),
        *stored,
    )


@bare
def invert_each(matrices: Floats3, size: int) -> None:
    """Padded ones, in place. It is here to be compiled with the other user of `invert`."""
    for n in range(len(matrices)):
        invert(matrices[n], size)


@inner
def _add_data(
    pairs: Ints, values: Floats, t: int, rows: Floats, columns: Floats, block: Floats
) -> None:
    """Add the symmetric matrix of date t, with its rows and columns times these weights."""
    for p in range(len(pairs)):
        k, n = pairs[p, 0], pairs[p, 1]
        block[k, n] += values[p, t] * rows[k] * columns[n]
        if k != n:
            block[n, k] += values[p, t] * rows[n] * columns[k]


@bare
def _eliminate(
    data: Information,
    chain: _Chain,
    start: int,
    stop: int,
    step: int,
    passed: Floats2,
    link: Floats2,
) -> float:
    """With P the precision's block at t less what was passed on, and Q its link to the next date inwards:

        blocks = P^-1      mean = P^-1 h      gains = Q' P^-1      passed = Q' P^-1 Q, and in a last row Q' mean

    Returns these dates' part of the precision's log determinant.
    """
    inverse, on, now, ahead, mean, blocks, gains = chain
    size, dates = data.shift.shape
    rows, width = inverse.shape
    own, other = (ahead, now) if step > 0 else (now, ahead)
    volume = 0.0
    for t in range(start, stop, step):
        block = blocks[t]
        for k in range(rows):
            for n in range(width):
                scale = now[t, k] * now[t, n] + ahead[t, k] * ahead[t, n]
                block[k, n] = inverse[k, n] * scale - passed[k, n]
                link[k, n] = inverse[k, n] * -own[t, k] * other[t + step, n]
        _add_data(data.pairs, data.precision, t, on[t], on[t], block)
        linked = t + 1 if step > 0 and t + 1 < dates else t
        _add_data(data.pairs, data.link, linked, on[t], on[t + step], link)
        volume += invert(block, size)
        for k in range(size):
            passed[rows, k] = mean[t, k] - passed[rows, k]
        combine_rows(block, passed[rows], mean, t, size)
        combine_rows(link, mean[t], passed, rows, size)
        multiply(link.T, block, gains[t], size, False)
        multiply(gains[t], link, passed, size, True)
    return volume


@bare
def _substitute(
    chain: _Chain,
    size: int,
    middle: int,
    stop: int,
    V: Floats2,
    X: Floats3,
    moved: Floats2,
    covariances: Floats3,
) -> None:
    """From the middle outwards. With m and V of the date further in, and G the gains:

    mean -= G' m      X = V G      blocks += G' X, which is this date's V
    """
    mean, blocks, gains = chain.mean, chain.blocks, chain.gains
    step = 1 if stop > middle else -1
    for first in range(middle + step, stop, step * RUN):
        count = min(RUN, (stop - first) * step)
        for i in range(count):
            t = first + i * step
            combine_rows(gains[t], mean[t - step], moved, 0, size)
            for k in range(size):
                mean[t, k] -= moved[0, k]
            multiply(blocks[t - step].T, gains[t], X[i], size, False)
            multiply(gains[t].T, X[i], V, size, True)
            add(blocks[t], V, size)
        pair = 0
        for k in range(size):
            for n in range(k + 1):
                for i in range(count):
                    t = first + i * step
                    later = t if step > 0 else t + 1
                    covariances[SAME, pair, t + 1] = blocks[t, k, n]
                    covariances[SUM, pair, later + 1] = -X[i, k, n] - X[i, n, k]
                    covariances[DIFFERENCE, pair, later + 1] = (X[i, k, n] - X[i, n, k]) * step
                pair += 1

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

from dsfa_cli.arrays import Bools, Floats, Floats2, Floats3, Ints, Ints1, Ints2
from dsfa_cli.numerics.blocks import combine_rows, invert, multiply, padded
from dsfa_cli.numerics.jit import bare, inner
from dsfa_cli.numerics.lanes import (
    WIDTH,
    element,
    empty,
    gather,
    load,
    store,
    whole_lanes,
    zeros,
)
from dsfa_cli.numerics.threads import ALONE, Workers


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

    Entry (k, n) of each, for k >= n, is at [which, pair_rows[k, n], t + 1]. Zeros come before, and
    finite numbers after, up to a whole number of lanes from the second date.
    """

    mean: Floats  # [factors, dates]
    variance: Floats
    covariances: Floats
    log_evidence: float  # of the data with these factors, over that with none


def pair_rows(factors: int) -> Ints:
    """Where each entry of a symmetric matrix is, when its lower triangle is laid out by rows."""
    every = np.arange(factors)
    high = np.maximum.outer(every, every)
    return high * (high + 1) // 2 + np.minimum.outer(every, every)


class _Chain(NamedTuple):
    """Dates first, and padded. The prior's precision at t is C^-1 times (now now' + ahead ahead')."""

    inverse: Floats2  # C^-1
    on: Floats2  # one where a factor is active
    now: Floats2  # 1 / D[t]
    ahead: Floats2  # phi / D[t + 1]
    mean: (
        Floats2  # h; then the mean if the factors of the next date inwards are zero; then the mean
    )
    blocks: Floats3  # the covariance given that next date's factors
    gains: Floats3  # how the mean falls with them, [dates, theirs, own]


def smooth_factors(
    data: Information, prior: FactorPrior, active: Bools, workers: Workers = ALONE
) -> FactorPosterior:
    """Smooth the factors. Where `active` [factors, dates] is false, data say nothing of one."""
    factors, dates = active.shape
    covariances = np.empty((3, factors * (factors + 1) // 2, 2 + whole_lanes(dates - 1)))
    if not factors:
        return FactorPosterior(data.shift, data.shift, covariances, 0.0)
    chain, block = _chain(data, prior, active), padded(factors)
    shift, middle = chain.mean.copy(), (dates - 1 + WIDTH) // (2 * WIDTH) * WIDTH

    def eliminate(dates: range, passed: Floats) -> float:
        return _eliminate(data, chain, dates.start, dates.stop, dates.step, passed, zeros(*block))

    def substitute(dates: range) -> None:
        # The latest dates' blocks. A spare row keeps them from sharing cache sets.
        V, X = zeros(2, WIDTH, block[0] + 1, block[1])
        slots = np.arange(WIDTH)[:: dates.step] * (block[0] + 1)
        room = zeros(2, *block)
        _substitute(chain, factors, middle, dates.stop, V, X, slots, room, covariances)

    passed = zeros(2, block[0] + 1, block[1])
    inwards = range(middle), range(dates - 1, middle, -1)
    workers = workers.for_long(covariances.size, 2)
    volume = sum(workers.map(lambda side: eliminate(inwards[side], passed[side]), (0, 1)))
    volume += eliminate(range(middle, middle + 1), passed.sum(axis=0))
    workers.map(substitute, (range(middle - 1, -1, -1), range(middle + 1, dates)))
    covariances[:, :, 0] = covariances[1:, :, 1] = 0.0
    covariances[0, :, middle + 1] = chain.blocks[middle, :factors, :factors][
        np.tri(factors, dtype=bool)
    ]
    volume += np.log(prior.shock_variance).sum() + dates * np.linalg.slogdet(prior.correlation)[1]
    return FactorPosterior(
        np.ascontiguousarray(chain.mean[:dates, :factors].T),
        covariances[0, pair_rows(factors).diagonal(), 1 : dates + 1],
        covariances,
        0.5 * float(np.vdot(shift, chain.mean) - volume),
    )


def by_date(values: Floats | Bools, fill: float = 0.0) -> Floats:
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
        by_date(active),
        by_date(roots, 1.0),
        ahead,
        by_date(data.shift * active),
        *stored,
    )


@inner
def add_data(
    pairs: Ints, values: Floats, t: int, rows: Floats, columns: Floats, block: Floats
) -> None:
    """Add the symmetric matrix of date t, with its rows and columns times these weights."""
    for p in range(len(pairs)):
        k, n, value = pairs[p, 0], pairs[p, 1], element(values, p, t)
        block[k, n] += value * element(rows, k) * element(columns, n)
        if k != n:
            block[n, k] += value * element(rows, n) * element(columns, k)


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
    """Returns these dates' part of the precision's log determinant.

    `passed` is what the dates so far take from the next one's precision, and in a last row from its shift.
    """
    inverse, on, now, ahead, mean, blocks, gains = chain
    size, dates = data.shift.shape
    taken = passed[len(inverse)]
    own, other = (ahead, now) if step > 0 else (now, ahead)
    volume = 0.0
    for t in range(start, stop, step):
        block, gain = blocks[t], gains[t]
        for k in range(len(inverse)):
            for j in range(0, size, WIDTH):
                prior = load(inverse, k, j)
                scale = element(now, t, k) * load(now, t, j)
                scale += element(ahead, t, k) * load(ahead, t, j)
                store(prior * scale - load(passed, k, j), block, k, j)
                store(prior * -element(own, t, k) * load(other, t + step, j), link, k, j)
        add_data(data.pairs, data.precision, t, on[t], on[t], block)
        linked = t + 1 if step > 0 and t + 1 < dates else t
        add_data(data.pairs, data.link, linked, on[t], on[t + step], link)
        volume += invert(block, size)
        for j in range(0, size, WIDTH):
            store(load(mean, t, j) - load(taken, j), taken, j)
        combine_rows(block, taken, mean[t], size)
        combine_rows(link, mean[t], taken, size)
        multiply(link, True, block, gain, size, False, blocks[t + step])
        multiply(gain, False, link, passed, size, True, gains[t + step])
    return volume


@bare
def _substitute(
    chain: _Chain,
    size: int,
    middle: int,
    stop: int,
    V: Floats3,
    X: Floats3,
    slots: Ints1,
    room: Floats3,
    covariances: Floats3,
) -> None:
    """From the middle outwards. V and X hold the latest dates' covariances, until they fill a lane each."""
    mean, blocks, gains = chain.mean, chain.blocks, chain.gains
    step = 1 if stop > middle else -1
    further_in, spread, pull = blocks[middle], room[0], room[1, 0]
    count, width = step * (stop - middle) - 1, blocks.shape[2]
    for done in range(count):
        t, slot = middle + step * (done + 1), done % WIDTH
        gain = gains[t]
        combine_rows(gain, mean[t - step], pull, size)
        multiply(further_in, True, gain, X[slot], size, False, blocks[t])
        multiply(gain, True, X[slot], spread, size, True, gains[t + step])
        for j in range(0, size, WIDTH):
            store(load(mean, t, j) - load(pull, j), mean, t, j)
            for k in range(size):
                store(load(blocks, t, k, j) + load(spread, k, j), V, slot, k, j)
        further_in = V[slot]
        if slot == WIDTH - 1 or done == count - 1:
            rows, first = load(slots, 0), t - slot if step > 0 else t + 1
            for k in range(size):
                for n in range(k + 1):
                    pair, here = (k * (k + 1) >> 1) + n, k * width + n
                    one, other = gather(X[0], rows, here), gather(X[0], rows, n * width + k)
                    store(gather(V[0], rows, here), covariances, 0, pair, first + (step > 0))
                    store(0.0 - one - other, covariances, 1, pair, first + 1)
                    store((one - other) * step, covariances, 2, pair, first + 1)

"""Robust regressions, with coefficients that are constant between steps."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools2, Floats, Floats1, Floats2, Floats3, Floats4, Ints, Ints2
from dsfa_cli.numerics import linalg
from dsfa_cli.numerics.jit import bare, fused, inner
from dsfa_cli.numerics.lanes import (
    WIDTH,
    absolute,
    element,
    fresh,
    full,
    larger,
    load,
    put,
    sqrt,
    store,
    summed,
    within,
)
from dsfa_cli.numerics.volatility import discount_variance

# Huber's bound on a standardised residual, and the rounds of reweighting that reach his estimate.
HUBER, ROUNDS = 1.5, 3
# The regression has an intercept for each block of this many dates. Otherwise a slow swing in the
# noise, beside one in a persistent regressor, passes for a change in the coefficient.
BLOCK = 24
# The memory of the residuals' local variance, and the standardised square at which one is clipped.
DISCOUNT, LARGEST_SQUARE = 0.95, 9.0

_factorise, _solve_lower, _solve_upper = (
    inner(linalg.factorise_small),
    fused(linalg.solve_lower_small),
    fused(linalg.solve_upper_small),
)


class Regressions(NamedTuple):
    """Several series, each in versions whose regressors were estimated in different ways."""

    values: Floats2  # [series, dates]
    regressors: Floats4  # [versions, series, regressors, dates]
    weight: Floats3  # the inverse of each value's variance, zero in gaps, [versions, series, dates]
    included: (
        Bools2  # the coefficients that may be other than zero without a step, [series, regressors]
    )
    least_step: Floats1  # a smaller one is no change, [series]


class Room(NamedTuple):
    """What a fit works in. It leaves the first three filled."""

    stretches: Ints2  # each coefficient's regressor, start and stop
    coefficients: Floats1
    root: Floats2  # their precision's Cholesky factor, with its diagonal inverted
    rows: Floats2

    @classmethod
    def of(cls, regressors: int, steps: int, dates: int) -> "Room":
        most = regressors + steps
        stretches = np.empty((most, 3), np.int64)
        return cls(stretches, np.empty(most), np.zeros((most, most)), np.empty((most + 1, dates)))


def calibrated(weight: Floats, residuals: Floats) -> Floats:
    """The weights, lowered around dates whose residuals are larger than they imply. Both are [series, dates]."""
    squares = np.minimum(weight * residuals**2, LARGEST_SQUARE)
    return weight / np.maximum(discount_variance(squares, weight > 0, DISCOUNT), 1.0)


@inner
def stretch_end(steps: Ints, regressor: int, start: int, dates: int) -> int:
    """The date of the regressor's next step. Each step is a row of a regressor and a date."""
    for n in range(len(steps)):
        if element(steps, n, 0) == regressor and start < element(steps, n, 1) < dates:
            dates = element(steps, n, 1)
    return dates


@inner
def centre(row: Floats, weight: Floats, centred: Floats) -> None:
    """The row less its weighted mean over each block. The last block is a whole one."""
    stop = len(weight)
    while stop:
        start = stop - BLOCK if stop - BLOCK >= BLOCK // 2 else 0
        total = sums = full(0.0)
        for lane in range(start, stop, WIDTH):
            own = load(weight, within(lane, stop)) * fresh(lane, stop)
            total += own
            sums += own * load(row, within(lane, stop))
        mean, last = summed(sums) / (summed(total) + 1e-300), load(row, stop - WIDTH)
        for t in range(start, stop - WIDTH, WIDTH):
            store(load(row, t) - mean, centred, t)
        store(last - mean, centred, stop - WIDTH)
        stop = start


@inner
def huber_fit(
    data: Regressions,
    version: int,
    j: int,
    steps: Ints,
    room: Room,
    residuals: Floats,
    robust: Floats,
) -> int:
    """One series with these steps. `robust` gets its weights with outliers weighed down.

    Returns the number of coefficients.
    """
    stretches, coefficients, root, rows = room
    x, weight = data.regressors[version, j], data.weight[version, j]
    size, dates = 0, len(weight)
    for k in range(len(x)):
        start = 0 if data.included[j, k] or stretch_end(steps, k, 0, dates) < dates else dates
        while start < dates:
            stop = stretch_end(steps, k, start, dates)
            stretches[size, 0], stretches[size, 1], stretches[size, 2] = k, start, stop
            for t in range(dates):
                put(element(x, k, t) if start <= t < stop else 0.0, rows, size, t)
            size, start = size + 1, stop
    for lane in range(0, dates, WIDTH):
        t = within(lane, dates)
        store(load(data.values, j, t), rows, size, t)
        store(load(weight, t), robust, t)
    for _ in range(ROUNDS):
        for a in range(size + 1):
            centre(rows[a], robust, rows[a])
            for b in range(a + (a < size)):
                total = full(0.0)
                for lane in range(0, dates, WIDTH):
                    t = within(lane, dates)
                    total += (
                        load(rows, a, t) * load(rows, b, t) * load(robust, t) * fresh(lane, dates)
                    )
                if a < size:
                    put(summed(total) + 1e-6 * (a == b), root, a, b)
                else:
                    put(summed(total), coefficients, b)
        _factorise(root, size)
        _solve_lower(root, coefficients, size)
        _solve_upper(root, coefficients, size)
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            left, own = load(rows, size, t), load(weight, t)
            for a in range(size):
                left -= element(coefficients, a) * load(rows, a, t)
            store(left, residuals, t)
            store(own / larger(absolute(left) * sqrt(own) * (1 / HUBER), 1.0), robust, t)
    return size


class Piecewise(NamedTuple):
    """One series' fit in its first version."""

    stretches: list[list[int]]  # each coefficient's regressor, start and stop, in that order
    coefficients: Floats
    errors: Floats  # their standard errors
    residuals: Floats
    weight: Floats  # the regression's
    robust: Floats  # the same with outliers weighed down
    regressors: dict[int, Floats]  # those with steps, centred


def fit_piecewise(data: Regressions, j: int, steps: list[tuple[int, int]]) -> Piecewise:
    count, dates = data.regressors.shape[2:]
    room, rows = Room.of(count, len(steps), dates), np.empty((2 + len(steps), dates))
    size = _fit_and_centre(data, j, np.array(steps, np.int64).reshape(-1, 2), room, rows)
    residuals, robust, *own = rows
    root = room.root[:size, :size]
    np.fill_diagonal(root, 1 / root.diagonal())
    errors = np.sqrt((np.linalg.inv(root) ** 2).sum(axis=0))
    centred: dict[int, Floats] = {k: row for (k, _), row in zip(steps, own, strict=True)}
    stretches = room.stretches[:size].tolist()
    return Piecewise(
        stretches, room.coefficients, errors, residuals, data.weight[0, j], robust, centred
    )


@bare
def _fit_and_centre(data: Regressions, j: int, steps: Ints2, room: Room, rows: Floats2) -> int:
    size = huber_fit(data, 0, j, steps, room, rows[0], rows[1])
    for n in range(len(steps)):
        centre(data.regressors[0, j, steps[n, 0]], rows[1], rows[2 + n])
    return size

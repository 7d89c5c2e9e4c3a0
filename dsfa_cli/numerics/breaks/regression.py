"""One series' robust regression, with coefficients that are constant between steps."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import dot, factorise_small, solve_lower_small, solve_upper_small
from dsfa_cli.numerics.volatility import discount_variance

# Huber's bound on a standardised residual, and the rounds of reweighting that reach his estimate.
HUBER, ROUNDS = 1.5, 3
# The regression has an intercept for each block of this many dates. Otherwise a slow swing in the
# noise, beside one in a persistent regressor, passes for a change in the coefficient.
BLOCK = 24
# The memory of the residuals' local variance, and the standardised square at which one is clipped.
DISCOUNT, LARGEST_SQUARE = 0.95, 9.0


class Regression(NamedTuple):
    values: Floats  # [dates]
    regressors: Floats  # [regressors, dates]
    weight: Floats  # the inverse of each value's variance; zero in gaps
    included: Ints  # the regressors whose coefficients may be other than zero without a step
    least_step: float = 0.0  # a smaller one is no change


class Step(NamedTuple):
    regressor: int
    date: int  # the first of the new value


class Piecewise(NamedTuple):
    paths: dict[int, Floats]  # each used regressor's coefficient at each date
    errors: dict[int, Floats]  # their standard errors
    residuals: Floats
    weight: Floats  # the regression's, with outliers weighed down


def calibrated(weight: Floats, residuals: Floats) -> Floats:
    """The weights, lowered around dates whose residuals are larger than they imply. Both are [series, dates]."""
    squares = np.minimum(weight * residuals**2, LARGEST_SQUARE)
    return weight / np.maximum(discount_variance(squares, weight > 0, DISCOUNT), 1.0)


def edges(steps: list[Step], regressor: int, dates: int) -> list[int]:
    """Where a coefficient's stretches begin, and last the number of dates."""
    return [0, *sorted(step.date for step in steps if step.regressor == regressor), dates]


@kernel
def within_blocks(rows: Floats, weight: Floats) -> Floats:
    """Each row less its weighted mean over each block. The last block is a whole one."""
    centred = np.empty(rows.shape)
    stop = len(weight)
    while stop:
        start = stop - BLOCK if stop - BLOCK >= BLOCK // 2 else 0
        own = weight[start:stop]
        total = 1e-300
        for t in range(len(own)):
            total += own[t]
        for k in range(len(rows)):
            row, out, mean = rows[k, start:stop], centred[k, start:stop], 0.0
            for t in range(len(own)):
                mean += row[t] * own[t]
            for t in range(len(own)):
                out[t] = row[t] - mean / total
        stop = start
    return centred


@kernel
def huber_fit(
    raw: Floats, weight: Floats, root: Floats, coefficients: Floats
) -> tuple[Floats, Floats]:
    """The last row on the others: residuals and robust weights. `root` gets the Cholesky factor."""
    size, dates = len(raw) - 1, len(weight)
    robust, weighted, residuals = np.empty(dates), np.empty(dates), np.empty(dates)
    for t in range(dates):
        robust[t] = weight[t]
    for _ in range(ROUNDS):
        centred = within_blocks(raw, robust)
        for a in range(size):
            for t in range(dates):
                weighted[t] = centred[a, t] * robust[t]
            for b in range(a + 1):
                root[a, b] = dot(weighted, centred[b])
            root[a, a] += 1e-6
            coefficients[a] = dot(weighted, centred[size])
        factorise_small(root, size)
        solve_lower_small(root, coefficients, size)
        solve_upper_small(root, coefficients, size)
        for t in range(dates):
            residuals[t] = centred[size, t]
        for a in range(size):
            for t in range(dates):
                residuals[t] -= coefficients[a] * centred[a, t]
        for t in range(dates):
            robust[t] = weight[t] / max(abs(residuals[t]) * math.sqrt(weight[t]) / HUBER, 1.0)
    return residuals, robust


class Stretched(NamedTuple):
    """A fit with a coefficient for each stretch of each regressor that is used."""

    bounds: dict[int, list[int]]
    coefficients: Floats
    root: Floats
    residuals: Floats
    weight: Floats


def fit_stretches(regression: Regression, steps: list[Step]) -> Stretched:
    values, regressors, weight, included, _ = regression
    bounds = {
        k: edges(steps, k, len(values))
        for k in sorted({*included.tolist(), *(step.regressor for step in steps)})
    }
    stretches = [(k, slice(*ends)) for k, own in bounds.items() for ends in pairwise(own)]
    raw = np.zeros((len(stretches) + 1, len(values)))
    for row, (k, dates) in enumerate(stretches):
        raw[row, dates] = regressors[k, dates]
    raw[-1] = values
    root, coefficients = np.zeros((len(stretches),) * 2), np.empty(len(stretches))
    return Stretched(bounds, coefficients, root, *huber_fit(raw, weight, root, coefficients))


def fit_piecewise(regression: Regression, steps: list[Step]) -> Piecewise:
    bounds, coefficients, root, residuals, robust = fit_stretches(regression, steps)
    np.fill_diagonal(root, 1 / root.diagonal())
    errors = np.linalg.norm(np.linalg.inv(root), axis=0)
    firsts = np.cumsum([0, *(len(own) - 1 for own in bounds.values())])
    columns = {
        k: first + np.repeat(np.arange(len(own) - 1), np.diff(own))
        for first, (k, own) in zip(firsts, bounds.items(), strict=False)
    }
    return Piecewise(
        {k: coefficients[column] for k, column in columns.items()},
        {k: errors[column] for k, column in columns.items()},
        residuals,
        robust,
    )

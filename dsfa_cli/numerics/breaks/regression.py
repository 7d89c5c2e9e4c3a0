"""One series' robust regression, with coefficients that are constant between steps."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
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
    """The weights, lowered around dates whose residuals are larger than they imply."""
    squares = np.minimum(weight * residuals**2, LARGEST_SQUARE)
    return weight / np.maximum(discount_variance(squares[None], weight[None] > 0, DISCOUNT)[0], 1.0)


def edges(steps: list[Step], regressor: int, dates: int) -> list[int]:
    """Where a coefficient's stretches begin, and last the number of dates."""
    return [0, *sorted(step.date for step in steps if step.regressor == regressor), dates]


def within_blocks(rows: Floats, weight: Floats) -> Floats:
    """Each row less its weighted mean over each block. The last block is a whole one."""
    dates = len(weight)
    starts = np.append(0, np.arange(dates - BLOCK, BLOCK // 2 - 1, -BLOCK)[::-1])
    means = np.add.reduceat(rows * weight, starts, -1) / (np.add.reduceat(weight, starts) + 1e-300)
    return rows - np.repeat(means, np.diff(starts, append=dates), -1)


def fit_piecewise(regression: Regression, steps: list[Step]) -> Piecewise:
    values, regressors, weight, included, _ = regression
    dates = len(values)
    used = sorted({*included.tolist(), *(step.regressor for step in steps)})
    bounds = [edges(steps, k, dates) for k in used]
    firsts = np.cumsum([0, *(len(own) - 1 for own in bounds)])
    columns = [
        np.repeat(np.arange(first, first + len(own) - 1), np.diff(own))
        for first, own in zip(firsts, bounds, strict=False)
    ]
    design = np.zeros((firsts[-1], dates))
    for k, column in zip(used, columns, strict=True):
        design[column, np.arange(dates)] = regressors[k]
    robust, root = weight, np.sqrt(weight)
    raw = np.vstack([design, values])
    for _ in range(ROUNDS):
        centred = within_blocks(raw, robust)
        design, values = centred[:-1], centred[-1]
        weighted = design * robust
        covariance = np.linalg.inv(weighted @ design.T + 1e-6 * np.eye(len(design)))
        coefficients = covariance @ (weighted @ values)
        residuals = values - coefficients @ design
        robust = weight / np.maximum(np.abs(residuals) * root / HUBER, 1.0)
    errors = np.sqrt(covariance.diagonal())
    return Piecewise(
        {k: coefficients[column] for k, column in zip(used, columns, strict=True)},
        {k: errors[column] for k, column in zip(used, columns, strict=True)},
        residuals,
        robust,
    )

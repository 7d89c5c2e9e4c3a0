"""What the test of change is given: each series' regression on factors that were estimated without it.

The variational posterior is too sure of itself to be the test, and a factor that a series helped
to estimate would confirm whatever path that series' loading had been given. Two series can do the
same for each other. So a change must also show on factors estimated with all loadings constant.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import (
    Approximation,
    Explained,
    FactorMoments,
    Paths,
    Problem,
    Whitened,
)
from dsfa_cli.estimators.dsfa.steps import spells
from dsfa_cli.estimators.dsfa.steps.iteration import infer_factors, masked
from dsfa_cli.estimators.dsfa.steps.moments import (
    Rows,
    differenced_covariance,
    differenced_mean,
    potentials,
)
from dsfa_cli.estimators.shared.changes import LEAST_CHANGE, Change, Verdict, passing_changes
from dsfa_cli.numerics.breaks.regression import Regression, calibrated
from dsfa_cli.numerics.breaks.shapes import Shape, date_interval
from dsfa_cli.numerics.jit import kernel

# A series is never taken to be more than this share of what is known of its own fitted value.
MOST_LEVERAGE = 0.999
# About how many levels the data can tell apart, of those at which a factor may stand while off.
LEVEL_CHOICES = 20


def find_changes(
    state: Approximation, problem: Problem, explained: Explained, rate: float
) -> Verdict:
    data, series = explained.data, state.shape[0]
    steady = replace(state, paths=_held_constant(state.paths, explained))
    versions = [
        (Rows.of(state.paths, series), explained.moments),
        (Rows.of(steady.paths, series), masked(infer_factors(steady, data), steady)),
    ]

    def regression(j: int, rows: Rows, moments: FactorMoments) -> Regression:
        regressors = np.empty_like(moments.mean)
        residuals, leverage = _leave_out(j, rows, data, moments, regressors)
        # The fit's weights for outliers go by its own paths, and would side with them.
        weight = calibrated(data.weight[j] / state.noise.weight[j] * (1 - leverage), residuals)
        own = rows.factor[rows.starts[j] : rows.starts[j + 1]]
        least = LEAST_CHANGE * float(np.sqrt(problem.data.variance[j]))
        return Regression(data.values[j], regressors, weight, own, least)

    return passing_changes(
        lambda j: [regression(j, *version) for version in versions],
        (series, len(state.factors)),
        rate,
        _off_spells(state, problem, explained),
    )


def _held_constant(paths: Paths, explained: Explained) -> Paths:
    precision, _ = potentials(paths.series, paths.factor, paths, explained.data, explained.moments)
    level = (precision * paths.mean).sum(axis=1) / (precision.sum(axis=1) + 1e-300)
    return Paths.constant(paths.series, paths.factor, level, precision.shape[1])


def _off_spells(state: Approximation, problem: Problem, explained: Explained) -> list[list[Change]]:
    """Each spell against the factor's being on throughout it, however quietly.

    A likelihood ratio passes 1 / p with probability at most p. That bound is multiplied by the
    number of places that the spell could have had, and of levels at which it could have stood.
    """
    if state.factors.active.all():
        return []
    dates = state.shape[1]
    costs = spells.regime_costs(dates)
    costs[-1] = costs[:, -1] = 0.0
    found: list[list[Change]] = []
    for k, evidence in spells.regimes(state, explained, problem.features).items():
        on, gains = state.factors.active[k], evidence.gains(0.0, rent=0.0)
        bounds = [0, *(np.flatnonzero(on[1:] != on[:-1]) + 1).tolist(), dates]
        loadings = state.paths.mean[state.paths.factor == k]
        for i, (first, last) in enumerate(pairwise(bounds)):
            if on[first] or not on.any():
                continue
            filled = on.copy()
            filled[first:last] = True
            lead = spells.score_of(on, gains, costs) - spells.score_of(filled, gains, costs)
            ends = [edge for edge in (i, i + 1) if 0 < bounds[edge] < dates]
            choices = np.log(LEVEL_CHOICES * dates ** len(ends))
            p_value = float(np.exp(min(choices - lead, 0.0)))
            found.append([])
            for edge in ends:
                date, rows = bounds[edge], slice(bounds[edge - 1], bounds[edge + 1])
                length = float(np.linalg.norm(loadings[:, date if on[date] else date - 1]))
                off_lead = (gains[-1] - gains[0])[rows]
                when = date_interval(off_lead if on[date] else -off_lead, rows.start)
                levels = (0.0, length) if on[date] else (length, 0.0)
                interval = min(when[1], date), max(when[2], date)
                found[-1].append(
                    Change(None, Shape(k, False, date, *interval, *levels, p_value, rows))
                )
    return found


@kernel
def _leave_out(
    j: int, rows: Rows, data: Whitened, moments: FactorMoments, x: Floats
) -> tuple[Floats, Floats]:
    """Fill x with each date's differenced factors, had that date's value of series j not been seen.

    With V their covariance, e the series' residual and h = W b' V b, that is x - V b W e / (1 - h).
    Returns e / (1 - h), which is the residual then, and h.
    """
    count, dates = x.shape
    carry, W = data.carry[j], data.weight[j]
    spread, covariance = np.zeros((count, dates)), np.empty(dates)
    residuals, leverage = data.values[j].copy(), np.zeros(dates)
    own = range(rows.starts[j], rows.starts[j + 1])
    for k in range(count):
        differenced_mean(moments.mean[k], carry, x[k])
        for i in own:
            differenced_covariance(moments, k, rows.factor[i], carry, covariance)
            for t in range(dates):
                spread[k, t] += covariance[t] * rows.mean[i, t]
    for i in own:
        for t in range(dates):
            residuals[t] -= rows.mean[i, t] * x[rows.factor[i], t]
            leverage[t] += W[t] * rows.mean[i, t] * spread[rows.factor[i], t]
    for t in range(dates):
        leverage[t] = min(leverage[t], MOST_LEVERAGE)
        residuals[t] /= 1 - leverage[t]
    for k in range(count):
        for t in range(dates):
            x[k, t] -= spread[k, t] * W[t] * residuals[t]
    return residuals, leverage

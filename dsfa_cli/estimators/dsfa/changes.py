"""What the test of change is given: each series' regression on factors that were estimated without it.

The variational posterior is too sure of itself to be the test, and a factor that a series helped
to estimate would confirm whatever path that series' loading had been given. Two series can do the
same for each other. So a change must also show on factors estimated with all loadings constant.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Floats2, Floats3, Ints, Ints1
from dsfa_cli.estimators.dsfa.model import (
    Approximation,
    Explained,
    FactorMoments,
    Paths,
    Problem,
    Whitened,
)
from dsfa_cli.estimators.dsfa.steps import spells
from dsfa_cli.estimators.dsfa.steps.iteration import infer_factors
from dsfa_cli.estimators.dsfa.steps.moments import (
    Rows,
    differenced_covariance,
    differenced_mean,
    potentials,
)
from dsfa_cli.estimators.shared.changes import LEAST_CHANGE, Change, Verdict, passing_changes
from dsfa_cli.estimators.shared.reach import is_broad
from dsfa_cli.numerics.breaks.regression import Regressions, calibrated
from dsfa_cli.numerics.breaks.search import Family
from dsfa_cli.numerics.breaks.shapes import Shape, date_interval
from dsfa_cli.numerics.jit import bare, fused
from dsfa_cli.numerics.joint_steps import joint_steps
from dsfa_cli.numerics.lanes import WIDTH, Lanes, element, full, load, smaller, store, within
from dsfa_cli.numerics.threads import Workers

# A series is never taken to be more than this share of what is known of its own fitted value.
MOST_LEVERAGE = 0.999
# About how many levels the data can tell apart, of those at which a factor may stand while off.
LEVEL_CHOICES = 20
# Of the potentials that are made in one call.
CELLS_AT_ONCE = 200_000
SERIES_AT_ONCE = 500
# The joint test takes the factors that move this many times as many series as make one broad.
JOINT_BREADTH = 2
# The joint test has only the broad factors, and those from estimates that include the series. So it
# tells only of a change that has this share of the series' standard deviation.
LEAST_JOINT_CHANGE = 0.3


def find_changes(
    state: Approximation, problem: Problem, explained: Explained, rate: float
) -> Verdict:
    data, (series, dates), workers = explained.data, state.shape, problem.workers
    count = len(state.factors)
    steady = replace(state, paths=_held_constant(state.paths, explained, workers))
    versions = [
        (Rows.of(state.paths, series), explained.moments),
        (
            Rows.of(steady.paths, series),
            FactorMoments.of(infer_factors(steady, data, workers), state.factors.active),
        ),
    ]
    least = LEAST_CHANGE * np.sqrt(problem.data.variance)
    included = np.zeros((series, count), bool)
    included[state.paths.series, state.paths.factor] = True

    def regressions(own: Ints, both: bool) -> Regressions:
        regressors = np.empty((1 + both, len(own), count, dates))
        residuals, leverage = np.empty((2, 1 + both, len(own), dates))
        for n, (rows, moments) in enumerate(versions[: 1 + both]):
            _leave_out(own, rows, data, moments, regressors[n], residuals[n], leverage[n])
        # The fit's weights for outliers go by its own paths, and would side with them.
        plain = data.weight[own] / state.noise.weight[own] * (1 - leverage)
        weight = calibrated(plain.reshape(-1, dates), residuals.reshape(-1, dates))
        return Regressions(
            data.values[own], regressors, weight.reshape(leverage.shape), included[own], least[own]
        )

    family = Family((series, count, dates), regressions, workers)
    joint = _joint_changes(state, problem, explained.moments.mean)
    verdict = passing_changes(family, rate, _off_spells(state, problem, explained), joint=joint)
    return verdict._replace(
        changes=[_while_on(own, state.factors.active) for own in verdict.changes]
    )


def _joint_changes(
    state: Approximation, problem: Problem, factors: Floats
) -> dict[int, list[Change]]:
    """Each series on all the broad factors at once. A local factor can take in one series' whole change."""
    paths, data, dates = state.paths, problem.data, state.shape[1]
    shares = np.zeros((state.shape[0], len(factors)))
    moved = np.einsum("it,it,it->i", paths.mean, paths.mean, (factors**2)[paths.factor])
    shares[paths.series, paths.factor] = moved / (
        state.factors.active.sum(axis=1)[paths.factor] + 1e-9
    )
    if len(broad := np.flatnonzero(is_broad(shares / data.variance[:, None], JOINT_BREADTH))) < 2:
        return {}
    found = {}

    def test(first: int) -> None:
        rows = slice(first, first + SERIES_AT_ONCE)
        for n, step in joint_steps(
            data.values[rows], data.observed[rows], factors[broad].T
        ).items():
            if step.size >= LEAST_JOINT_CHANGE * np.sqrt(data.variance[j := first + n]):
                date, low, high = step.dates
                shape = Shape(0, False, date, low, high, 0, 0, step.p_value, slice(0, dates))
                found[j] = [
                    Change(j, shape._replace(regressor=int(broad[k]), before=before, after=after))
                    for k, before, after in step.moves
                ]

    problem.workers.map(test, range(0, state.shape[0], SERIES_AT_ONCE))
    return dict(sorted(found.items()))


def _while_on(change: Change, active: Bools) -> Change:
    """A loading means nothing while its factor is off, so its dates move to the nearest at which that is on."""
    shape, on = change.shape, np.flatnonzero(active[change.shape.regressor])
    if change.series is None or not len(on):
        return change
    low, date = on[np.searchsorted(on, (shape.low, shape.date)).clip(0, len(on) - 1)].tolist()
    high = int(on[max(int(np.searchsorted(on, shape.high, "right")) - 1, 0)])
    return change._replace(shape=shape._replace(date=date, low=low, high=max(high, date)))


def _held_constant(paths: Paths, explained: Explained, workers: Workers) -> Paths:
    given, dates = Rows.of(paths, len(explained.shocks)), paths.mean.shape[1]
    step = max(1, CELLS_AT_ONCE // dates)

    def levels(first: int) -> Floats:
        rows = slice(first, first + step)
        precision, _ = potentials(
            paths.series[rows], paths.factor[rows], given, explained.data, explained.moments
        )
        return (precision * paths.mean[rows]).sum(axis=1) / (precision.sum(axis=1) + 1e-300)

    level = np.concatenate([[], *workers.map(levels, range(0, len(paths.series), step))])
    mean = np.repeat(level[:, None], dates, axis=1)
    return Paths(paths.series, paths.factor, paths.inclusion, mean, np.zeros(mean.shape))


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
    for k, evidence in spells.regimes(state, explained, problem.features, problem.workers).items():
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


@bare
def _leave_out(
    series: Ints1,
    rows: Rows,
    data: Whitened,
    moments: FactorMoments,
    regressors: Floats3,
    errors: Floats2,
    leverages: Floats2,
) -> None:
    """For these series: each date's differenced factors x, had that date's value of the series not been seen.

    With V their covariance, e the series' residual and h = W b' V b, that is x - V b W e / (1 - h).
    `errors` get e / (1 - h), the residual then, and `leverages` h.
    """
    starts, factor, b, _ = rows
    _, count, dates = regressors.shape
    for n in range(len(series)):
        j = series[n]
        start, stop = starts[j], starts[j + 1]
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            residual, leverage, carry = load(data.values, j, t), full(0.0), load(data.carry, j, t)
            for i in range(start, stop):
                k, loading = element(factor, i), load(b, i, t)
                residual -= loading * differenced_mean(moments, k, t, carry)
                leverage += loading * _spread(rows, j, moments, k, t, carry)
            leverage *= load(data.weight, j, t)
            leverage = smaller(leverage, MOST_LEVERAGE)
            store(residual / (1 - leverage), errors, n, t)
            store(leverage, leverages, n, t)
        for k in range(count):
            for lane in range(0, dates, WIDTH):
                t = within(lane, dates)
                carry, pull = load(data.carry, j, t), load(data.weight, j, t) * load(errors, n, t)
                x = differenced_mean(moments, k, t, carry)
                store(x - _spread(rows, j, moments, k, t, carry) * pull, regressors, n, k, t)


@fused
def _spread(rows: Rows, j: int, moments: FactorMoments, k: int, t: int, carry: Lanes) -> Lanes:
    """Entry k of V b."""
    total = full(0.0)
    for i in range(element(rows.starts, j), element(rows.starts, j + 1)):
        covariance = differenced_covariance(moments, k, element(rows.factor, i), t, carry)
        total += covariance * load(rows.mean, i, t)
    return total

"""What a step that passed looks like: a jump and when, or a drift and over which span."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.breaks.regression import (
    Piecewise,
    Regression,
    edges,
    fit_piecewise,
    within_blocks,
)
from dsfa_cli.numerics.breaks.search import Tested

# A drift lasts at least this many dates, and this share of its stretch. Anything faster is a jump.
SHORTEST_DRIFT, SHORTEST_SHARE = 24, 0.1
# Its first and last dates are sought among this many.
GRID = 33
# The log odds by which a drift must beat a jump, since "about then" says more than "over these years".
DRIFT_ODDS = 0.5
# A coefficient is taken for zero within this many standard errors, or this share of its other value.
ZERO_ERRORS, ZERO_SHARE = 2.5, 0.2
# The degrees of freedom of the t likelihood that dates a jump.
DATING_TAILS = 5.0
COVERAGE = 0.9


class Shape(NamedTuple):
    regressor: int
    gradual: bool
    date: int  # the first of the new value; the middle of a drift
    low: int
    high: int
    before: float  # exactly zero if it cannot be told from that
    after: float
    p_value: float
    stretch: slice  # from the change before to the change after


def describe(regression: Regression, tested: list[Tested]) -> list[Shape]:
    """One series' changes. Steps in one direction that a drift fits as well become that drift."""
    steps = [own.step for own in tested]
    fit = fit_piecewise(regression, steps)
    drifts, jumps = [], []

    def direction(own: Tested) -> tuple[int, bool]:
        path = fit.paths[own.step.regressor]
        return own.step.regressor, bool(path[own.step.date] > path[own.step.date - 1])

    for (k, _), group in groupby(sorted(tested), direction):
        run = list(group)
        bounds = edges(steps, k, len(regression.values))
        if (drift := _drift(regression, fit, run, bounds)) is not None:
            drifts.append(drift)
            continue
        for own in run:
            drift = _drift(regression, fit, [own], bounds) if len(run) > 1 else None
            if drift is None:
                jumps.append((own, _stretch([own], bounds)))
            else:
                drifts.append(drift)
    return drifts + _dated(regression, fit, jumps)


def _stretch(run: list[Tested], bounds: list[int]) -> slice:
    """From the step before these to the step after."""
    first, last = bounds.index(run[0].step.date), bounds.index(run[-1].step.date)
    return slice(bounds[first - 1], bounds[last + 1])


def _drift(
    regression: Regression, fit: Piecewise, run: list[Tested], bounds: list[int]
) -> Shape | None:
    """A straight move from one level to another, if it is likelier than these steps."""
    k, rows = run[0].step.regressor, _stretch(run, bounds)
    x, path = (
        within_blocks(regression.regressors[k : k + 1], fit.weight)[0, rows],
        fit.paths[k][rows],
    )
    weight = fit.weight[rows] / max(float(np.mean([own.dispersion for own in run])), 1.0)
    precision = weight * x * x
    shift = weight * x * (fit.residuals[rows] + x * path)
    level = shift.sum() / precision.sum()
    shift -= level * precision
    time = np.arange(len(x))
    grid = np.linspace(0, len(x) - 1, GRID).round()
    first, last = grid[np.array(np.triu_indices(GRID, 1))]
    wide = last - first >= max(SHORTEST_DRIFT, SHORTEST_SHARE * len(x))
    if not wide.any():
        return None
    first, last = first[wide], last[wide]
    mean, square, cross = _ramp_sums(precision, shift, first.astype(int), last.astype(int))
    spread = np.maximum(square - mean**2 / precision.sum(), 1e-9 * precision.sum())
    heights = 0.5 * cross**2 / spread
    if len(run) > 1:
        steps = 0.5 * precision @ (path - level) ** 2
        odds = heights.max() - steps + (len(run) - 1) * np.log(len(time))
    else:
        share = np.cumsum(precision)[:-1] / precision.sum()
        jumps = 0.5 * np.cumsum(shift)[:-1] ** 2 / (precision.sum() * share * (1 - share) + 1e-6)
        odds = _log_mean_exp(heights) - _log_mean_exp(jumps)
    if odds < DRIFT_ODDS:
        return None
    likely = _softmax(heights)
    move = cross / spread
    before = float(likely @ (level - move * mean / precision.sum()))
    low, high = (rows.start + round(float(likely @ ends)) for ends in (first, last))
    p_value = min(own.p_value for own in run)
    return Shape(
        k, True, (low + high) // 2, low, high, before, before + likely @ move, p_value, rows
    )


def _ramp_sums(
    precision: Floats, shift: Floats, first: np.ndarray, last: np.ndarray
) -> tuple[Floats, Floats, Floats]:
    """Sums over dates of precision f, precision f^2 and shift f; f rises from 0 at first to 1 at last."""
    time, width = np.arange(len(shift)), last - first

    def sums(values: Floats) -> tuple[Floats, Floats]:
        total = np.cumsum(values)
        return total[last] - total[first], total[-1] - total[last]

    (a0, a_after), (a1, _), (a2, _) = (sums(precision * time**n) for n in range(3))
    (c0, c_after), (c1, _) = sums(shift), sums(shift * time)
    return (
        (a1 - first * a0) / width + a_after,
        (a2 - 2 * first * a1 + first**2 * a0) / width**2 + a_after,
        (c1 - first * c0) / width + c_after,
    )


def _dated(
    regression: Regression, fit: Piecewise, jumps: list[tuple[Tested, slice]]
) -> list[Shape]:
    """Jumps on different regressors whose intervals meet are one move, and are dated together."""
    groups: list[list[tuple[Tested, slice]]] = []
    reach = -2
    alone = [(_interval(regression, fit, [jump]), jump) for jump in jumps]
    for (_, low, high), jump in sorted(alone, key=lambda pair: pair[0]):
        step, rows = jump[0].step, jump[1]
        fits = groups and all(
            own.step.regressor != step.regressor
            and rows.start < own.step.date < rows.stop
            and other.start < step.date < other.stop
            for own, other in groups[-1]
        )
        if fits and low <= reach + 1:
            groups[-1].append(jump)
            reach = min(reach, high)
        else:
            groups.append([jump])
            reach = high
    return [
        Shape(own.step.regressor, False, *dates, *_levels(fit, own), own.p_value, rows)
        for group in groups
        for dates in [_interval(regression, fit, group)]
        for own, rows in group
    ]


def _interval(
    regression: Regression, fit: Piecewise, group: list[tuple[Tested, slice]]
) -> tuple[int, int, int]:
    """The mean and the ends of the date's posterior, with the coefficients as they were fitted."""
    rows = slice(max(own.start for _, own in group), min(own.stop for _, own in group))
    residuals = np.tile(fit.residuals[rows], (2, 1))
    for k, date in (own.step for own, _ in group):
        path = fit.paths[k]
        regressor = within_blocks(regression.regressors[[k]], fit.weight)[0, rows]
        residuals += (path[rows] - path[[date - 1, date], None]) * regressor
    loss = np.log1p(regression.weight[rows] * residuals**2 / DATING_TAILS) * (DATING_TAILS + 1) / 2
    dispersion = max(float(np.mean([own.dispersion for own, _ in group])), 1.0)
    return date_interval((loss[1] - loss[0]) / dispersion, rows.start)


def date_interval(old_lead: Floats, first: int) -> tuple[int, int, int]:
    """From the log evidence of each date from `first` on, for the old state over the new."""
    posterior = _softmax(np.cumsum(old_lead)[:-1])
    ends = np.searchsorted(np.cumsum(posterior), [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])
    mean = np.clip(np.round(posterior @ np.arange(len(posterior))), *ends)
    date, low, high = (first + 1 + int(position) for position in (mean, *ends))
    return date, low, high


def _levels(fit: Piecewise, tested: Tested) -> tuple[float, float]:
    k, date = tested.step
    values, errors = fit.paths[k][[date - 1, date]], fit.errors[k][[date - 1, date]]
    smaller = int(np.abs(values).argmin())
    doubt = ZERO_ERRORS * errors[smaller] * np.sqrt(max(tested.dispersion, 1.0))
    if abs(values[smaller]) < max(doubt, ZERO_SHARE * abs(values[1 - smaller])):
        values[smaller] = 0.0
    return float(values[0]), float(values[1])


def _softmax(logs: Floats) -> Floats:
    """Importing scipy's would cost a fit a twentieth of its time."""
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _log_mean_exp(logs: Floats) -> float:
    return float(logs.max() - np.log(_softmax(logs).max() * len(logs)))

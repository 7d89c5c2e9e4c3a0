"""Decisions about whole factors: when each is on, and whether it earns its place."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import Approximation, Observations
from dsfa_cli.numerics.factor_smoother import Information, own_information
from dsfa_cli.numerics.spells import best_spells, spell_score

# Log evidence that a factor pays for each date on. Loadings shrink where a weak factor is absent,
# until the evidence is about zero either way; the rent settles that tie.
RENT = 0.1
# A persistent factor can linger near zero without being off, so its switches cost more: by this
# power of its long-run variance. Any higher, and true spells of a hundred dates are missed.
LINGERING = 1 / 3
# Log evidence by which new spells must beat the old, or their edges would flicker.
SPELL_MARGIN = 1.0
# A factor pays an extended BIC and this many series' worth more. On the BIC alone, heavy tails or
# a break in volatility can pass for a factor of two to four series.
ENTRY_FEE = 2.5


def switch_cost(dates: int) -> float:
    return 2 * math.log(dates)


def revise_spells(state: Approximation, information: Information, weight: Floats) -> None:
    """Switch each factor off where the data are likelier without it, and on where with it."""
    active = state.factors.active
    precision, shift = own_information(information, active)
    dates = active.shape[1]
    # A date without data says nothing either way.
    gains = log_ratio(precision, shift) * _shared_part(state, weight) - RENT * (precision > 0)
    persistence = np.maximum(state.factors.persistence, 0.0)
    costs = switch_cost(dates) * ((1 + persistence) / (1 - persistence)) ** LINGERING
    for old, gain, cost in zip(active, gains, costs, strict=True):
        new = best_spells(gain, cost)
        if spell_score(new, gain, cost) > spell_score(old, gain, cost) + SPELL_MARGIN:
            old[:] = new


def _shared_part(state: Approximation, weight: Floats) -> Floats:
    """The part of each factor's signal that is not its strongest series', [factors, dates].

    Only that part of its evidence counts. Otherwise a factor could stay on as one series' noise.
    """
    paths = state.paths
    signal = weight[paths.series] * paths.mean**2
    part = np.zeros(state.factors.active.shape)
    for k in np.unique(paths.factor):
        own = signal[paths.factor == k]
        part[k] = 1 - own.max(axis=0) / (own.sum(axis=0) + 1e-300)
    return part


def breadth(state: Approximation) -> Floats:
    """How many series load on each factor at each date, [factors, dates]."""
    counts = np.zeros(state.factors.active.shape)
    live = state.live()
    for k in range(len(counts)):
        counts[k] = live[state.paths.factor == k].sum(axis=0)
    return counts


def net_evidence(
    state: Approximation, data: Observations, residual: Floats, factor_mean: Floats
) -> Floats:
    """Each factor's log evidence less its price.

    With r the residual plus the factor's part, the evidence is the sum over dates of
    log N(r; 0, b b' + diag s) - log N(r; 0, diag(b^2 + s)): what the factor explains beyond extra
    noise in each of its series. The best date is left out, so that outliers which happen to
    coincide make no factor.
    """
    paths = state.paths
    ever = np.any(state.live(), axis=1)
    result = np.empty(len(state.factors))
    for k, active in enumerate(state.factors.active):
        rows = np.flatnonzero(paths.factor == k)
        series, b = paths.series[rows], paths.mean[rows] * active
        weight = data.observed[series] / state.noise[series]
        signal, shift = weight * b * b, weight * b * (residual[series] + b * factor_mean[k])
        by_date = log_ratio(signal.sum(axis=0), shift.sum(axis=0)) - log_ratio(signal, shift).sum(0)
        cost = price(len(residual), int(ever[rows].sum()), int(active.sum()))
        cost += switch_cost(len(active)) * np.count_nonzero(active[1:] != active[:-1]) / 2
        result[k] = by_date.sum() - by_date.max() - cost
    return result


def log_ratio(precision: Floats, shift: Floats) -> Floats:
    """Log evidence for a N(0, 1) signal against none, from the data's precision and shift."""
    return 0.5 * (shift**2 / (1 + precision) - np.log1p(precision))


def price(series: int, members: int, dates: int) -> float:
    """What it costs, in log evidence, to choose a factor's series and fit a loading for each."""
    choices = math.lgamma(series + 1) - math.lgamma(members + 1) - math.lgamma(series - members + 1)
    loading = 0.5 * math.log(max(dates, 2))
    return choices + members * loading + ENTRY_FEE * (math.log(series) + loading)

"""Whether a factor earns its place."""

import math

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.dsfa.model import Approximation, Explained, Features, lagged
from dsfa_cli.numerics.factor_filter import predictive_gains

# A factor pays an extended BIC and this many series' worth more. On the BIC alone, heavy tails or
# a break in volatility can pass for a factor of two to four series.
ENTRY_FEE = 2.5


def switch_cost(dates: int) -> float:
    return 2 * math.log(dates)


def breadth(state: Approximation) -> Floats:
    """How many series load on each factor at each date, [factors, dates]."""
    counts = np.zeros(state.factors.active.shape)
    live = state.live()
    for k in range(len(counts)):
        counts[k] = live[state.paths.factor == k].sum(axis=0)
    return counts


def own_terms(
    state: Approximation,
    explained: Explained,
    rows: Ints,
    distinct: Floats | float = 1.0,
    usual: bool = False,
) -> Floats:
    """What each series says of one factor, the others given: [rows, 5, dates] for `predictive_gains`.

    `rows` are that factor's paths. It is taken to be on throughout. To integrate the others out
    instead, pass the share of the information on it that they leave `distinct`. With `usual`, each
    loading stays at its mean, dates counting by how much the factor moved.
    """
    series = state.paths.series[rows]
    carry, weight = explained.data.carry[series], explained.data.weight[series]
    mean = explained.moments.mean[state.paths.factor[rows[0]]]
    b = state.paths.mean[rows]
    moves = mean - carry * lagged(mean)
    left = explained.shocks[series] + distinct * b * moves
    if usual:
        b = np.average(b, axis=1, weights=weight * moves**2 + 1e-300, keepdims=True)
    terms = np.empty((len(rows), 5, len(mean)))
    np.multiply(weight * b, distinct * b, out=terms[:, 0])
    np.multiply(weight * b, left, out=terms[:, 3])
    for target, source in ((1, 0), (2, 1), (4, 3)):
        np.multiply(terms[:, source], carry, out=terms[:, target])
    return terms


def net_evidence(state: Approximation, explained: Explained, features: Features) -> Floats:
    """Each factor's log evidence less its price.

    The evidence is that for the factor through all its series, less that for a private copy of it
    in each: what it explains beyond more noise. The best date is left out, so that outliers which
    happen to coincide make no factor.
    """
    factors = state.factors
    ever = np.any(state.live(), axis=1)
    variances = np.ones(factors.active.shape) if features.plain else factors.shock_variance()
    result = np.full(len(factors), -np.inf)
    for k, on in enumerate(factors.active):
        if not len(rows := np.flatnonzero(state.paths.factor == k)):
            continue
        before = lagged(on)
        terms = own_terms(state, explained, rows) * np.array([on, on & before, before, on, before])
        law = 0.0 if features.plain else factors.persistence[k], variances[k]
        by_date = predictive_gains(terms.sum(axis=0), *law)
        by_date -= sum(predictive_gains(own, *law) for own in terms)
        cost = price(state.shape[0], int(ever[rows].sum()), int(on.sum()))
        cost += switch_cost(len(on)) * np.count_nonzero(on[1:] != on[:-1]) / 2
        result[k] = by_date.sum() - by_date.max() - cost
    return result


def price(series: int, members: int, dates: int) -> float:
    """What it costs, in log evidence, to choose a factor's series and fit a loading for each."""
    choices = math.lgamma(series + 1) - math.lgamma(members + 1) - math.lgamma(series - members + 1)
    loading = 0.5 * math.log(max(dates, 2))
    return choices + members * loading + ENTRY_FEE * (math.log(series) + loading)

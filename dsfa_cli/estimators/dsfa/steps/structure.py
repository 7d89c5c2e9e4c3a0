"""Whether a factor earns its place."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import Approximation, Explained, Features
from dsfa_cli.estimators.dsfa.steps.voices import shared_gains
from dsfa_cli.numerics.threads import ALONE, Workers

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


def net_evidence(
    state: Approximation, explained: Explained, features: Features, workers: Workers = ALONE
) -> Floats:
    """Each factor's log evidence less its price.

    The evidence is that for the factor through all its series, less that for a private copy of it
    in each: what it explains beyond more noise. The best date is left out, so that outliers which
    happen to coincide make no factor.
    """
    factors = state.factors
    ever = np.any(state.live(), axis=1)
    variances = np.ones(factors.active.shape) if features.plain else factors.shock_variance()
    by_date = shared_gains(
        state, explained, factors.persistence * (not features.plain), variances, workers
    )

    def of_factor(k: int) -> float:
        on, rows = factors.active[k], state.paths.factor == k
        if not rows.any():
            return -np.inf
        cost = price(state.shape[0], int(ever[rows].sum()), int(on.sum()))
        cost += switch_cost(len(on)) * np.count_nonzero(on[1:] != on[:-1]) / 2
        return float(by_date[k].sum() - by_date[k].max() - cost)

    return np.array([of_factor(k) for k in range(len(factors))])


def price(series: int, members: int, dates: int) -> float:
    """What it costs, in log evidence, to choose a factor's series and fit a loading for each."""
    choices = math.lgamma(series + 1) - math.lgamma(members + 1) - math.lgamma(series - members + 1)
    loading = 0.5 * math.log(max(dates, 2))
    return choices + members * loading + ENTRY_FEE * (math.log(series) + loading)

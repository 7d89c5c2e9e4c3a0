"""Whether a factor earns its place."""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.dsfa.model import Approximation, Explained, Features
from dsfa_cli.numerics.factor_filter import add_gains, predictive_gains
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    WIDTH,
    fresh,
    full,
    larger,
    load,
    load_before,
    store,
    summed,
    unlapped,
    whole_lanes,
    within,
    zeros,
)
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


class Voices(NamedTuple):
    """What a factor's series say of it, the other factors given. Each has a column for each date."""

    terms: Floats  # together, [5, dates], for `predictive_gains`
    strongest: Floats  # the largest of the series' own first terms
    private: Floats  # the sum of their gains from a private copy of the factor


def voices(
    state: Approximation,
    explained: Explained,
    k: int,
    distinct: Floats | None = None,
    usual: bool = False,
    law: tuple[float, Floats] | None = None,
) -> Voices:
    """The factor is taken to be on throughout; with its `law`, only when it is, and `private` is filled.

    To integrate the other factors out instead, pass the share of the information on it that they leave
    `distinct`. With `usual`, each loading stays at its mean, dates counting by how much the factor moved.
    """
    dates, paths = state.shape[1], state.paths
    sums, private, room = zeros(6, whole_lanes(dates)), np.zeros(dates), np.empty((5, dates))
    on = np.ones(dates, bool) if law is None else state.factors.active[k]
    cells = explained.data.carry, explained.data.weight, explained.shocks
    factor = explained.moments.mean[k], np.ones(dates) if distinct is None else distinct, on
    rows, given = np.flatnonzero(paths.factor == k), law or (0.0, np.zeros(0))
    _voices(rows, paths.series, paths.mean, cells, factor, usual, given, room, sums, private)
    sums = np.ascontiguousarray(unlapped(sums, dates))
    return Voices(sums[:5], sums[5], private)


@bare
def _voices(
    rows: Ints,
    series: Ints,
    b: Floats,
    cells: tuple[Floats, Floats, Floats],
    factor: tuple[Floats, Floats, Bools],
    usual: bool,
    law: tuple[float, Floats],
    terms: Floats,
    sums: Floats,
    private: Floats,
) -> None:
    """`terms` is room for one series'. `sums` gets those of all, and then the strongest's first."""
    r, W, shocks = cells
    mean, distinct, on = factor
    persistence, shock_variance = law
    dates = len(mean)
    for i in rows:
        j = series[i]
        total = weight = full(0.0)
        for lane in range(0, dates if usual else 0, WIDTH):
            t = within(lane, dates)
            move = load(mean, t) - load(r, j, t) * load_before(mean, t)
            counted = (load(W, j, t) * move * move + 1e-300) * fresh(lane, dates)
            total += counted * load(b, i, t)
            weight += counted
        level = full(summed(total) / summed(weight))
        for lane in range(0, dates, WIDTH):
            t = within(lane, dates)
            move = load(mean, t) - load(r, j, t) * load_before(mean, t)
            loading, share = level if usual else load(b, i, t), load(distinct, t)
            precision = load(W, j, t) * loading * share * loading
            shift = load(W, j, t) * loading * (load(shocks, j, t) + share * load(b, i, t) * move)
            now, carry = load(on, t), load(r, j, t) * load_before(on, t)
            own = (
                precision * now,
                precision * carry * now,
                precision * carry * carry,
                shift * now,
                shift * carry,
            )
            for n in range(5):
                store(own[n], terms, n, t)
                store(load(sums, n, lane) + own[n], sums, n, lane)
            store(larger(load(sums, 5, lane), precision), sums, 5, lane)
        if len(shock_variance):
            add_gains(terms, persistence, shock_variance, private)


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

    def of_factor(k: int) -> float:
        on, rows = factors.active[k], state.paths.factor == k
        if not rows.any():
            return -np.inf
        law = 0.0 if features.plain else float(factors.persistence[k]), variances[k]
        found = voices(state, explained, k, law=law)
        by_date = predictive_gains(found.terms, *law) - found.private
        cost = price(state.shape[0], int(ever[rows].sum()), int(on.sum()))
        cost += switch_cost(len(on)) * np.count_nonzero(on[1:] != on[:-1]) / 2
        return float(by_date.sum() - by_date.max() - cost)

    return np.array(
        workers.for_long(state.paths.mean.size, len(factors)).map(of_factor, range(len(factors)))
    )


def price(series: int, members: int, dates: int) -> float:
    """What it costs, in log evidence, to choose a factor's series and fit a loading for each."""
    choices = math.lgamma(series + 1) - math.lgamma(members + 1) - math.lgamma(series - members + 1)
    loading = 0.5 * math.log(max(dates, 2))
    return choices + members * loading + ENTRY_FEE * (math.log(series) + loading)

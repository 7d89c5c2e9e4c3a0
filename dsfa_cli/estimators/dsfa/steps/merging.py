"""Joining two columns that are one factor, split over time or over its series."""

from itertools import combinations

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import Approximation, Observations, Paths
from dsfa_cli.estimators.dsfa.steps.structure import log_ratio, price

# Two factors take turns if they hardly share a date and their series are this alike (a cosine).
MOST_SHARED_DATES, SAME_SERIES = 0.25, 0.65
# Halves of a weak factor are so noisy that no level of correlation marks them. So this many of
# the most correlated pairs are put to the test.
TWINS_TESTED = 6


def merge_turns(state: Approximation) -> bool:
    """Join two factors that take turns on the same series, keeping the older. True if it did."""
    paths, active = state.paths, state.factors.active
    length = active.sum(axis=1)
    members = np.zeros((len(active), len(state.noise)))
    members[paths.factor, paths.series] = state.live().any(axis=1)
    members /= np.linalg.norm(members, axis=1, keepdims=True) + 1e-12
    alike = members @ members.T > SAME_SERIES
    for older, newer in combinations(np.argsort(state.factors.identity), 2):
        if not alike[older, newer]:
            continue
        if (active[older] & active[newer]).sum() <= MOST_SHARED_DATES * min(length[[older, newer]]):
            carried = _loadings(state, older, masked=False) * _loadings(state, newer)
            _absorb(state, older, newer, -1.0 if carried.sum() < 0 else 1.0)
            return True
    return False


def merge_twins(
    state: Approximation, data: Observations, residual: Floats, factor_mean: Floats
) -> bool:
    """Join two factors that move together, if two are not worth a second entry fee. True if it did."""
    active = state.factors.active
    mean = factor_mean * active
    power = mean**2 @ active.T
    correlation = mean @ mean.T / np.sqrt(power * power.T + 1e-12)
    weight = data.observed / state.noise
    shared = active.astype(float) @ active.T
    overlapping = shared > 0.5 * np.minimum.outer(shared.diagonal(), shared.diagonal())
    fee = price(len(residual), 0, residual.shape[1])
    pairs = [
        pair for pair in combinations(np.argsort(state.factors.identity), 2) if overlapping[pair]
    ]
    for older, newer in sorted(pairs, key=lambda pair: -abs(correlation[pair]))[:TWINS_TESTED]:
        sign = float(np.sign(correlation[older, newer]))
        rows = np.unique(state.paths.series[np.isin(state.paths.factor, (older, newer))])
        first, second = _loadings(state, older)[rows], sign * _loadings(state, newer)[rows]
        both = residual[rows] + first * mean[older] + second * sign * mean[newer]
        if _gain_of_one(first, second, both, weight[rows]) + fee > 0:
            _absorb(state, older, newer, sign)
            return True
    return False


def _loadings(state: Approximation, factor: int, masked: bool = True) -> Floats:
    """One factor's mean loadings, [series, dates]."""
    loadings, own = np.zeros_like(state.noise), state.paths.factor == factor
    loadings[state.paths.series[own]] = state.paths.mean[own]
    return loadings * state.factors.active[factor] if masked else loadings


def _gain_of_one(first: Floats, second: Floats, values: Floats, weight: Floats) -> float:
    """Log evidence of one factor with the summed loadings over that of two."""

    def dot(a: Floats, b: Floats) -> Floats:
        return np.einsum("jt,jt,jt->t", weight, a, b)

    j11, j12, j22 = dot(first, first), dot(first, second), dot(second, second)
    h1, h2 = dot(first, values), dot(second, values)
    passed_on = j12 / (1 + j11)
    apart = log_ratio(j11, h1) + log_ratio(j22 - passed_on * j12, h2 - passed_on * h1)
    together = log_ratio(j11 + 2 * j12 + j22, h1 + h2)
    return float((together - apart).sum())


def _absorb(state: Approximation, older: int, newer: int, sign: float) -> None:
    """Add the newer factor's loadings to the older's, wherever the newer is on."""
    paths, active = state.paths, state.factors.active
    donor, given = paths.take(paths.factor == newer), active[newer]
    extra = np.setdiff1d(donor.series, paths.series[paths.factor == older])
    state.paths = paths = paths.joined(
        Paths.constant(extra, np.full(len(extra), older), np.zeros(len(extra)), len(given))
    )
    own = paths.factor == older
    shared = own & np.isin(paths.series, donor.series)
    for target, source in (
        (paths.inclusion, donor.inclusion),
        (paths.mean, sign * donor.mean),
        (paths.variance, donor.variance),
    ):
        target[np.ix_(own, given & ~active[older])] = 0.0
        target[shared] += source * given
    np.minimum(paths.inclusion, 1.0, out=paths.inclusion)
    active[older] |= given
    state.keep_factors(np.arange(len(active)) != newer)

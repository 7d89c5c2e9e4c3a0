"""Each cell's prediction: the common component, and in a gap the noise that its neighbours imply."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import Common, Noise, Problem
from dsfa_cli.numerics.state_space import neighbours, noise_bridge


def predict_cells(
    noise: Noise, problem: Problem, common: Common, farthest: float = np.inf
) -> tuple[Floats, Floats]:
    """Means and variances, [series, dates]. An observed cell has the whole variance of its noise.

    The common component's errors count as correlated only between neighbouring dates. A neighbour's
    noise counts for at most `farthest` standard deviations of its series.
    """
    data = problem.data
    mean = common.mean + noise.intercept[:, None]
    own = noise.variance(problem.features)
    variance = common.variance + own
    j, t = np.nonzero(~data.observed & (noise.persistence != 0)[:, None])
    gappy, row = np.unique(j, return_inverse=True)
    last, following = (dates[t, row] for dates in neighbours(data.observed[gappy].T))
    back, ahead, explained = noise_bridge(noise.persistence[j], t, last, following)
    limit = farthest * np.sqrt(data.variance[j])
    before, after = (
        (data.values[j, date] - mean[j, date]).clip(-limit, limit) for date in (last, following)
    )
    mean[j, t] += back * before + ahead * after
    spread = common.variance[j, t].copy()
    spread += back**2 * common.variance[j, last] + ahead**2 * common.variance[j, following]
    spread -= 2 * back * (last == t - 1) * common.covariance[j, t]
    spread -= 2 * ahead * (following == t + 1) * common.covariance[j, following]
    variance[j, t] = np.maximum(spread, 0.0) + (1 - explained) * own[j, t]
    return mean, variance

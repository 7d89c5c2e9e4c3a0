"""Every series' forecast, given paths for some: the conditional of one joint normal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.dynamics import FactorRegressions
from dsfa_cli.forecasting.adaptive import Adaptive
from dsfa_cli.forecasting.base import Basis, Forecaster, Predictive
from dsfa_cli.forecasting.bridge import Bridge
from dsfa_cli.forecasting.state_space import StateSpace

# Each condition costs as much of the estimated link as this many past dates earn.
DATES_PER_CONDITION = 4


class Condition(NamedTuple):
    """That `weights` times one series' forecast errors come to `gaps`."""

    series: int
    weights: Floats  # [conditions, rows]
    gaps: Floats


def between(
    engine: Forecaster, basis: Basis, free: Predictive, horizon: int, given: Ints, count: int
) -> Floats:
    """The covariance of every series' errors with each given one's, [given, series, rows, rows].

    A linear model has it exactly. Any other keeps each series' own covariance, and takes the
    correlations between their innovations from the default method's past errors.
    """
    if isinstance(engine, StateSpace):
        exact = engine.between(basis.values, given)
        exact[np.arange(len(given)), given] = free.covariance[
            given
        ]  # With a season's error, if any.
        return exact
    every = np.arange(basis.values.shape[1])
    engine = engine.months if isinstance(engine, Bridge) else engine
    past = (
        engine
        if isinstance(engine, Adaptive)
        else Adaptive(FactorRegressions(), basis, every, horizon)
    )
    whitened = np.array([past.shape(j)[1].whitened for j in every.tolist()])
    roots = np.array([_future_root(own, horizon) for own in free.covariance])
    trust = len(basis.values) / (len(basis.values) + DATES_PER_CONDITION * count)
    result = np.zeros((len(given), *free.covariance.shape))
    for own, k in zip(result, given, strict=True):
        own[:, -horizon:, -horizon:] = (
            trust * roots @ whitened.transpose(0, 2, 1) @ whitened[k] @ roots[k].T
        )
        own[k] = free.covariance[k]
    return result


def _future_root(covariance: Floats, horizon: int) -> Floats:
    """The Cholesky factor of the horizon's errors, given those of the ragged edge."""
    edge, link = covariance[:-horizon, :-horizon], covariance[-horizon:, :-horizon]
    own = covariance[-horizon:, -horizon:] - link @ np.linalg.pinv(edge, hermitian=True) @ link.T
    return np.linalg.cholesky(own + (1e-10 * np.trace(own) + 1e-30) * np.eye(horizon))


def conditioned(free: Predictive, links: Floats, conditions: Sequence[Condition]) -> Predictive:
    """`links` are from `between`, for the conditions' series."""
    cross = np.concatenate(
        [link @ own.weights.T for link, own in zip(links, conditions, strict=True)], axis=2
    )
    joint = block_diag(*(own.weights for own in conditions)) @ np.vstack(
        [cross[own.series] for own in conditions]
    )
    size = np.sqrt(joint.diagonal())
    gain = cross @ (
        np.linalg.pinv(joint / np.outer(size, size), 1e-13, hermitian=True) / np.outer(size, size)
    )
    mean = free.mean + (gain @ np.concatenate([own.gaps for own in conditions])).T
    return Predictive(mean, free.covariance - gain @ cross.transpose(0, 2, 1), free.freedom)

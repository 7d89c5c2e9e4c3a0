"""Vector autoregressions. Coefficients are [size, lags * size], the most recent lag first."""

import numpy as np

from dsfa_cli.arrays import Floats


def companion(transition: Floats) -> Floats:
    size, width = transition.shape
    return np.vstack([transition, np.eye(width - size, width)])


def spectral_radius(transition: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(companion(transition))).max(initial=0.0))


def within_radius(transition: Floats, radius: float) -> Floats:
    """The coefficients with all roots pulled in proportionally, if any lies beyond `radius`."""
    size, width = transition.shape
    factor = radius / max(spectral_radius(transition), radius)
    return transition * factor ** (1 + np.arange(width) // max(size, 1))


def stationary_covariance(transition: Floats, innovation: Floats) -> Floats:
    """Of (w[t], ..., w[t - lags + 1]), by doubling the terms of the Lyapunov series.

    At these sizes scipy's solver takes several times as long, and EM calls this at every step.
    """
    step = companion(transition)
    covariance = np.zeros_like(step)
    covariance[: len(innovation), : len(innovation)] = innovation
    for _ in range(60):
        covariance = covariance + step @ covariance @ step.T
        step = step @ step
        if np.abs(step).max(initial=0.0) < 1e-9:
            return 0.5 * (covariance + covariance.T)
    raise np.linalg.LinAlgError("the autoregression is not stationary")


def run_on(transition: Floats, history: Floats, steps: int) -> Floats:
    """The path without further shocks, [steps, ..., size, columns].

    Each column of `history`, [..., lags * size, columns], holds the last values, the latest first.
    """
    path = np.empty((steps, *(transition @ history).shape))
    for step in range(steps):
        path[step] = transition @ history
        history = np.concatenate([path[step], history], axis=-2)[..., : history.shape[-2], :]
    return path


def responses(transition: Floats, impact: Floats, steps: int) -> Floats:
    """To shocks with this `impact`, [..., size, shocks], which is itself the first of the steps."""
    size, width = transition.shape[-2:]
    impact = np.broadcast_to(impact, (*transition.shape[:-2], *impact.shape[-2:]))
    history = np.eye(width, size) @ impact
    return np.concatenate([impact[None], run_on(transition, history, steps - 1)])


def lagged(values: Floats, lags: int) -> Floats:
    """For rows lags.. of [dates, size], the rows before each, the most recent first."""
    return np.hstack([values[lags - lag : len(values) - lag] for lag in range(1, lags + 1)])


def histories(values: Floats, lags: int) -> Floats:
    """For each date, the rows up to and including it, the latest first, with zeros before the start."""
    width = values.shape[1]
    return lagged(np.vstack([np.zeros((lags - 1, width)), values, np.zeros((1, width))]), lags)


def autocovariances(coefficients: Floats, count: int) -> Floats:
    """Of scalar autoregressions [..., lags] with unit shocks, at distances 0 to `count` - 1."""
    lags = coefficients.shape[-1]
    system = np.tile(np.eye(lags + 1), (*coefficients.shape[:-1], 1, 1))
    for row in range(lags + 1):
        for lag in range(1, lags + 1):
            system[..., row, abs(row - lag)] -= coefficients[..., lag - 1]
    result = np.zeros((*coefficients.shape[:-1], max(count, lags + 1)))
    result[..., : lags + 1] = np.linalg.inv(system)[..., 0]
    for t in range(lags + 1, count):
        result[..., t] = (coefficients * result[..., t - lags : t][..., ::-1]).sum(axis=-1)
    return result[..., :count]


def toeplitz(covariances: Floats) -> Floats:
    """From [..., distances] to [..., dates, dates]."""
    dates = np.arange(covariances.shape[-1])
    return covariances[..., np.abs(dates[:, None] - dates)]

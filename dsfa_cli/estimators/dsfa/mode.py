"""`inference: map`: the parameter-expanded EM of Ročková's slides, with two safeguards.

A variance may not fall below a share of the static fit's, since a joint mode can pass through
every observation. And the rotation uses the factors' second moment smoothed over time, since one
period's is noise that compounds.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import EstimationError
from dsfa_cli.estimators.dsfa.model import Evidence, Observations, Paths
from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.dsfa.start import static_start
from dsfa_cli.estimators.dsfa.steps.moments import common_component, factor_information, potentials
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.dynamics import FactorRegressions
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.numerics.dss_mode import DssPrior, improve_paths
from dsfa_cli.numerics.em import Step, converge
from dsfa_cli.numerics.factor_smoother import FactorPosterior, smooth_factors
from dsfa_cli.numerics.static_factors import StaticFactors
from dsfa_cli.numerics.volatility import discount_variance

COORDINATE_SWEEPS = 3
# A loading this many times the data's largest value can only be divergence.
DIVERGED = 10.0
# A sound fit moves by well under one percent an iteration after this many.
PATIENCE, WANDERING = 50, 0.03


def _diverged(iteration: int, sign: str) -> EstimationError:
    return EstimationError(
        f"inference: map diverged at iteration {iteration}: {sign}.",
        "Raise model.map.rotation_smoothing, lower model.map.persistence, or use inference: variational.",
    )


def _all_paths(loadings: Floats) -> Paths:
    """A view of [series, factors, dates] as paths that are known exactly."""
    series, factor = np.indices(loadings.shape[:2]).reshape(2, -1)
    mean = loadings.reshape(-1, loadings.shape[2])
    return Paths(series, factor, np.empty((len(mean), 0)), mean, np.zeros(mean.shape))


def _e_step(
    loadings: Floats, values: Floats, weight: Floats, persistence: float
) -> tuple[FactorPosterior, Evidence]:
    count = loadings.shape[1]
    information = factor_information(_all_paths(loadings), values, weight, count)
    posterior = smooth_factors(
        information, np.full(count, persistence), np.ones(loadings.shape[1:], bool)
    )
    return posterior, Evidence(values, weight, posterior.mean, posterior.covariance)


def _m_step(loadings: Floats, slab: Floats, evidence: Evidence, prior: DssPrior) -> None:
    paths, series = _all_paths(loadings), np.arange(len(loadings))
    for k in np.tile(np.arange(loadings.shape[1]), COORDINATE_SWEEPS):
        potential = potentials(series, np.full(len(series), k), paths, evidence)
        loadings[:, k], slab[:, k] = improve_paths(*potential, loadings[:, k], prior)


def _rotated(loadings: Floats, posterior: FactorPosterior, smoothing: float) -> Floats:
    """B[t] = B*[t] chol(A[t])."""
    second = posterior.covariance + posterior.mean[:, None] * posterior.mean
    if smoothing:
        second = gaussian_filter1d(second, smoothing, axis=2, mode="reflect")
    root = np.linalg.cholesky(second.transpose(2, 0, 1))
    return np.ascontiguousarray((loadings.transpose(2, 0, 1) @ root).transpose(1, 2, 0))


class Mode(NamedTuple):
    loadings: Floats  # [series, factors, dates]
    slab: Floats  # their probabilities of being in the slab
    noise: Floats  # [series, dates]
    change: float  # relative move of the fitted values


def _steps(data: Observations, start: StaticFactors, settings: Settings) -> Iterator[Step[Mode]]:
    options = settings.map
    values = data.values
    floor = options.variance_floor * start.noise_variance[:, None]
    noise = np.repeat(start.noise_variance[:, None], values.shape[1], axis=1)
    turned = np.repeat(start.loadings[:, :, None], values.shape[1], axis=2).copy()
    loadings = turned.copy()
    slab = np.zeros_like(turned)
    previous = np.zeros_like(values)
    prior = DssPrior(options.share_on, options.spike_rate, options.step_variance, options.reversion)
    for iteration in itertools.count(1):
        posterior, evidence = _e_step(turned, values, data.observed / noise, options.persistence)
        _m_step(loadings, slab, evidence, prior)
        if not np.abs(loadings).max(initial=0) < DIVERGED * np.abs(values).max():
            raise _diverged(iteration, "the loadings grow without bound")
        fitted, spread = common_component(_all_paths(loadings), evidence)
        squares = (values - fitted) ** 2 + spread
        noise = np.maximum(discount_variance(squares, data.observed, settings.discount), floor)
        turned = _rotated(loadings, posterior, options.rotation_smoothing)
        change = float(np.abs(fitted - previous).sum() / (np.abs(fitted).sum() + 1e-300))
        if iteration == PATIENCE and change > WANDERING:
            raise _diverged(iteration, f"the fitted values still move by {change:.0%} an iteration")
        mode = Mode(loadings, slab, noise, change)
        yield Step(mode, change < settings.tolerance, f"change {change:.4f}")
        previous = fitted


def fit_mode(data: Observations, settings: Settings, context: Context) -> Fit:
    """The result is in the units and the order of `data`."""
    options = settings.map
    static = static_start(data, settings.factors)
    # The prior's constants are for noise of about unit variance.
    unit = float(np.sqrt(static.noise_variance.mean()))
    values = data.values / unit
    start = StaticFactors(static.loadings / unit, static.noise_variance / unit**2)
    steps = _steps(data._replace(values=values), start, settings)
    outcome = converge(steps, settings.max_iterations, context.progress)
    loadings, slab, noise, change = outcome.estimate
    kept = np.any(loadings, axis=(0, 2))
    loadings, slab = np.ascontiguousarray(loadings[:, kept]), slab[:, kept]
    posterior, evidence = _e_step(loadings, values, data.observed / noise, options.persistence)
    fitted, spread = common_component(_all_paths(loadings), evidence)
    persistence = np.full(kept.sum(), options.persistence)
    return Fit(
        loadings=Loadings.dense(loadings * unit, inclusion=slab),
        factors=posterior.mean.T,
        factor_sd=np.sqrt(posterior.variance.T),
        noise_variance=noise.T * unit**2,
        fitted=fitted.T * unit,
        fitted_sd=np.sqrt(spread + noise).T * unit,
        converged=outcome.converged,
        iterations=outcome.iterations,
        details={"last_change": change},
        factor_facts={"persistence": persistence},
        dynamics=FactorRegressions(settings.forecast, persistence),
    )

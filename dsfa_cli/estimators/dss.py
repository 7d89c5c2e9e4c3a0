"""Regression with dynamic spike-and-slab coefficients, after Ročková and McAlinn, "Dynamic Variable
Selection with Spike-and-Slab Process Priors"."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import Regression, regression_fit, regression_of
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.numerics.dss_mode import DssPrior, improve_paths
from dsfa_cli.numerics.switching_paths import PathPrior, path_evidence, smooth_paths, value_if_on
from dsfa_cli.panel.panel import Panel

SWITCHES_PER_PATH = 0.5
ALWAYS_ON = 1 - 1e-9
FIRST_DRIFT, MOST_DRIFT = 0.02, 0.5
DRIFT_STEPS = np.array([0.5, 1.0, 2.0])
# Log evidence that a change of drift must win; without it a flat likelihood never settles.
DRIFT_MARGIN = 0.5
NOISE_FLOOR = 1e-4
# One-step-late EM moves a path one date at a time, so it gets this many passes to an iteration.
PASSES = 10


class Settings(ModelSettings):
    """Regression whose coefficients drift and switch on and off."""

    target: str = Field(description="The series to explain by all the others.")
    inference: Literal["variational", "map"] = Field(
        "variational", description="The path smoother, or one-step-late EM started from its result."
    )
    spike: bool = Field(
        True, description="false keeps every coefficient on: a plain dynamic regression."
    )
    drift: float | None = Field(
        None,
        gt=0,
        le=MOST_DRIFT,
        description="A coefficient's step variance over its stationary one; null estimates it.",
    )
    share_on: float = Field(0.5, gt=0, lt=1, description="Theta, for map.")
    spike_rate: PositiveFloat = Field(
        10.0, description="lambda0 times the slab's standard deviation, for map."
    )
    max_iterations: PositiveInt = Field(
        2000, description="Give up, with a warning, after this many."
    )
    tolerance: PositiveFloat = Field(
        1e-4, description="Stop when the coefficients move by this share of their size."
    )

    def forecast_method(self) -> None:
        return None

    def working_cells(self, dates: int, series: int) -> int:
        return 20 * dates * series


@dataclass
class _State:
    inclusion: Floats  # [regressors, dates]
    mean: Floats
    variance: Floats
    noise: float
    share_on: float
    slab_variance: float
    drift: float  # as a share of the slab's variance

    def prior(self, paths: int, multiple: float = 1.0) -> PathPrior:
        step = min(self.drift * multiple, MOST_DRIFT) * self.slab_variance
        hazard = SWITCHES_PER_PATH / self.mean.shape[1]
        return PathPrior(
            np.full(paths, self.share_on), np.full(paths, step), self.slab_variance, hazard
        )


def _potentials(
    data: Regression, rows: Ints | slice, mean: Floats, residual: Floats, noise: float
) -> tuple[Floats, Floats]:
    """A missing regressor counts as a draw from N(0, 1)."""
    x, weight = data.x[rows], data.observed / noise
    return weight * (x**2 + data.gaps[rows]), weight * x * (residual + x * mean[rows])


def _moments(data: Regression, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    return (data.x * mean).sum(axis=0), (
        data.x**2 * variance + data.gaps * (mean**2 + variance)
    ).sum(axis=0)


def _moved(new: Floats, old: Floats) -> float:
    return float(np.abs(new - old).sum() / (np.abs(old).sum() + 1e-3 * old.shape[1]))


def _variational(
    data: Regression, settings: Settings, context: Context
) -> tuple[_State, int, bool]:
    count = len(data.x)
    share, slab = (0.2, 0.3) if settings.spike else (ALWAYS_ON, 1 / count)
    inclusion, mean, variance = np.zeros((3, *data.x.shape))
    state = _State(inclusion, mean, variance, 0.5, share, slab, settings.drift or FIRST_DRIFT)
    for iteration in range(1, settings.max_iterations + 1):
        previous, residual = state.mean.copy(), data.y - (data.x * state.mean).sum(axis=0)
        pull = _potentials(data, slice(None), state.mean, residual, state.noise)
        evidence = np.array(
            [path_evidence(*pull, state.prior(count, step)) for step in DRIFT_STEPS]
        )
        if settings.drift is None:
            best = np.argmax(evidence.sum(axis=1) - DRIFT_MARGIN * (DRIFT_STEPS != 1))
            state.drift = min(state.drift * DRIFT_STEPS[best], MOST_DRIFT)
        # The best supported go first, so the order of the columns does not matter.
        for j in np.argsort(-evidence[1]):
            row = slice(j, j + 1)
            smoothed = smooth_paths(
                *_potentials(data, row, state.mean, residual, state.noise), state.prior(1)
            )
            residual -= data.x[j] * (smoothed.mean[0] - state.mean[j])
            state.inclusion[row], state.mean[row], state.variance[row] = smoothed
        squares = residual**2 + _moments(data, state.mean, state.variance)[1]
        state.noise = max(float(np.average(squares, weights=data.observed)), NOISE_FLOOR)
        # One pseudo-path at the first values keeps the prior proper when nothing is on.
        on = state.inclusion.mean(axis=1).sum()
        state.slab_variance = float(
            ((state.mean**2 + state.variance).mean(axis=1).sum() + slab) / (on + 1)
        )
        state.share_on = (on + share) / (count + 1) if settings.spike else ALWAYS_ON
        context.progress(iteration, None, f"iteration {iteration}")
        if _moved(state.mean, previous) < settings.tolerance:
            return state, iteration, True
    return state, settings.max_iterations, False


def _mode(data: Regression, state: _State, settings: Settings) -> tuple[Floats, Floats, int, bool]:
    """The noise stays at the smoother's estimate: a joint mode would drive it to zero."""
    rate = settings.spike_rate / np.sqrt(state.slab_variance)
    share = settings.share_on if settings.spike else ALWAYS_ON
    prior = DssPrior(share, rate, state.drift * state.slab_variance, np.sqrt(1 - state.drift))
    paths, slab = state.mean * (state.inclusion > 0.5), np.zeros_like(state.mean)
    residual = data.y - (data.x * paths).sum(axis=0)
    for iteration in range(1, settings.max_iterations + 1):
        previous = paths.copy()
        for j in np.tile(np.argsort(-np.abs(paths).sum(axis=1)), PASSES):
            row = slice(j, j + 1)
            path, slab[row] = improve_paths(
                *_potentials(data, row, paths, residual, state.noise), paths[row], prior
            )
            residual -= data.x[j] * (path[0] - paths[j])
            paths[row] = path
        if _moved(paths, previous) < PASSES * settings.tolerance:
            return paths, slab, iteration, True
    return paths, slab, settings.max_iterations, False


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    data = regression_of(panel, settings.target)
    state, iterations, converged = _variational(data, settings, context)
    fitted, variance = _moments(data, state.mean, state.variance)
    if settings.inference == "map":
        paths, slab, iterations, converged = _mode(data, state, settings)
        fit = regression_fit(
            panel, data, paths, (data.x * paths).sum(axis=0), variance, state.noise, None, slab
        )
    else:
        value, sd = value_if_on(state.inclusion, state.mean, state.variance)
        on = state.inclusion > 0.5
        fit = regression_fit(
            panel, data, value * on, fitted, variance, state.noise, sd * on, state.inclusion
        )
    return replace(
        fit,
        converged=converged,
        iterations=iterations,
        warnings=fit.warnings + ([] if converged else [unconverged(iterations)]),
        details={"drift": float(state.drift)},
    )

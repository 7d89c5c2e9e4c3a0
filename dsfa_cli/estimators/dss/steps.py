"""Variational EM with the path smoother, and the one-step-late EM that starts from its result."""

from collections.abc import Iterator

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dss.model import ALWAYS_ON, PathMode, PathPosterior, fitted_by, potentials
from dsfa_cli.estimators.dss.settings import MOST_DRIFT, Settings
from dsfa_cli.estimators.shared.regression import Regression
from dsfa_cli.numerics.dss_mode import DssPrior, improve_paths
from dsfa_cli.numerics.em import Step
from dsfa_cli.numerics.switching_paths import path_evidence, smooth_paths

# The start: a few slow coefficients of middling size, which explain half of the target's variance.
FIRST_SHARE_ON = 0.2
FIRST_SLAB_VARIANCE = 0.3
FIRST_DRIFT = 0.02
FIRST_NOISE = 0.5
# An iteration may halve the drift, keep it or double it.
DRIFT_MULTIPLES = np.array([0.5, 1.0, 2.0])
# Log evidence that a change of drift must win; without it a flat likelihood never settles.
DRIFT_MARGIN = 0.5
# As a share of the target's variance. Paths with a value for each date could fit it exactly.
NOISE_FLOOR = 1e-4
# Changes are relative to coefficients of at least this total size, so that empty paths converge.
LEAST_SIZE = 1e-3
# One-step-late EM moves a path one date at a time, so it gets this many passes to an iteration.
PASSES = 10


def _relative_change(new: Floats, old: Floats) -> float:
    return float(np.abs(new - old).sum() / (np.abs(old).sum() + LEAST_SIZE * old.shape[1]))


def _update_drift_and_paths(data: Regression, state: PathPosterior, fixed_drift: bool) -> Floats:
    """Returns the residual."""
    residual = data.y - fitted_by(data, state.mean)
    of_all = potentials(data, slice(None), state.mean, residual, state.noise_variance)
    evidence = np.array(
        [path_evidence(*of_all, state.prior(len(data.x), m)) for m in DRIFT_MULTIPLES]
    )
    if not fixed_drift:
        best = np.argmax(evidence.sum(axis=1) - DRIFT_MARGIN * (DRIFT_MULTIPLES != 1))
        state.drift = min(state.drift * DRIFT_MULTIPLES[best], MOST_DRIFT)
    # The best supported go first, so the order of the columns does not matter.
    for j in np.argsort(-evidence[1]):
        row = slice(j, j + 1)
        of_one = potentials(data, row, state.mean, residual, state.noise_variance)
        smoothed = smooth_paths(*of_one, state.prior(1))
        residual -= data.x[j] * (smoothed.mean[0] - state.mean[j])
        state.inclusion[row], state.mean[row], state.variance[row] = smoothed
    return residual


def variational_steps(data: Regression, settings: Settings) -> Iterator[Step[PathPosterior]]:
    count = len(data.x)
    first_share = FIRST_SHARE_ON if settings.spike else ALWAYS_ON
    first_slab = FIRST_SLAB_VARIANCE if settings.spike else 1 / count
    inclusion, mean, variance = np.zeros((3, *data.x.shape))
    drift = settings.drift or FIRST_DRIFT
    state = PathPosterior(inclusion, mean, variance, FIRST_NOISE, first_share, first_slab, drift)
    while True:
        previous = state.mean.copy()
        residual = _update_drift_and_paths(data, state, settings.drift is not None)
        squares = residual**2 + state.fitted_variance(data)
        state.noise_variance = max(float(np.average(squares, weights=data.observed)), NOISE_FLOOR)
        # One pseudo-path at the first values keeps the prior proper when nothing is on.
        on = state.inclusion.mean(axis=1).sum()
        second_moment = (state.mean**2 + state.variance).mean(axis=1).sum()
        state.slab_variance = float((second_moment + first_slab) / (on + 1))
        state.share_on = (on + first_share) / (count + 1) if settings.spike else ALWAYS_ON
        yield Step(state, _relative_change(state.mean, previous) < settings.tolerance)


def mode_steps(
    data: Regression, start: PathPosterior, settings: Settings
) -> Iterator[Step[PathMode]]:
    """The noise stays at the smoother's estimate: a joint mode would drive it to zero."""
    prior = DssPrior(
        share_on=settings.share_on if settings.spike else ALWAYS_ON,
        spike_rate=settings.spike_rate / np.sqrt(start.slab_variance),
        step_variance=start.drift * start.slab_variance,
        reversion=np.sqrt(1 - start.drift),
    )
    paths = start.mean * (start.inclusion > 0.5)
    slab = np.zeros_like(paths)
    residual = data.y - fitted_by(data, paths)
    while True:
        previous = paths.copy()
        for j in np.tile(np.argsort(-np.abs(paths).sum(axis=1)), PASSES):
            row = slice(j, j + 1)
            of_one = potentials(data, row, paths, residual, start.noise_variance)
            path, slab[row] = improve_paths(*of_one, paths[row], prior)
            residual -= data.x[j] * (path[0] - paths[j])
            paths[row] = path
        converged = _relative_change(paths, previous) < PASSES * settings.tolerance
        yield Step(PathMode(paths, slab), converged)

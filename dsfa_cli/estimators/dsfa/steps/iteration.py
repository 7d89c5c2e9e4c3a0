"""One iteration of the variational fit."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from dsfa_cli.estimators.dsfa.model import (
    Approximation,
    Common,
    Explained,
    FactorMoments,
    Problem,
    Whitened,
)
from dsfa_cli.estimators.dsfa.steps import factors, noise, paths, spells, sweeps
from dsfa_cli.estimators.dsfa.steps.moments import common_component, factor_information
from dsfa_cli.numerics.factor_smoother import FactorPosterior, smooth_factors
from dsfa_cli.numerics.threads import ALONE, Workers

# Rounds in which a warm start finds its outliers again.
REWEIGHINGS = 2


class Extra(Enum):
    """The costly side steps, of which an iteration takes at most one."""

    NONE = auto()
    ADMIT = auto()  # test the paths that are held at zero
    DRIFT = auto()  # tune how fast loadings move
    SPELLS = auto()  # revise when each factor is on


def iterate(
    state: Approximation, problem: Problem, extra: Extra, patient: bool = True
) -> Explained:
    """Update the factors and their law, the loading paths and their priors, and the noise."""
    data = noise.whiten(problem.data, state.noise, problem.workers)
    features = problem.features
    posterior = infer_factors(
        state, data, problem.workers, revise_spells=extra is Extra.SPELLS and features.plain
    )
    factors.update_dynamics(state, posterior, features)
    moments = FactorMoments.of(posterior, state.factors.active)
    if extra is Extra.ADMIT:
        paths.admit_paths(state, data, moments, problem.workers)
    sweeps.update_paths(state, data, moments, problem.workers)
    if extra is Extra.DRIFT:
        paths.tune_drift(state, data, moments, problem.workers)
    paths.update_slab(state, extra in (Extra.ADMIT, Extra.SPELLS), problem.workers)
    del data
    common = _common(state, problem, moments)
    state.noise = noise.update_noise(state.noise, problem.data, common, features, problem.workers)
    explained = _explained(state, problem, posterior, moments, common)
    if extra is Extra.SPELLS and not features.plain:
        spells.revise_spells(state, explained, features, problem.workers, patient)
    return explained


def explain(state: Approximation, problem: Problem) -> Explained:
    """The factors given all else, which stays as it is."""
    posterior = infer_factors(
        state, noise.whiten(problem.data, state.noise, problem.workers), problem.workers
    )
    moments = FactorMoments.of(posterior, state.factors.active)
    return _explained(state, problem, posterior, moments, _common(state, problem, moments))


def reweigh(state: Approximation, problem: Problem, rounds: int = REWEIGHINGS) -> None:
    """Find again which shocks are outliers, all else held. A stored fit does not keep that.

    With outliers at full weight, the first test of the absent paths would let in hundreds.
    """
    features, own = problem.features, state.factors
    for _ in range(rounds if features.tails else 0):
        data = noise.whiten(problem.data, state.noise, problem.workers)
        posterior = infer_factors(state, data, problem.workers)
        del data
        moved = replace(state, factors=own.take(np.arange(len(own))))
        factors.update_dynamics(moved, posterior, features._replace(correlated=False))
        own.shock_weight[:] = moved.factors.shock_weight
        common = _common(state, problem, FactorMoments.of(posterior, own.active))
        weight = noise.update_noise(
            state.noise, problem.data, common, features, problem.workers
        ).weight
        state.noise = replace(state.noise, weight=weight)
        del common


def infer_factors(
    state: Approximation, data: Whitened, workers: Workers = ALONE, revise_spells: bool = False
) -> FactorPosterior:
    information = factor_information(state.paths, data, len(state.factors), workers)
    if revise_spells:
        spells.revise_plain_spells(state, information, data.weight)
    return smooth_factors(information, state.factor_prior(), state.factors.active, workers)


def _common(state: Approximation, problem: Problem, moments: FactorMoments) -> Common:
    common = common_component(state.paths, moments, state.shape[0], problem.workers)
    if problem.outside is not None:
        for own, outside in zip(common[2:], problem.outside[2:], strict=True):
            own += outside
    return common


def _explained(
    state: Approximation,
    problem: Problem,
    posterior: FactorPosterior,
    moments: FactorMoments,
    common: Common,
) -> Explained:
    data = noise.whiten(problem.data, state.noise, problem.workers)
    return Explained(
        posterior, moments, common, data, noise.shocks_of(data, common, problem.workers)
    )

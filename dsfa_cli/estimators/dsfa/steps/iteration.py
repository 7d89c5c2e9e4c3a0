"""One iteration of the variational fit."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dsfa.model import NOISE_FLOOR, Approximation, Evidence, Observations
from dsfa_cli.estimators.dsfa.steps import structure, updates
from dsfa_cli.estimators.dsfa.steps.moments import common_component, factor_information
from dsfa_cli.numerics.factor_smoother import FactorPosterior, smooth_factors
from dsfa_cli.numerics.threads import Workers
from dsfa_cli.numerics.volatility import discount_variance


class Extra(Enum):
    """The costly side steps, of which an iteration takes at most one."""

    NONE = auto()
    ADMIT = auto()  # test the paths that are held at zero
    DRIFT = auto()  # tune how fast loadings move
    SPELLS = auto()  # revise when each factor is on


@dataclass(frozen=True)
class Problem:
    """What stays fixed during a fit."""

    data: Observations
    discount: float
    workers: Workers
    # Variance that belongs to factors outside the state, when these are fitted to residuals.
    outside_variance: Floats | float = 0.0


class Explained(NamedTuple):
    """What the state explains of the data. Arrays are [series, dates]."""

    posterior: FactorPosterior
    fitted: Floats
    variance: Floats  # of `fitted`
    residual: Floats  # zero in gaps


def iterate(state: Approximation, problem: Problem, extra: Extra) -> Explained:
    """Update the factors, the loading paths, the noise and the priors' parameters, in that order."""
    posterior, evidence = infer_factors(state, problem, revise_spells=extra is Extra.SPELLS)
    if extra is Extra.ADMIT:
        updates.admit_paths(state, evidence, problem.workers)
    updates.update_paths(state, evidence, problem.workers)
    if extra is Extra.DRIFT:
        updates.tune_drift(state, evidence, problem.workers)
    updates.update_slab(state, release=extra in (Extra.ADMIT, Extra.SPELLS))
    explained = explain(state, problem, posterior, evidence)
    update_noise(state, problem, explained.residual**2 + explained.variance)
    updates.update_persistence(state, posterior)
    return explained


def infer_factors(
    state: Approximation, problem: Problem, revise_spells: bool = False
) -> tuple[FactorPosterior, Evidence]:
    values = problem.data.values
    weight = problem.data.observed / state.noise
    information = factor_information(state.paths, values, weight, len(state.factors))
    if revise_spells:
        structure.revise_spells(state, information, weight)
    active = state.factors.active
    posterior = smooth_factors(information, state.factors.persistence, active)
    covariance = posterior.covariance  # Masked in place: only `variance` is needed whole.
    for k in np.flatnonzero(~active.all(axis=1)):
        covariance[k] *= active[k]
        covariance[:, k] *= active[k]
    return posterior, Evidence(values, weight, posterior.mean * active, covariance)


def explain(
    state: Approximation, problem: Problem, posterior: FactorPosterior, evidence: Evidence
) -> Explained:
    fitted, variance = common_component(state.paths, evidence)
    residual = (problem.data.values - fitted) * problem.data.observed
    return Explained(posterior, fitted, variance + problem.outside_variance, residual)


def update_noise(state: Approximation, problem: Problem, squares: Floats) -> None:
    smoothed = discount_variance(squares, problem.data.observed, problem.discount)
    state.noise = np.maximum(smoothed, NOISE_FLOOR * problem.data.variance[:, None])

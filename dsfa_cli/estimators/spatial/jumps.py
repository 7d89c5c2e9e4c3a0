"""Moves with every factor's path integrated out: births, deaths and the seasonal dampings.

A newborn's range, nugget, variance and persistence come from their priors, and cancel. Its surface
comes from the prior too, or is drawn towards a direction in which the data vary more than the
smaller model allows. Each kind of birth has its own death, so each pair is reversible by itself.
The paths in the states returned are stale, and must be drawn next.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial.conditionals import cholesky, draw_normal
from dsfa_cli.estimators.spatial.model import PACES, Data, Model, State, choose
from dsfa_cli.estimators.spatial.paths import Collapsed, collapse

# The share of jumps that look at the data, and how many leading directions they choose among.
GUIDED, DIRECTIONS = 0.5, 3
# A seasonal damping moves by up to this many paces, about its posterior's width.
DAMPING_STEP = PACES // 4


class Pull(NamedTuple):
    """A proposal is the prior times exp(-x' precision x / 2) cosh(shift' x), as signs are free."""

    precision: Floats
    shift: Floats


def pull_of(data: Data, smaller: State, rank: int | None) -> Pull:
    """The normal approximation to the likelihood of one more white factor."""
    series = len(smaller.noise)
    if rank is None:
        return Pull(np.zeros((series, series)), np.zeros(series))
    loadings = smaller.surfaces[1:]
    implied = loadings.T @ loadings + np.diag(smaller.noise)
    # The vectors V satisfy V V' = implied^-1.
    ratios, vectors = eigh(data.covariance, implied, check_finite=False)
    excess = max(ratios[-1 - rank] - 1, 0.0)
    weight = len(data.values) * excess / (1 + excess)
    return Pull(weight * vectors @ vectors.T, weight * np.sqrt(excess) * vectors[:, -1 - rank])


def log_proposal_over_prior(
    surface: Floats, pull: Pull, root: Floats, prior_log_root: float
) -> float:
    """`root` is the Cholesky factor of the prior's precision plus the pull's."""
    solved, along = np.linalg.solve(root, pull.shift), pull.shift @ surface
    squares = surface @ pull.precision @ surface + solved @ solved
    log_cosh = np.logaddexp(along, -along) - np.log(2)
    return float(np.log(root.diagonal()).sum() - prior_log_root - 0.5 * squares + log_cosh)


def _without(state: State, j: int) -> State:
    kept = np.arange(len(state.cells)) != j
    return state._replace(
        surfaces=state.surfaces[kept],
        cells=state.cells[kept],
        variances=state.variances[kept],
        paces=state.paces[kept[1:]],
    )


def _with(state: State, j: int, surface: Floats, cell: int, variance: float, pace: int) -> State:
    return state._replace(
        surfaces=np.vstack([state.surfaces[:j], surface, state.surfaces[j:]]),
        cells=np.concatenate([state.cells[:j], [cell], state.cells[j:]]),
        variances=np.concatenate([state.variances[:j], [variance], state.variances[j:]]),
        paces=np.concatenate([state.paces[: j - 1], [pace], state.paces[j - 1 :]]),
    )


def jump(
    rng: np.random.Generator, model: Model, data: Data, state: State, now: Collapsed, most: int
) -> tuple[State, Collapsed]:
    """Propose one autoregressive factor more or fewer, at a random position among them."""
    geography, series = model.geography, len(state.noise)
    count, birth = len(state.paces) - model.seasonal, rng.random() < 0.5
    if count == (most if birth else 1):
        return state, now
    j = 1 + model.seasonal + int(rng.integers(count + birth))
    if birth:
        smaller, cell = state, int(choose(rng, geography.log_prior))
        variance = model.surface_scale / rng.gamma(model.surface_shape)
    else:
        smaller, cell, variance = _without(state, j), state.cells[j], state.variances[j]
    rank = int(rng.integers(min(DIRECTIONS, series))) if rng.random() < GUIDED else None
    pull = pull_of(data, smaller, rank)
    root = cholesky(geography.precision[cell] / variance + pull.precision)
    if birth:
        surface = draw_normal(rng, root, pull.shift if rng.random() < 0.5 else -pull.shift)
        pace = int(choose(rng, model.pace_log_prior[-1]))
        proposal = _with(state, j, surface, cell, variance, pace)
    else:
        surface, proposal = state.surfaces[j], smaller
    prior_log_root = geography.log_root[cell] - 0.5 * series * np.log(variance)
    favour = 0.0 if rank is None else log_proposal_over_prior(surface, pull, root, prior_log_root)
    then = collapse(model, data, proposal)
    gain = then.log_likelihood - now.log_likelihood + (-favour if birth else favour)
    return (proposal, then) if gain > -rng.standard_exponential() else (state, now)


def move_damping(
    rng: np.random.Generator, model: Model, data: Data, state: State, now: Collapsed, j: int
) -> tuple[State, Collapsed]:
    """Given its path, a nearly fixed cycle's damping could hardly move."""
    paces = state.paces.copy()
    paces[j] += rng.integers(-DAMPING_STEP, DAMPING_STEP + 1)
    if not 0 <= paces[j] < PACES:
        return state, now
    proposal = state._replace(paces=paces)
    then = collapse(model, data, proposal)
    accepted = then.log_likelihood - now.log_likelihood > -rng.standard_exponential()
    return (proposal, then) if accepted else (state, now)

"""The sweep, and the compiled loops that run it and sum its draws."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa.model import Posterior, Prior, StaticData, StaticState
from dsfa_cli.estimators.bfa.steps.conditionals import (
    draw_factors,
    draw_loadings,
    draw_noise,
    first_loading,
)
from dsfa_cli.estimators.bfa.steps.moves import rescale, rotate, shear
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import factorise_small
from dsfa_cli.numerics.matching import match_columns
from dsfa_cli.numerics.mcmc import Arrays, Sampler
from dsfa_cli.numerics.moments import Moments, Tally

# Chains start this far apart, in the logarithm of each loading and variance.
START_SPREAD = 0.3


@kernel
def sweep(rng: np.random.Generator, posterior: Posterior, state: StaticState) -> float:
    """Update everything once, and return the log likelihood given the factors."""
    draw_factors(rng, posterior, state)
    rescale(rng, posterior.prior, state)
    if not posterior.prior.generalized:
        shear(rng, posterior.prior, state)
        rotate(rng, posterior, state)
    squares = draw_loadings(rng, posterior, state)
    return draw_noise(rng, posterior, squares, state.noise_variance)


@kernel
def run_sweeps(
    rng: np.random.Generator, data: StaticData, prior: Prior, state: StaticState, powers: Floats
) -> Floats:
    """A sweep at each power of the likelihood, and the log likelihood after it."""
    likelihoods = np.empty(len(powers))
    for step in range(len(powers)):
        likelihoods[step] = sweep(rng, Posterior(data, prior, powers[step]), state)
    return likelihoods


class Recording(NamedTuple):
    """How a draw is recorded."""

    reference: Floats  # with columns of unit length
    normalize: bool
    watched: Ints


class Sums(NamedTuple):
    """Of a batch. Along a leading axis: the sum of the draws, and that of their squares."""

    loadings: Floats  # [series, factors]
    factors: Floats  # [factors, dates]
    common: Floats  # [series, dates]
    shares: Floats  # [series, factors + 1], the noise last
    noise_variance: Floats  # [series]
    inclusion: Floats  # [series, factors]: whether the loading is not zero
    pivots: Floats  # [series, factors]: whether it is the first such in its column


@kernel
def _normalize(loadings: Floats, factors: Floats, generalized: bool) -> None:
    """Give the factors unit mean square, and make them orthogonal where that keeps the zeros."""
    count, dates = factors.shape
    root = np.dot(factors, factors.T)
    for j in range(count):
        for k in range(count):
            root[j, k] *= (j == k or not generalized) / dates
    factorise_small(root, count)
    for j in range(count):
        for i in range(len(loadings)):
            loadings[i, j] /= root[j, j]
            for k in range(j + 1, count):
                loadings[i, j] += loadings[i, k] * root[k, j]
        for k in range(j):
            for t in range(dates):
                factors[j, t] -= root[j, k] * factors[k, t]
        for t in range(dates):
            factors[j, t] *= root[j, j]


@kernel
def _add(sums: Floats, values: Floats) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            sums[0, i, j] += values[i, j]
            sums[1, i, j] += values[i, j] ** 2


@kernel
def _add_draw(state: StaticState, generalized: bool, recording: Recording, sums: Sums) -> Floats:
    """Add the state to the sums with the labels and signs of the reference; return its loadings."""
    series, count = state.loadings.shape
    noise = state.noise_variance
    order, signs = match_columns(state.loadings, recording.reference, generalized)
    loadings = np.empty((series, count))
    factors = np.empty((count, state.factors.shape[1]))
    for j in range(count):
        for i in range(series):
            loadings[i, j] = signs[j] * state.loadings[i, order[j]]
            sums.inclusion[0, i, j] += loadings[i, j] != 0
            sums.inclusion[1, i, j] += loadings[i, j] != 0
        for t in range(factors.shape[1]):
            factors[j, t] = signs[j] * state.factors[order[j], t]
        pivot = min(first_loading(loadings, j, 0), series - 1)
        sums.pivots[0, pivot, j] += 1
        sums.pivots[1, pivot, j] += 1
    if recording.normalize:
        _normalize(loadings, factors, generalized)
    shares = np.empty((series, count + 1))
    for i in range(series):
        total = noise[i]
        for j in range(count):
            total += loadings[i, j] ** 2
        for j in range(count):
            shares[i, j] = loadings[i, j] ** 2 / total
        shares[i, count] = noise[i] / total
        sums.noise_variance[0, i] += noise[i]
        sums.noise_variance[1, i] += noise[i] ** 2
    _add(sums.loadings, loadings)
    _add(sums.factors, factors)
    _add(sums.common, np.dot(loadings, factors))
    _add(sums.shares, shares)
    return loadings


@kernel
def _collect(
    rng: np.random.Generator,
    posterior: Posterior,
    state: StaticState,
    thin: int,
    recording: Recording,
    sums: Sums,
    saved: Floats,
) -> None:
    """Fill `saved`, [draws, watched, factors + 1], with loadings and then the noise variance."""
    count = state.loadings.shape[1]
    watched = recording.watched
    for draw in range(len(saved)):
        for _ in range(thin):
            sweep(rng, posterior, state)
        loadings = _add_draw(state, posterior.prior.generalized, recording, sums)
        for row in range(len(watched)):
            for j in range(count):
                saved[draw, row, j] = loadings[watched[row], j]
            saved[draw, row, count] = state.noise_variance[watched[row]]


def scattered(rng: np.random.Generator, state: StaticState) -> StaticState:
    """A copy with its loadings and variances disturbed. Zeros and signs stay."""
    loadings, noise = (
        values * np.exp(START_SPREAD * rng.standard_normal(values.shape))
        for values in (state.loadings, state.noise_variance)
    )
    return StaticState(np.ascontiguousarray(loadings), state.factors.copy(), noise)


@dataclass(frozen=True)
class StaticSampler(Sampler[StaticState]):
    data: StaticData
    prior: Prior
    origin: StaticState
    reference: Floats  # [series, factors]: every draw takes its labels and signs from these
    normalize: bool
    watched: Ints  # the series whose draws are saved

    # A draw takes microseconds, so many share the cost of a call.
    batch = 500

    def start(self, rng: np.random.Generator) -> StaticState:
        return scattered(rng, self.origin)

    def advance(self, rng: np.random.Generator, state: StaticState, sweeps: int) -> StaticState:
        state = state.copy()
        run_sweeps(rng, self.data, self.prior, state, np.ones(sweeps))
        return state

    def sample(
        self, rng: np.random.Generator, state: StaticState, count: int, thin: int, tally: Tally
    ) -> tuple[StaticState, Arrays]:
        state = state.copy()
        series, factors = state.loadings.shape
        dates = state.factors.shape[1]
        sums = Sums(
            loadings=np.zeros((2, series, factors)),
            factors=np.zeros((2, factors, dates)),
            common=np.zeros((2, series, dates)),
            shares=np.zeros((2, series, factors + 1)),
            noise_variance=np.zeros((2, series)),
            inclusion=np.zeros((2, series, factors)),
            pivots=np.zeros((2, series, factors)),
        )
        saved = np.empty((count, len(self.watched), factors + 1))
        reference = self.reference / np.linalg.norm(self.reference, axis=0)
        recording = Recording(reference, self.normalize, self.watched)
        _collect(rng, Posterior(self.data, self.prior), state, thin, recording, sums, saved)
        for name, (total, squares) in sums._asdict().items():
            tally.merge(name, Moments.of_sums(count, total, squares))
        return state, {"loadings": saved[..., :-1], "noise_variance": saved[..., -1]}

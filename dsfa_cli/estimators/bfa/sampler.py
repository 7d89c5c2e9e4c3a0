"""The sweep, and the compiled loops that run it and sum its draws."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa.conditionals import (
    draw_factors,
    draw_loadings,
    draw_noise,
    factorise,
    first_loading,
)
from dsfa_cli.estimators.bfa.model import Data, Prior, State
from dsfa_cli.estimators.bfa.moves import rescale, shear, turn
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.mcmc import Record, Sampler

# Chains start this far apart, in the logarithm of each loading and variance.
START_SPREAD = 0.3


@kernel
def sweep(rng: np.random.Generator, data: Data, prior: Prior, state: State, heat: float) -> float:
    """Update everything once, and return the log likelihood given the factors."""
    draw_factors(rng, data, prior, state, heat)
    rescale(rng, prior, state)
    if not prior.generalized:
        shear(rng, prior, state)
        turn(rng, data, prior, state, heat)
    squares = draw_loadings(rng, data, prior, state, heat)
    return draw_noise(rng, data.counts, squares, prior, state.noise_variance, heat)


@kernel
def walk(rng: np.random.Generator, data: Data, prior: Prior, state: State, heats: Floats) -> Floats:
    """A sweep at each heat, and the log likelihood after it."""
    likelihoods = np.empty(len(heats))
    for step in range(len(heats)):
        likelihoods[step] = sweep(rng, data, prior, state, heats[step])
    return likelihoods


class Sums(NamedTuple):
    """Along a leading axis: the sum of the draws and, for the first four, of their squares."""

    loadings: Floats  # [series, factors]
    factors: Floats  # [factors, dates]
    common: Floats  # [series, dates]
    shares: Floats  # [series, factors + 1], the noise last
    noise_variance: Floats  # [series]
    inclusion: Floats  # [series, factors]
    pivots: Floats  # [series, factors]


@kernel
def _normalize(loadings: Floats, factors: Floats, generalized: bool) -> None:
    """Give the factors unit mean square, and make them orthogonal where that keeps the zeros."""
    count, dates = factors.shape
    root = np.dot(factors, factors.T)
    for j in range(count):
        for k in range(count):
            root[j, k] *= (j == k or not generalized) / dates
    factorise(root, count)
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
def match_columns(loadings: Floats, reference: Floats, permute: bool) -> tuple[Ints, Floats]:
    """For each reference column, the draw's column and its sign. The closest pairs go first."""
    count = loadings.shape[1]
    products = np.dot(reference.T, loadings)
    source, signs, distance = np.empty(count, np.int64), np.empty(count), np.empty((count, count))
    for k in range(count):
        squares = 0.0
        for i in range(len(loadings)):
            squares += loadings[i, k] ** 2
        for j in range(count):
            distance[j, k] = -(products[j, k] ** 2) / squares if permute else 1.0 * (j != k)
    for _ in range(count):
        row = column = 0
        for j in range(count):
            for k in range(count):
                if distance[j, k] < distance[row, column]:
                    row, column = j, k
        source[row], signs[row] = column, -1.0 if products[row, column] < 0 else 1.0
        for j in range(count):
            distance[row, j] = distance[j, column] = np.inf
    return source, signs


@kernel
def _add(sums: Floats, values: Floats) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            sums[0, i, j] += values[i, j]
            sums[1, i, j] += values[i, j] ** 2


@kernel
def _add_draw(
    state: State, reference: Floats, generalized: bool, normalize: bool, sums: Sums
) -> Floats:
    """Add the state to the sums with the labels and signs of `reference`; return its loadings."""
    (series, count), noise = state.loadings.shape, state.noise_variance
    source, signs = match_columns(state.loadings, reference, generalized)
    loadings, factors = np.empty((series, count)), np.empty((count, state.factors.shape[1]))
    for j in range(count):
        for i in range(series):
            loadings[i, j] = signs[j] * state.loadings[i, source[j]]
            sums.inclusion[0, i, j] += loadings[i, j] != 0
        for t in range(factors.shape[1]):
            factors[j, t] = signs[j] * state.factors[source[j], t]
        sums.pivots[0, min(first_loading(loadings, j, 0), series - 1), j] += 1
    if normalize:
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
    _add(sums.loadings, loadings)
    _add(sums.factors, factors)
    _add(sums.common, np.dot(loadings, factors))
    _add(sums.shares, shares)
    return loadings


@kernel
def _collect(
    rng: np.random.Generator,
    data: Data,
    prior: Prior,
    state: State,
    heats: Floats,
    reference: Floats,
    normalize: bool,
    watched: Ints,
    sums: Sums,
    saved: Floats,
) -> None:
    """Fill `saved`, [draws, watched, factors + 1], with loadings and then the noise variance."""
    count = reference.shape[1]
    for draw in range(len(saved)):
        walk(rng, data, prior, state, heats)
        loadings = _add_draw(state, reference, prior.generalized, normalize, sums)
        for row in range(len(watched)):
            for j in range(count):
                saved[draw, row, j] = loadings[watched[row], j]
            saved[draw, row, count] = state.noise_variance[watched[row]]


def scattered(rng: np.random.Generator, state: State) -> State:
    """A copy with its loadings and variances disturbed. Zeros and signs stay."""
    loadings, noise = (
        values * np.exp(START_SPREAD * rng.standard_normal(values.shape))
        for values in (state.loadings, state.noise_variance)
    )
    return State(np.ascontiguousarray(loadings), state.factors.copy(), noise)


@dataclass(frozen=True)
class FactorSampler(Sampler[State]):
    data: Data
    prior: Prior
    origin: State
    reference: Floats  # [series, factors]: every draw takes its labels and signs from these
    normalize: bool
    watched: Ints  # the series whose draws are saved

    batch = 500

    def start(self, rng: np.random.Generator) -> State:
        return scattered(rng, self.origin)

    def sweep(self, rng: np.random.Generator, state: State) -> State:
        return self.advance(rng, state, 1)

    def advance(self, rng: np.random.Generator, state: State, sweeps: int) -> State:
        # A state that comes from another process may be mapped read-only.
        state = State(*map(np.array, state))
        walk(rng, self.data, self.prior, state, np.ones(sweeps))
        return state

    def sample(
        self, rng: np.random.Generator, state: State, count: int, thin: int
    ) -> tuple[State, Record]:
        """The batch stands as one averaged draw: its means, and its mean squares."""
        state = State(*map(np.array, state))
        (series, factors), dates = state.loadings.shape, state.factors.shape[1]
        sums = Sums(
            loadings=np.zeros((2, series, factors)),
            factors=np.zeros((2, factors, dates)),
            common=np.zeros((2, series, dates)),
            shares=np.zeros((2, series, factors + 1)),
            noise_variance=np.zeros((1, series)),
            inclusion=np.zeros((1, series, factors)),
            pivots=np.zeros((1, series, factors)),
        )
        saved = np.empty((count, len(self.watched), factors + 1))
        labels = self.reference / np.linalg.norm(self.reference, axis=0)
        chain = (rng, self.data, self.prior, state, np.ones(thin))
        _collect(*chain, labels, self.normalize, self.watched, sums, saved)
        averaged = {name: total[None] / count for name, total in sums._asdict().items()}
        return state, Record(averaged, {"watched": saved})

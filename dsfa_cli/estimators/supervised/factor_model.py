"""A static Gaussian factor model with shared and private factors, by EM with gaps.

    z_t = mean + loadings f_t + e_t      f_t ~ N(0, I)      e_t ~ N(0, diag(noise))

The regressors come first in z and the targets last. Steps are parameter-expanded (Liu, Rubin and
Wu) and extrapolated (Varadhan and Roland's SQUAREM); neither changes the fixed points.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.numerics.components import leading_components

# The start needs only roughly the leading subspace.
START_ROUNDS = 5
# A series starts with at least this share of noise, since EM leaves a small variance slowly.
START_NOISE = 0.05
# The longest extrapolation allowed grows by this after a success, and shrinks after a failure.
REACH_GROWTH = 3.0
# At unit scale no variance is near this; it only keeps a wild extrapolation finite.
MOST_NOISE = 1e3


class Structure(NamedTuple):
    """The factors stand in this order: shared, the regressors' own, the targets' own."""

    regressors: int
    shared: int
    private: int = 0
    target_private: int = 0
    isotropic: bool = False  # the regressors have one noise variance

    @property
    def blocks(self) -> list[slice]:
        edges = np.cumsum([0, self.shared, self.private, self.target_private])
        return [slice(int(first), int(after)) for first, after in pairwise(edges)]

    def allowed(self, series: int) -> Bools:
        _, private, target_private = self.blocks
        allowed = np.ones((series, target_private.stop), bool)
        allowed[self.regressors :, private] = False
        allowed[: self.regressors, target_private] = False
        return allowed


class FactorModel(NamedTuple):
    mean: Floats  # [series]
    loadings: Floats  # [series, factors]
    noise: Floats  # [series]

    def first(self, series: int) -> "FactorModel":
        return FactorModel(*(values[:series] for values in self))


class Posterior(NamedTuple):
    """Of each row's factors."""

    mean: Floats  # [rows, factors]
    covariance: Floats  # [rows, factors, factors]
    log_likelihood: float

    def predict(self, model: FactorModel) -> tuple[Floats, Floats]:
        """The mean and variance of a new value of every series, [rows, series]."""
        common = self.covariance.reshape(len(self.mean), -1) @ _outer(model.loadings).T
        return model.mean + self.mean @ model.loadings.T, common + model.noise


class Estimate(NamedTuple):
    model: FactorModel
    iterations: int
    converged: bool


class Cells:
    """Values with gaps. Rows, or series, with the same gaps share their matrix algebra."""

    def __init__(self, values: Floats) -> None:
        known = ~np.isnan(values)
        self.known, self.filled = known * 1.0, np.where(known, values, 0.0)
        self.counts, self.squares = self.known.sum(axis=0), (self.filled**2).sum(axis=0)
        self.row_patterns, self.pattern_of_row = _patterns(known)
        self.series_patterns, self.pattern_of_series = _patterns(known.T)

    def posterior(self, model: FactorModel) -> Posterior:
        count = model.loadings.shape[1]
        information = self.row_patterns @ (_outer(model.loadings) / model.noise[:, None])
        precision = np.eye(count) + information.reshape(-1, count, count)
        covariance = np.linalg.inv(precision)[self.pattern_of_row]
        centred = self.filled - self.known * model.mean
        pull = centred @ (model.loadings / model.noise[:, None])
        mean = np.einsum("tkl,tl->tk", covariance, pull)
        deviance = (
            self.counts @ np.log(2 * np.pi * model.noise)
            + np.linalg.slogdet(precision)[1][self.pattern_of_row].sum()
            + np.einsum("tj,tj->j", centred, centred) @ (1 / model.noise)
            - np.vdot(pull, mean)
        )
        return Posterior(mean, covariance, -0.5 * float(deviance))


def _patterns(known: Bools) -> tuple[Floats, Ints]:
    numbers: dict[bytes, int] = {}
    pattern = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in known])
    return known[np.unique(pattern, return_index=True)[1]] * 1.0, pattern


def _outer(rows: Floats) -> Floats:
    """Each row's outer product with itself, flattened."""
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)


def _maximised(cells: Cells, found: Posterior, structure: Structure, prior: float) -> FactorModel:
    """Regress each series on a constant and the factors open to it, over the rows that have it."""
    rows, count = found.mean.shape
    design = np.column_stack([found.mean, np.ones(rows)])
    second = design[:, :, None] * design[:, None, :]
    second[:, :count, :count] += found.covariance
    gram = (cells.series_patterns @ second.reshape(rows, -1)).reshape(-1, count + 1, count + 1)
    free = np.pad(structure.allowed(len(cells.counts)), ((0, 0), (0, 1)), constant_values=True)
    gram = np.where(
        free[:, :, None] & free[:, None, :], gram[cells.pattern_of_series], np.eye(count + 1)
    )
    cross = (cells.filled.T @ design) * free
    solved = np.linalg.solve(gram, cross[:, :, None])[:, :, 0]
    squares = np.maximum(cells.squares - (solved * cross).sum(axis=1), 0.0) + prior
    noise = squares / cells.counts
    if structure.isotropic:
        tied = slice(structure.regressors)
        noise[tied] = squares[tied].sum() / cells.counts[tied].sum()
    loadings, moments = solved[:, :count], second.mean(axis=0)
    center = moments[:count, count]
    root = _expansion(moments[:count, :count] - np.outer(center, center), structure)
    return FactorModel(
        solved[:, count] + loadings @ center, (loadings @ root) * free[:, :count], noise
    )


def _expansion(covariance: Floats, structure: Structure) -> Floats:
    """A root of the factors' covariance that keeps the loadings' zeros, which it does if the two
    private sets are independent given the shared one."""
    shared, private, own = structure.blocks
    through = np.linalg.solve(covariance[shared, shared], covariance[shared, private])
    covariance[own, private] = covariance[own, shared] @ through
    covariance[private, own] = covariance[own, private].T
    return np.linalg.cholesky(covariance)


def _start(values: Floats, structure: Structure) -> FactorModel:
    """The regressors' principal components, turned so that the shared ones explain the targets."""
    split, (shared, private, own) = structure.regressors, structure.blocks
    loadings = np.zeros((values.shape[1], own.stop))
    leading, filled = leading_components(values[:, :split].T, private.stop, START_ROUNDS)
    loadings[:split, : private.stop] = leading
    if split < values.shape[1]:
        scores = np.linalg.lstsq(leading, filled, rcond=None)[0].T
        targets = np.nan_to_num(values[:, split:])
        slopes = np.linalg.lstsq(scores, targets, rcond=None)[0]
        turn = np.linalg.svd(slopes)[0]
        loadings[:split, : private.stop] = leading @ turn
        loadings[split:, shared] = slopes.T @ turn[:, shared]
        left = targets - scores @ turn[:, shared] @ loadings[split:, shared].T
        _, size, directions = np.linalg.svd(left / np.sqrt(2 * len(left)), full_matrices=False)
        loadings[split:, own] = (directions.T * size)[:, : structure.target_private]
    noise = np.maximum(np.nanmean(values**2, axis=0) - (loadings**2).sum(axis=1), START_NOISE)
    if structure.isotropic:
        noise[:split] = noise[:split].mean()
    return FactorModel(np.zeros(len(noise)), loadings, noise)


def _packed(model: FactorModel) -> Floats:
    return np.column_stack([model.mean, np.log(model.noise), model.loadings])


def _climb(
    cells: Cells, start: FactorModel, structure: Structure, settings: SupervisedSettings
) -> Estimate:
    prior = settings.noise_prior
    limits = np.log([prior / len(cells.known), MOST_NOISE + prior])

    def unpacked(point: Floats) -> FactorModel:
        return FactorModel(point[:, 0], point[:, 2:], np.exp(np.clip(point[:, 1], *limits)))

    def step(point: Floats) -> tuple[Floats, float]:
        """The next point, and the objective at this one."""
        model = unpacked(point)
        found = cells.posterior(model)
        objective = found.log_likelihood - 0.5 * prior * float((1 / model.noise).sum())
        return _packed(_maximised(cells, found, structure, prior)), objective

    point, before, reach, steps = _packed(start), -np.inf, REACH_GROWTH, 0
    while steps < settings.max_iterations:
        first, objective = step(point)
        if objective - before < settings.tolerance * cells.counts.sum():
            return Estimate(unpacked(first), steps + 1, True)
        second, to_beat = step(first)
        move, bend = first - point, second - 2 * first + point
        ratio = np.linalg.norm(move) / max(float(np.linalg.norm(bend)), np.finfo(float).tiny)
        length = float(np.clip(ratio, 1.0, reach))
        third, reached = step(point + 2 * length * move + length**2 * bend)
        if reached >= to_beat:
            point, reach = third, max(reach, length * REACH_GROWTH)
        else:
            point, reach = second, max(length / REACH_GROWTH, 1.0)
        before, steps = objective, steps + 3
    return Estimate(unpacked(point), steps, False)


def fit_factor_model(
    values: Floats, structure: Structure, settings: SupervisedSettings
) -> Estimate:
    """In the units of `values`. Within each set of factors, loadings' noise^-1 loadings is diagonal."""
    center, variance = np.nanmean(values, axis=0), np.nanvar(values, axis=0)
    if structure.isotropic:
        variance[: structure.regressors] = variance[: structure.regressors].mean()
    spread = np.sqrt(variance)
    scaled = (values - center) / spread
    found = _climb(Cells(scaled), _start(scaled, structure), structure, settings)
    mean, loadings, noise = found.model
    for block in structure.blocks:
        weighted = loadings[:, block] / np.sqrt(noise)[:, None]
        loadings[:, block] = loadings[:, block] @ np.linalg.eigh(weighted.T @ weighted)[1][:, ::-1]
    model = FactorModel(center + mean * spread, loadings * spread[:, None], noise * variance)
    return found._replace(model=model)

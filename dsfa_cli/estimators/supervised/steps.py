"""EM for the factor model, with gaps.

Steps are parameter-expanded (Liu, Rubin and Wu) and extrapolated (Varadhan and Roland's SQUAREM);
neither changes the fixed points.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.supervised.model import FactorModel, GappedRows, Posterior, Structure
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.start import first_model
from dsfa_cli.numerics.em import Outcome, Step, converge

# The longest extrapolation allowed grows by this after a success, and shrinks after a failure.
LENGTH_GROWTH = 3.0
# At unit scale no variance is near this; it only keeps a wild extrapolation finite.
MOST_NOISE = 1e3


def _maximised(
    data: GappedRows, found: Posterior, structure: Structure, prior: float
) -> FactorModel:
    """Regress each series on a constant and the factors open to it, over the rows that have it."""
    rows, count = found.mean.shape
    design = np.column_stack([found.mean, np.ones(rows)])
    second = design[:, :, None] * design[:, None, :]
    second[:, :count, :count] += found.covariance
    gram = (data.series_patterns.known @ second.reshape(rows, -1)).reshape(-1, count + 1, count + 1)
    free = np.pad(structure.allowed(len(data.counts)), ((0, 0), (0, 1)), constant_values=True)
    gram = np.where(
        free[:, :, None] & free[:, None, :], gram[data.series_patterns.of_row], np.eye(count + 1)
    )
    cross = (data.filled.T @ design) * free
    solved = np.linalg.solve(gram, cross[:, :, None])[:, :, 0]
    squares = np.maximum(data.squares - (solved * cross).sum(axis=1), 0.0) + prior
    noise = squares / data.counts
    if structure.isotropic:
        tied = slice(structure.regressors)
        noise[tied] = squares[tied].sum() / data.counts[tied].sum()
    loadings = solved[:, :count]
    moments = second.mean(axis=0)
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


def _packed(model: FactorModel) -> Floats:
    return np.column_stack([model.mean, np.log(model.noise), model.loadings])


def _em_steps(
    data: GappedRows, start: FactorModel, structure: Structure, settings: SupervisedSettings
) -> Iterator[Step[FactorModel]]:
    """Two steps of EM, and a third from their extrapolation, which is kept if it is no worse."""
    prior = settings.noise_prior
    limits = np.log([prior / len(data.known), MOST_NOISE + prior])

    def unpacked(point: Floats) -> FactorModel:
        return FactorModel(point[:, 0], point[:, 2:], np.exp(np.clip(point[:, 1], *limits)))

    def step(point: Floats) -> tuple[Floats, float]:
        """The next point, and the objective at this one."""
        model = unpacked(point)
        found = data.posterior(model)
        objective = found.log_likelihood - 0.5 * prior * float((1 / model.noise).sum())
        return _packed(_maximised(data, found, structure, prior)), objective

    point = _packed(start)
    previous_objective = -np.inf
    most_length = LENGTH_GROWTH
    while True:
        first, objective = step(point)
        if objective - previous_objective < settings.tolerance * data.counts.sum():
            yield Step(unpacked(first), True)
        second, first_objective = step(first)
        change = first - point
        curvature = second - 2 * first + point
        ratio = np.linalg.norm(change) / max(float(np.linalg.norm(curvature)), np.finfo(float).tiny)
        length = float(np.clip(ratio, 1.0, most_length))
        third, extrapolated_objective = step(point + 2 * length * change + length**2 * curvature)
        if extrapolated_objective >= first_objective:
            point = third
            most_length = max(most_length, length * LENGTH_GROWTH)
        else:
            point = second
            most_length = max(length / LENGTH_GROWTH, 1.0)
        previous_objective = objective
        yield Step(unpacked(point), False, iterations=3)


def fit_factor_model(
    values: Floats, structure: Structure, settings: SupervisedSettings
) -> Outcome[FactorModel]:
    """In the units of `values`. Within each set of factors, loadings' noise^-1 loadings is diagonal."""
    center = np.nanmean(values, axis=0)
    variance = np.nanvar(values, axis=0)
    if structure.isotropic:
        variance[: structure.regressors] = variance[: structure.regressors].mean()
    spread = np.sqrt(variance)
    scaled = (values - center) / spread
    steps = _em_steps(GappedRows(scaled), first_model(scaled, structure), structure, settings)
    outcome = converge(steps, settings.max_iterations)
    mean, loadings, noise = outcome.estimate
    for block in structure.blocks:
        weighted = loadings[:, block] / np.sqrt(noise)[:, None]
        loadings[:, block] = loadings[:, block] @ np.linalg.eigh(weighted.T @ weighted)[1][:, ::-1]
    model = FactorModel(center + mean * spread, loadings * spread[:, None], noise * variance)
    return replace(outcome, estimate=model)

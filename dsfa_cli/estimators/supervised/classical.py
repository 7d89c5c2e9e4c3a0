"""The classical solutions. Each finds uncorrelated scores x @ weights, and regresses on them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.supervised.canonical import Canonical, bartlett, canonical_pairs
from dsfa_cli.estimators.supervised.gaps import Completed
from dsfa_cli.estimators.supervised.model import FactorModel, Structure
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.solution import Sample, Solution
from dsfa_cli.estimators.supervised.steps import fit_factor_model
from dsfa_cli.numerics.em import Outcome

# A direction this much smaller than the largest is rounding error, as between copies of a series.
RANK_TOLERANCE = 1e-10
# The model of the gaps takes a factor for this many values of the shortest series, not to overfit it.
VALUES_PER_GAP_FACTOR = 4
# Gaps are never held to account for more than this share of a target's residual variance.
MOST_FROM_GAPS = 0.9


class Directions(NamedTuple):
    weights: Floats  # [regressors, components], at any scale
    canonical: Canonical | None = None


def _singular(values: Floats) -> tuple[Floats, Floats, Floats]:
    left, size, right = np.linalg.svd(values, full_matrices=False)
    real = size > RANK_TOLERANCE * size[0]
    return left[:, real], size[real], right[real].T


def principal_directions(regressors: Floats, targets: Floats, most: int) -> Directions:
    return Directions(_singular(regressors)[2][:, :most])


def covariance_directions(regressors: Floats, targets: Floats, most: int) -> Directions:
    """Wold's partial least squares: each score has the largest covariance with the targets among
    the unit combinations of what the earlier scores leave of the regressors."""
    left = regressors.copy()
    size = np.linalg.norm(regressors)
    weights = loadings = np.zeros((regressors.shape[1], 0))
    for _ in range(most):
        directions, covariance, _ = np.linalg.svd(left.T @ targets, full_matrices=False)
        direction = directions[:, 0]
        score = left @ direction
        length = np.linalg.norm(score)
        spent = covariance[0] <= np.finfo(float).eps * size * np.linalg.norm(targets)
        if spent or length < RANK_TOLERANCE * size:
            break
        loading = left.T @ score / length**2
        left -= np.outer(score, loading)
        weights = np.column_stack([weights, direction - weights @ (loadings.T @ direction)])
        loadings = np.column_stack([loadings, loading])
    return Directions(weights)


def correlation_directions(regressors: Floats, targets: Floats, most: int) -> Directions:
    """Hotelling's canonical variates of the regressors."""
    rows = len(regressors)
    spread = regressors.std(axis=0)
    basis, size, directions = _singular(regressors / spread)
    ranks = len(size), len(_singular(targets / targets.std(axis=0))[1])
    if sum(ranks) >= rows:
        raise InputError(
            f"{counted(len(spread), 'regressor')} and {counted(targets.shape[1], 'target')} over "
            f"{counted(rows, 'row')} have a canonical correlation of 1 whatever the data.",
            "Set model.form to latent, use pls, or narrow data.series.",
        )
    projected = basis.T @ targets
    coefficients = (directions / size) @ projected / spread[:, None]
    pairs = canonical_pairs(
        coefficients, projected.T @ projected / (rows - 1), targets.T @ targets / (rows - 1)
    )
    pairs = pairs._replace(p_values=bartlett(pairs.correlations, rows, *ranks))
    return Directions(pairs.weights[: len(spread), :most], pairs)


class Classical(NamedTuple):
    directions: Callable[[Floats, Floats, int], Directions]
    gap_factors: int
    classical: bool = True

    def _gap_model(self, sample: Sample, settings: SupervisedSettings) -> Outcome[FactorModel]:
        split = sample.regressors
        count = min(self.gap_factors, split - 1, sample.fewest_values // VALUES_PER_GAP_FACTOR)
        return fit_factor_model(sample.values[:, :split], Structure(split, max(count, 1)), settings)

    def solve(
        self, sample: Sample, shown: Floats, most: int, settings: SupervisedSettings
    ) -> Iterator[Solution]:
        split = sample.regressors
        rows = len(sample.values)
        parts = sample.values[:, :split], shown[:, :split]
        gaps = self._gap_model(sample, settings) if any(np.isnan(p).any() for p in parts) else None
        known, new = (Completed(part, gaps.estimate if gaps else None) for part in parts)
        values = np.column_stack([known.values, sample.values[:, split:]])
        center = values.mean(axis=0)
        values = values - center
        weights, pairs = self.directions(values[:, :split], values[:, split:], min(most, rows - 2))
        weights = weights / (values[:, :split] @ weights).std(axis=0, ddof=1)
        scores = values[:, :split] @ weights
        new_scores = (new.values - center[:split]) @ weights
        loadings = values.T @ scores / (rows - 1)
        score_variance = new.variance_of(weights)
        floor = (RANK_TOLERANCE * values.std(axis=0)) ** 2
        for count in range(1, weights.shape[1] + 1):
            used = loadings[:, :count]
            factors = new_scores[:, :count]
            coefficients = weights[:, :count] @ used[split:].T
            squares = ((values - scores[:, :count] @ used.T) ** 2).sum(axis=0)
            noise = np.maximum(squares / (rows - count - 1), floor)
            from_gaps = known.variance_of(coefficients).mean(axis=0)
            noise[split:] -= np.minimum(from_gaps, MOST_FROM_GAPS * noise[split:])
            leverage = 1 / rows + (factors**2).sum(axis=1) / (rows - 1)
            fitted = center + factors @ used.T
            variance = np.outer(1 + leverage, noise)
            variance[:, split:] += new.variance_of(coefficients)
            np.copyto(fitted[:, :split], new.values, where=new.missing)
            np.copyto(variance[:, :split], new.variance, where=new.missing)
            yield Solution(
                coefficients,
                center[split:] - center[:split] @ coefficients,
                used,
                noise,
                factors,
                score_variance[:, :count],
                fitted,
                variance,
                gaps.iterations if gaps else 0,
                gaps.converged if gaps else True,
                canonical=pairs,
            )

"""Canonical correlations from the regression of the targets on the regressors."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from dsfa_cli.arrays import Floats

# An eigenvalue of a correlation matrix, or a squared correlation, below this is rounding error.
NEGLIGIBLE = 1e-13


class Canonical(NamedTuple):
    correlations: Floats  # [pairs], falling
    weights: Floats  # [regressors and then targets, pairs], for variates of unit variance
    p_values: Floats | None = None


def canonical_pairs(coefficients: Floats, explained: Floats, total: Floats) -> Canonical:
    """`total` is the targets' covariance, and `explained` that of their best linear prediction.

    The squared correlations are the eigenvalues of total^-1 explained.
    """
    spread = np.sqrt(np.diag(total))
    eigenvalues, directions = np.linalg.eigh(total / np.outer(spread, spread))
    real = eigenvalues > NEGLIGIBLE * eigenvalues[-1]
    whiten = directions[:, real] / np.sqrt(eigenvalues[real]) / spread[:, None]
    squared, vectors = np.linalg.eigh(whiten.T @ explained @ whiten)
    order = np.flatnonzero(squared > NEGLIGIBLE)[::-1]
    correlations = np.sqrt(np.minimum(squared[order], 1.0))
    weights = whiten @ vectors[:, order]
    largest = np.abs(weights * spread[:, None]).argmax(axis=0)
    weights = weights * np.sign(weights[largest, np.arange(len(order))])
    return Canonical(correlations, np.vstack([coefficients @ weights / correlations, weights]))


def bartlett(correlations: Floats, rows: int, regressors: int, targets: int) -> Floats:
    """For each pair, the p-value of no correlation in it and in all later ones."""
    earlier = np.arange(len(correlations))
    logs = np.log(np.maximum(1 - correlations**2, NEGLIGIBLE))
    statistic = -(rows - 1 - (regressors + targets + 1) / 2) * np.cumsum(logs[::-1])[::-1]
    return chdtrc((regressors - earlier) * (targets - earlier), statistic)

"""Where EM starts."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.supervised.model import FactorModel, Structure
from dsfa_cli.numerics.components import leading_components

# The start needs only roughly the leading subspace.
START_ROUNDS = 5
# A series starts with at least this share of noise, since EM leaves a small variance slowly.
START_NOISE = 0.05


def first_model(values: Floats, structure: Structure) -> FactorModel:
    """The regressors' principal components, turned so that the shared ones explain the targets."""
    split = structure.regressors
    shared, private, own = structure.blocks
    loadings = np.zeros((values.shape[1], own.stop))
    leading, filled = leading_components(values[:, :split].T, private.stop, START_ROUNDS)
    loadings[:split, : private.stop] = leading
    if split < values.shape[1]:
        scores = np.linalg.lstsq(leading, filled, rcond=None)[0].T
        targets = np.nan_to_num(values[:, split:])
        slopes = np.linalg.lstsq(scores, targets, rcond=None)[0]
        rotation = np.linalg.svd(slopes)[0]
        loadings[:split, : private.stop] = leading @ rotation
        loadings[split:, shared] = slopes.T @ rotation[:, shared]
        left = targets - scores @ rotation[:, shared] @ loadings[split:, shared].T
        _, size, directions = np.linalg.svd(left / np.sqrt(2 * len(left)), full_matrices=False)
        loadings[split:, own] = (directions.T * size)[:, : structure.target_private]
    noise = np.maximum(np.nanmean(values**2, axis=0) - (loadings**2).sum(axis=1), START_NOISE)
    if structure.isotropic:
        noise[:split] = noise[:split].mean()
    return FactorModel(np.zeros(len(noise)), loadings, noise)

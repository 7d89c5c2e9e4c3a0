"""Alternating minimisation: orthogonal Procrustes for the factors, soft thresholding for the loadings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.em import Step


class SparseComponents(NamedTuple):
    loadings: Floats  # [series, factors]
    factors: Floats  # [factors, dates]


def alternating_steps(
    filled: Floats, missing: Bools, loadings: Floats, penalty: float, tolerance: float
) -> Iterator[Step[SparseComponents]]:
    """`filled` is [series, dates], and its gaps are refilled in place. Empty columns are dropped."""
    dates = filled.shape[1]
    while True:
        left, _, right = np.linalg.svd(loadings.T @ filled, full_matrices=False)
        factors = np.sqrt(dates) * left @ right
        least_squares = filled @ factors.T / dates
        shrunk = np.sign(least_squares) * np.maximum(np.abs(least_squares) - penalty, 0.0)
        settled = np.abs(shrunk - loadings).max() <= tolerance * np.abs(loadings).max()
        kept = shrunk.any(axis=0)
        loadings = shrunk[:, kept]
        factors = factors[kept]
        yield Step(SparseComponents(loadings, factors), settled or not kept.any())
        if missing.any():
            np.copyto(filled, loadings @ factors, where=missing)

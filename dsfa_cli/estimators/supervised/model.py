"""A static Gaussian factor model with shared and private factors, and the regression it implies.

    z_t = mean + loadings f_t + e_t      f_t ~ N(0, I)      e_t ~ N(0, diag(noise))

The regressors come first in z and the targets last.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, outer_rows
from dsfa_cli.numerics.static_factors import Patterns, StaticFactors, posterior_and_likelihood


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

    def identified(self, series: int) -> bool:
        """Ledermann's count: free parameters, less rotations, against distinct covariances."""
        rotations = sum(k * (k - 1) // 2 for k in (self.shared, self.private, self.target_private))
        variances = series - (self.regressors - 1) * self.isotropic
        free = self.allowed(series).sum() - rotations + variances
        return bool(free <= series * (series + 1) // 2)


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
        common = self.covariance.reshape(len(self.mean), -1) @ outer_rows(model.loadings).T
        return model.mean + self.mean @ model.loadings.T, common + model.noise


class GappedRows:
    """Values of [rows, series] with NaN in gaps, prepared for many steps of EM."""

    def __init__(self, values: Floats) -> None:
        known = ~np.isnan(values)
        self.known = known * 1.0
        self.filled = np.where(known, values, 0.0)
        self.counts = self.known.sum(axis=0)
        self.squares = (self.filled**2).sum(axis=0)
        self.row_patterns = Patterns.of(known)
        self.series_patterns = Patterns.of(known.T)

    def posterior(self, model: FactorModel) -> Posterior:
        centred = self.filled - self.known * model.mean
        found, log_likelihood = posterior_and_likelihood(
            centred.T, self.row_patterns, StaticFactors(model.loadings, model.noise)
        )
        return Posterior(found.mean.T, found.covariance, log_likelihood)


def implied_regression(model: FactorModel, regressors: int) -> tuple[Floats, Floats]:
    """The coefficients V^-1 L b', with V = L L' + Psi, and the covariance b L' V^-1 L b' that they
    explain. L is the regressors' loadings and b the targets'; Woodbury's identity avoids V."""
    loadings, slopes = np.split(model.loadings, [regressors])
    weighted = loadings / model.noise[:regressors, None]
    precision = np.eye(loadings.shape[1]) + loadings.T @ weighted
    coefficients = weighted @ np.linalg.solve(precision, slopes.T)
    return coefficients, slopes @ (loadings.T @ coefficients)

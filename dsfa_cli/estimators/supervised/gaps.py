"""Gaps in the regressors of a classical fit: their distribution given the rest of their row."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.supervised.model import FactorModel, GappedRows


class Completed:
    """Rows of regressors with each gap at its conditional mean. No target has a part in it."""

    def __init__(self, values: Floats, model: FactorModel | None) -> None:
        """`model` is a factor model of the regressors, and may be None if there are no gaps."""
        self.missing = np.isnan(values)
        self.model = model
        self.values = values
        self.variance = np.zeros_like(values)
        if model is not None:
            self.posterior = GappedRows(values).posterior(model)
            mean, variance = self.posterior.predict(model)
            self.values = np.where(self.missing, mean, values)
            self.variance = variance * self.missing

    def variance_of(self, weights: Floats) -> Floats:
        """What the gaps leave unknown of `values @ weights`, [rows, columns of weights]."""
        if self.model is None:
            return np.zeros((len(self.values), weights.shape[1]))
        missing = self.missing * 1.0
        _, loadings, noise = self.model
        exposure = np.tensordot(missing, weights[:, :, None] * loadings[:, None, :], 1)
        common = ((exposure @ self.posterior.covariance) * exposure).sum(axis=2)
        return common + missing @ (noise[:, None] * weights**2)

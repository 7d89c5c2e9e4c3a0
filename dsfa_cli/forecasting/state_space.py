"""The exact forecasts of `dfm`: the future is more gaps."""

from dataclasses import dataclass

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.forecasting.base import Predictive, edge_of
from dsfa_cli.numerics.linear_factor_model import Parameters, link_cells, predict_cells, smooth


@dataclass(frozen=True)
class StateSpace:
    model: Parameters
    series: Ints
    horizon: int

    def _extended(self, values: Floats) -> Floats:
        return np.vstack([values, np.full((self.horizon, values.shape[1]), np.nan)])

    def expected(self, values: Floats) -> Floats:
        values = self._extended(values)
        return np.where(np.isnan(values), predict_cells(values, self.model).mean, values)

    def predict(self, values: Floats) -> Predictive:
        rows, model = edge_of(values) + self.horizon, self.model
        extended = self._extended(values)
        dates = np.arange(len(extended) - rows, len(extended))
        reach = dates, np.full(rows, dates[0])
        smoothed = smooth(
            link_cells(extended, model.lags, bool(model.noise_persistence.any()), reach), model
        )
        later, earlier = np.maximum.outer(dates, dates), np.minimum.outer(dates, dates)
        blocks = smoothed.covariance(later.ravel(), earlier.ravel())
        covariance = np.empty((len(self.series), rows, rows))
        for i, j in enumerate(self.series):
            common = (blocks @ model.loadings[j] @ model.loadings[j]).reshape(rows, rows)
            noise = model.noise_variance[j] * model.noise_persistence[j] ** (later - earlier)
            known = ~np.isnan(extended[dates, j])
            # What is left of a path once its known cells have told what they can through the noise.
            left = np.eye(rows)
            left[:, known] -= np.linalg.solve(noise[np.ix_(known, known)], noise[known]).T
            left[known] = 0.0
            covariance[i] = left @ (common + noise) @ left.T
        return Predictive(self.expected(values)[dates][:, self.series], covariance)

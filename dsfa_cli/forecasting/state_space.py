"""The exact forecasts of a linear model: the future is more gaps."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.dynamics import LinearDynamics
from dsfa_cli.forecasting.base import Basis, Predictive, edge_of
from dsfa_cli.forecasting.growth import Repairs
from dsfa_cli.numerics.state_space import Parameters, Smoothed, link_cells, predict_cells, smooth


class StateSpace:
    def __init__(
        self, dynamics: LinearDynamics, _: Basis | None, series: Ints, horizon: int
    ) -> None:
        self.model = Parameters(*(getattr(dynamics, name) for name in Parameters._fields))
        self.mean = 0.0 if dynamics.mean is None else dynamics.mean
        self.spans = dynamics.spans
        self.first_date, self.series, self.horizon = dynamics.first_date, series, horizon

    def _extended(self, values: Floats) -> Floats:
        return np.vstack([values, np.full((self.horizon, values.shape[1]), np.nan)])

    def _modelled(self, values: Floats) -> Floats:
        """The deviations that the equations describe, over the horizon too."""
        deviations = self._extended(values) - self.mean
        deviations[: self.first_date] = np.nan
        return deviations

    def _predicted(self, deviations: Floats) -> Floats:
        return predict_cells(deviations, self.model).mean

    def expected(self, values: Floats, repairs: Repairs | None = None) -> Floats:
        known = self._extended(values)
        predicted = self.mean + self._predicted(self._modelled(values))
        return np.where(np.isnan(known), predicted, known)

    def _errors(self, values: Floats, series: Ints) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Over the edge and the horizon: the factors' covariance between dates, and for each series
        the map from its common and noise parts to its errors, and the noise's covariance."""
        rows, model = edge_of(values) + self.horizon, self.model
        extended = self._modelled(values)
        dates = np.arange(len(extended) - rows, len(extended))
        reach = dates, np.full(rows, dates[0])
        smoothed = smooth(
            link_cells(extended, model.lags, bool(model.noise_persistence.any()), reach), model
        )
        return self._between_dates(smoothed, dates), [
            self._left(values, extended, j) for j in series.tolist()
        ]

    @staticmethod
    def _between_dates(smoothed: Smoothed, dates: Ints) -> Floats:
        later, earlier = np.maximum.outer(dates, dates), np.minimum.outer(dates, dates)
        blocks = smoothed.covariance(later.ravel(), earlier.ravel())
        blocks = blocks.reshape(*later.shape, *blocks.shape[1:])
        upper = np.triu_indices(len(dates), 1)
        blocks[upper] = blocks[upper].transpose(0, 2, 1)
        return blocks

    def _left(self, values: Floats, extended: Floats, j: int) -> tuple[Floats, Floats]:
        """What is left of a path once its known cells have told what they can through the noise."""
        rows = edge_of(values) + self.horizon
        lags = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
        noise = self.model.noise_variance[j] * self.model.noise_persistence[j] ** lags
        known, left = ~np.isnan(extended[-rows:, j]), np.eye(rows)
        left[:, known] -= np.linalg.solve(noise[np.ix_(known, known)], noise[known]).T
        left[~np.isnan(self._extended(values[:, j : j + 1])[-rows:, 0])] = 0.0
        return left, noise

    def between(self, values: Floats, given: Ints) -> Floats:
        """The covariance of each chosen series' errors with each given one's, [given, chosen, rows, rows]."""
        loadings, every = self.model.loadings, np.append(given, self.series)
        blocks, parts = self._errors(values, every)
        return np.array(
            [
                [
                    left @ (blocks @ loadings[k] @ loadings[j] + noise * (j == k)) @ other.T
                    for j, (left, noise) in zip(self.series, parts[len(given) :], strict=True)
                ]
                for k, (other, _) in zip(given, parts, strict=False)
            ]
        )

    def predict(self, values: Floats, repairs: Repairs | None = None) -> Predictive:
        blocks, parts = self._errors(values, self.series)
        covariance = np.array(
            [
                left @ (blocks @ own @ own + noise) @ left.T
                for own, (left, noise) in zip(self.model.loadings[self.series], parts, strict=True)
            ]
        )
        return Predictive(self.expected(values)[-len(blocks) :, self.series], covariance)

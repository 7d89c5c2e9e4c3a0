"""The exact forecasts of a linear model with quarterly series."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.forecasting.base import Predictive, edge_of
from dsfa_cli.forecasting.growth import Repairs
from dsfa_cli.forecasting.state_space import StateSpace
from dsfa_cli.numerics import mixed_frequency
from dsfa_cli.numerics.mixed_frequency import AHEAD, LEAD, Mixed


class MixedStateSpace(StateSpace):
    def _predicted(self, deviations: Floats) -> Floats:
        assert self.spans is not None
        return mixed_frequency.predict_cells(deviations, self.spans, self.model).cells.mean

    def _maps(self, values: Floats, series: Ints) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """The covariance of the last months' states, and for each series its errors' map from them
        and the covariance of what its own noise adds."""
        assert self.spans is not None
        model, extended, rows = self.model, self._modelled(values), edge_of(values) + self.horizon
        mixed, size = Mixed.of(extended, self.spans), len(model.innovation)
        last = len(mixed.values) - AHEAD
        months = np.arange(max(last - rows - LEAD - 1, 0), len(mixed.values))
        persistent = bool(model.noise_persistence[mixed.monthly].any())
        links = mixed.links(model.lags, persistent, (months, np.full(len(months), months[0])))
        blocks = self._between_dates(mixed_frequency.smooth(mixed, links, model), months)
        found: list[tuple[Floats, Floats]] = []
        for j in series.tolist():
            own = np.zeros((rows, *blocks.shape[1:3]))
            if j in mixed.monthly:
                left, noise = self._left(values, extended, j)
                own[:, -rows - AHEAD : -AHEAD, :size] = left[:, :, None] * model.loadings[j]
                found.append((own.reshape(rows, -1), left @ noise @ left.T))
                continue
            position = int(np.searchsorted(mixed.quarterly, j))
            columns = mixed_frequency.slot_and_factors(size, position)
            own[:, :, columns] = mixed_frequency.path_map(mixed, model, position, last - rows, last)
            found.append((own.reshape(rows, -1), np.zeros((rows, rows))))
        flat = blocks.shape[1] * blocks.shape[2]
        return blocks.transpose(0, 2, 1, 3).reshape(flat, flat), found

    def between(self, values: Floats, given: Ints) -> Floats:
        state, maps = self._maps(values, np.append(given, self.series))
        return np.array(
            [
                [
                    own @ (state @ other.T) + noise * (j == k)
                    for j, (own, noise) in zip(self.series, maps[len(given) :], strict=True)
                ]
                for k, (other, _) in zip(given, maps, strict=False)
            ]
        )

    def predict(self, values: Floats, repairs: Repairs | None = None) -> Predictive:
        state, maps = self._maps(values, self.series)
        covariance = np.array([own @ state @ own.T + noise for own, noise in maps])
        return Predictive(self.expected(values)[-covariance.shape[1] :, self.series], covariance)

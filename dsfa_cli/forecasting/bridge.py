"""Nowcasts by regression: forecast every month that is missing, and sum them by a bridge equation.

The equation's recent mean residual is added, which is the trend that moves. The bands come from the
errors that the same steps would have made at the same month of earlier quarters.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.dynamics import FactorRegressions
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.forecasting.adaptive import Adaptive
from dsfa_cli.forecasting.base import Basis, Predictive, edge_of
from dsfa_cli.forecasting.bridge_equation import Equation, estimate_equation
from dsfa_cli.forecasting.growth import Repairs
from dsfa_cli.forecasting.regressions import Regressions
from dsfa_cli.numerics.smoothing import exponential_mean

# In quarters: the memory of the mean residual, and of the errors.
TREND_HALF_LIFE, ERROR_HALF_LIFE = 16, 20
FREEDOM, SCALE_ROUNDS = 6.0, 10


class Quarters(NamedTuple):
    ends: Ints  # the months that end a quarter
    values: Floats  # the series there, with its gaps filled
    errors: Floats  # of the equation, where a value is published


class Bridge:
    def __init__(
        self,
        dynamics: FactorRegressions,
        basis: Basis,
        series: Ints,
        horizon: int,
        kind: type[Adaptive | Regressions],
    ) -> None:
        assert dynamics.spans is not None
        self.spans, self.series, self.horizon = dynamics.spans, series, horizon
        self.slow = np.any(self.spans, axis=1)
        # A quarterly series' loadings are those of its months, and say nothing of one month's factors.
        old = basis.loadings
        kept = ~self.slow[old.series]
        self.basis = basis._replace(
            loadings=Loadings(old.series[kept], old.factor[kept], old.value[kept])
        )
        self.months = Adaptive(dynamics, self.basis, series, horizon)
        self.monthly = (
            self.months if kind is Adaptive else kind(dynamics, self.basis, series, horizon)
        )
        self.equations: dict[int, Equation] = {}

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """The factors as weights on one month's series, and each one's breadth."""
        loadings = self.months.filter.loadings(len(self.basis.values))
        weighted = loadings.T / np.maximum(
            self.basis.noise_variance.mean(axis=0), self.months.filter.floor
        )
        projection = np.linalg.solve(weighted @ loadings + np.eye(len(weighted)), weighted)
        return projection, 1 / self.months.filter.narrowness.clip(1e-3)

    def equation(self, j: int) -> Equation:
        if j not in self.equations:
            known, monthly = self.months.training.values, np.flatnonzero(~self.slow)
            self.equations[j] = estimate_equation(
                known, self.basis.values[:, j], self.spans[j], monthly, *self._factors
            )
        return self.equations[j]

    def quarters(self, j: int, paths: Floats, values: Floats) -> Quarters:
        equation = self.equation(j)
        ends = np.arange(int(np.argmax(~np.isnan(self.basis.values[:, j]))) % 3, len(paths), 3)
        z, explained = (
            np.append(values[:, j], np.full(self.horizon, np.nan))[ends],
            equation.explained(paths)[ends],
        )
        known = ~np.isnan(z)
        before = np.append(0.0, np.nan_to_num(z)[:-1])
        residuals = np.nan_to_num(z - explained - equation.own * before)
        trend = exponential_mean(residuals[:, None], TREND_HALF_LIFE, known[:, None])[:, 0]
        errors = np.where(
            known & (np.cumsum(known) > 2), residuals - np.append(0.0, trend[:-1]), np.nan
        )
        for q in np.flatnonzero(~known):
            z[q] = explained[q] + trend[q] + (equation.own * z[q - 1] if q else 0.0)
        return Quarters(ends, z, errors)

    def expected(self, values: Floats, repairs: Repairs | None = None) -> Floats:
        paths = self.months.expected(values, repairs)
        result = (
            paths.copy() if self.monthly is self.months else self.monthly.expected(values, repairs)
        )
        for j in np.flatnonzero(self.slow).tolist():
            ends, z, _ = self.quarters(j, paths, values)
            result[ends, j] = z
        return result

    def predict(self, values: Floats, repairs: Repairs | None = None) -> Predictive:
        mean, covariance, freedom = self.monthly.predict(values, repairs)
        freedom = np.full(len(self.series), np.inf) if freedom is None else freedom
        if not self.slow[self.series].any():
            return Predictive(mean, covariance, freedom)
        paths, first = self.months.expected(values, repairs), len(values) - edge_of(values)
        for i in np.flatnonzero(self.slow[self.series]):
            j = int(self.series[i])
            ends, z, _ = quarters = self.quarters(j, paths, values)
            mean[ends[ends >= first] - first, i] = z[ends >= first]
            unknown = np.flatnonzero(
                (ends >= first)
                & np.isnan(np.append(values[:, j], np.full(self.horizon, np.nan))[ends])
            )
            covariance[i], freedom[i] = 0.0, FREEDOM
            if len(unknown):
                rows = ends[unknown] - first
                covariance[i][np.ix_(rows, rows)] = self.covariance(
                    j, quarters, unknown, len(values) - 1
                )
        return Predictive(mean, covariance, freedom)

    @cached_property
    def _monthly_errors(self) -> Floats:
        """In every series' values, [origins, horizon, series]."""
        errors = np.zeros((len(self.basis.values), self.horizon, len(self.slow)))
        for j in np.flatnonzero(~self.slow).tolist():
            own = np.nan_to_num(self.months.equations(j).errors)
            errors[:, :, j] = (
                np.diff(own, axis=1, prepend=0.0) if self.months.differences[j] == 2 else own
            )
        return errors

    def covariance(self, j: int, quarters: Quarters, unknown: Ints, origin: int) -> Floats:
        """Of the `unknown` quarters, from the same steps taken one, two and more quarters ago."""
        equation, past = self.equation(j), self._monthly_errors
        ends, _, errors = quarters
        back = np.arange(1, unknown[0])
        origins, total = origin - 3 * back, errors[unknown - back[:, None]]
        total[(origins < 0) | (origins >= len(past))] = np.nan
        for n, q in enumerate(unknown):
            for lag, weights in enumerate(equation.kernel):
                if (ahead := ends[q] - lag - origin) > 0:
                    total[:, n] += past[origins.clip(0, len(past) - 1), ahead - 1] @ weights
            if n and unknown[n - 1] == q - 1:
                total[:, n] += equation.own * total[:, n - 1]
        weight = ~np.isnan(total) * 0.5 ** (back[:, None] / ERROR_HALF_LIFE)
        total, usual = np.nan_to_num(total), np.nanvar(self.basis.values[:, j])
        # A tenth of a made-up error keeps a short history from certainty.
        squares = np.full(len(unknown), usual)
        for _ in range(SCALE_ROUNDS):
            robust = weight * (FREEDOM + 1) / (FREEDOM + total**2 / squares)
            squares = ((robust * total**2).sum(axis=0) + 0.1 * usual) / (robust.sum(axis=0) + 0.1)
        tame = total * np.sqrt(robust)
        tame /= np.linalg.norm(tame, axis=0) + 1e-300
        correlation = 0.99 * tame.T @ tame
        np.fill_diagonal(correlation, 1.0)
        return correlation * np.sqrt(np.outer(squares, squares)) * FREEDOM / (FREEDOM - 2)

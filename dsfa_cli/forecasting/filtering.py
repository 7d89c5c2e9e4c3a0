"""Factors and gaps from the data up to each date, with a fit's loadings and variances held fixed."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.shared.dynamics import EDGE
from dsfa_cli.forecasting.base import Basis
from dsfa_cli.forecasting.growth import Repairs, excess_of
from dsfa_cli.numerics.autoregression import lagged, toeplitz, within_radius
from dsfa_cli.numerics.blocks import invert, padded
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import dot
from dsfa_cli.panel.robust import EXCESS_ERROR

NOISE_LAGS = 6
# The noise's lag l has the prior sd 1 / (l sqrt(this)), relative to its innovation.
NOISE_SHRINKAGE = 5.0
LARGEST_RADIUS = 0.99
# Components can fit a series exactly; the filter must not take it as known without error.
NOISE_FLOOR = 1e-3
# New data are filtered from this many dates back, which the filter has forgotten by the end.
WARM_UP = 3 * EDGE


class Filtered(NamedTuple):
    factors: Floats  # [dates, factors]
    covariance: Floats  # of the last date's factors
    noise: Floats  # [dates, series], forecast where the series is missing
    values: Floats  # the panel within its bounds, and with its gaps filled
    spread: Floats  # the variance of their common parts, zero where they are known
    excess: Floats  # what lies beyond those bounds; in a gap, what that of other series implies


class _Measurement(NamedTuple):
    """The loadings that are not zero, series by series, and the noise."""

    starts: Ints  # of each series' loadings, and then their number
    factor: Ints
    loadings: Floats  # [loadings, dates], or one date if they are constant
    variances: Floats  # [dates, series], likewise


class Filter:
    """Dates after the fit's last take that date's loadings and variances."""

    def __init__(self, basis: Basis, persistence: Floats | None) -> None:
        self.basis, series = basis, basis.values.shape[1]
        self.floor = NOISE_FLOOR * np.nanmean(basis.bounded**2, axis=0)
        loadings = basis.loadings
        order = np.argsort(loadings.series, kind="stable")
        self.measurement = _Measurement(
            np.searchsorted(loadings.series[order], np.arange(series + 1)),
            loadings.factor[order].astype(int),
            np.ascontiguousarray(loadings.value[order, : len(basis.values)], float),
            np.ascontiguousarray(np.maximum(basis.noise_variance[: len(basis.values)], self.floor)),
        )
        self.noise_transition = np.zeros((series, NOISE_LAGS))
        self.noise_innovation = np.ones(series)
        self.persistence = np.zeros(basis.factor_count) if persistence is None else persistence
        # A static fit's residuals are too small by what each series gave to the factors.
        self.unseen = (
            1 / (1 - min(basis.factor_count / series, 0.5)) if persistence is None else 1.0
        )
        common = self._common(basis.values, basis.repairs, 0)
        self._fit_noise(common.noise, ~np.isnan(basis.values))
        if persistence is None:
            lag_one = (common.factors[1:] * common.factors[:-1]).sum(axis=0)
            self.persistence = lag_one / ((common.factors**2).sum(axis=0) + 1e-12)
            common = self._common(basis.values, basis.repairs, 0)
        self.past = self._with_noise(common, np.isnan(basis.values))

    def loadings(self, date: int) -> Floats:
        basis = self.basis
        return basis.loadings.at(
            min(date, len(basis.values) - 1), basis.values.shape[1], basis.factor_count
        )

    @property
    def narrowness(self) -> Floats:
        """For each factor, the usual length of a factor's loadings over that of its own."""
        loadings = self.basis.loadings
        size = np.bincount(
            loadings.factor, (loadings.value**2).mean(axis=1), self.basis.factor_count
        )
        return np.sqrt(size.sum() / (len(size) * size + 1e-300))

    def _fit_noise(self, noise: Floats, observed: np.ndarray) -> None:
        from_zero = np.vstack([np.zeros((NOISE_LAGS, noise.shape[1])), noise])
        penalty = np.diag(NOISE_SHRINKAGE * np.arange(1.0, NOISE_LAGS + 1) ** 2)
        for j, rows in enumerate(observed.T):
            past = lagged(from_zero[:, j : j + 1], NOISE_LAGS)[rows]
            now = noise[rows, j]
            variance = np.mean(now**2) + 1e-300
            solved = np.linalg.solve(past.T @ past / variance + penalty, past.T @ now / variance)
            self.noise_transition[j] = within_radius(solved[None], LARGEST_RADIUS)[0]
            self.noise_innovation[j] = (
                np.mean((now - past @ self.noise_transition[j]) ** 2) / variance
            )

    def run(self, values: Floats, repairs: Repairs | None = None, first: int = 0) -> Filtered:
        """Filter the dates from `first` on."""
        return self._with_noise(self._common(values, repairs, first), np.isnan(values[first:]))

    def _common(self, values: Floats, repairs: Repairs | None, first: int) -> Filtered:
        """With gaps that have no noise."""
        excess = excess_of(values, repairs)[first:]
        values = np.ascontiguousarray(values[first:] - excess)
        count = self.basis.factor_count
        found = Filtered(
            np.zeros((len(values), count)),
            np.eye(*padded(count)),
            np.zeros(values.shape),
            values,
            np.zeros(values.shape),
            np.ascontiguousarray(excess),
        )
        _filter(self.measurement, np.array(self.persistence, float), first, found)
        return found._replace(covariance=found.covariance[:count, :count])

    def _with_noise(self, common: Filtered, missing: Bools) -> Filtered:
        """Each gap gains the forecast of its noise."""
        noise = np.vstack([np.zeros((NOISE_LAGS, missing.shape[1])), common.noise])
        after_start = missing & np.maximum.accumulate(~missing, axis=0)
        for t in np.flatnonzero(after_start.any(axis=1)):
            gaps = np.flatnonzero(after_start[t])
            recent = noise[t : t + NOISE_LAGS, gaps][::-1]
            noise[NOISE_LAGS + t, gaps] = np.einsum("lj,jl->j", recent, self.noise_transition[gaps])
        noise = noise[NOISE_LAGS:]
        return common._replace(noise=noise, values=common.values + noise * missing)

    def edge_covariance(self, recent: Filtered, j: int, missing: Bools, edge: int) -> Floats:
        """Of the errors in one series' last `edge` filled values. `missing` marks its gaps, up to the last date."""
        missing = missing[-WARM_UP:]
        if not missing[-edge:].any():
            return np.zeros((edge, edge))
        system = np.eye(len(missing))
        for lag, coefficient in enumerate(self.noise_transition[j], 1):
            system -= coefficient * np.eye(len(missing), k=-lag) * missing[:, None]
        carried = np.linalg.solve(system, np.diag(1.0 * missing))[-edge:]
        size = max(self.basis.noise_variance[-1, j], self.floor[j]) * self.noise_innovation[j]
        squares = self.loadings(len(self.basis.values))[j] ** 2
        persistence = squares @ self.persistence / (squares.sum() + 1e-300)
        sd = np.sqrt(recent.spread[-edge:, j].clip(0)) * missing[-edge:]
        # The noise's mean and coefficients are estimates, whose errors last through the gap.
        shocks = np.eye(len(missing)) + 2 / np.count_nonzero(~np.isnan(self.basis.values[:, j]))
        own = size * self.unseen * carried @ shocks @ carried.T
        own += np.diag((EXCESS_ERROR * recent.excess[-edge:, j] * missing[-edge:]) ** 2)
        return own + np.outer(sd, sd) * toeplitz(persistence ** np.arange(edge))


@kernel
def _filter(given: _Measurement, phi: Floats, first: int, out: Filtered) -> None:
    """`out` comes with the values, their excess, and a padded identity for the covariance."""
    starts, factor, loadings, variances = given
    count = len(phi)
    V = out.covariance
    mean = np.zeros(count)
    shift, beyond = np.empty(count), np.empty(count)
    for t in range(len(out.values)):
        b = loadings[:, min(first + t, loadings.shape[1] - 1)]
        variance = variances[min(first + t, len(variances) - 1)]
        for k in range(count):
            mean[k] *= phi[k]
            shift[k] = beyond[k] = 0.0
            for n in range(count):
                V[k, n] *= phi[k] * phi[n]
            V[k, k] += 1 - phi[k] ** 2
        invert(V, count)
        for j in range(len(variance)):
            error = out.values[t, j]
            if not np.isnan(error):
                for p in range(starts[j], starts[j + 1]):
                    error -= b[p] * mean[factor[p]]
                for p in range(starts[j], starts[j + 1]):
                    weighted = b[p] / variance[j]
                    shift[factor[p]] += weighted * error
                    beyond[factor[p]] += weighted * out.excess[t, j]
                    for q in range(starts[j], starts[j + 1]):
                        V[factor[p], factor[q]] += weighted * b[q]
        invert(V, count)
        for k in range(count):
            mean[k] += dot(shift, V[k])
            out.factors[t, k] = mean[k]
        for j in range(len(variance)):
            common = 0.0
            for p in range(starts[j], starts[j + 1]):
                common += b[p] * mean[factor[p]]
            if not np.isnan(out.values[t, j]):
                out.noise[t, j] = out.values[t, j] - common
                continue
            out.values[t, j] = common
            out.excess[t, j] = 0.0
            for p in range(starts[j], starts[j + 1]):
                out.excess[t, j] += b[p] * dot(beyond, V[factor[p]])
                for q in range(starts[j], starts[j + 1]):
                    out.spread[t, j] += b[p] * V[factor[p], factor[q]] * b[q]

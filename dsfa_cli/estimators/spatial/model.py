"""The model, its data and one draw of it.

y[t, i] = level[i] + sum_j loading[j, i] f[j, t] + e[t, i]
e[t] is an AR(1) with one coefficient, and the covariance diag(noise) + field variance R(distance / range)

The level is surface 0, with a path of ones. The seasonal factors follow, then the autoregressive
ones. Each factor is stationary with unit variance, and its persistence lies on a grid.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.spatial.geography import Geography
from dsfa_cli.estimators.spatial.settings import Settings

# Even steps in atanh(persistence), finer than the posterior of a few thousand dates.
PERSISTENCE_CELLS = 640
PERSISTENCE = (-0.99, 0.999)
# The share of its amplitude that a seasonal factor loses over a cycle is log-uniform on this.
FADING = (0.5, 0.002)
# The stations' typical noise, as a share of their mean variance, is log-uniform on this grid.
TYPICAL_NOISE = np.geomspace(1e-5, 2.0, 400)
# The variance of the field, the part of the noise that stations share, is log-uniform on this.
FIELD_VARIANCE = (1e-3, 4.0)
# The noise's persistence is uniform on this grid.
NOISE_PERSISTENCE = np.linspace(-0.5, 0.98, 297)


class Field(NamedTuple):
    variance: float = 0.0
    cell: int = 0  # in the grid of its ranges
    persistence: float = 0.0  # of all the noise


class StationData(NamedTuple):
    values: Floats  # [dates, series], zero in gaps
    observed: Floats  # ones and zeros
    covariance: Floats  # rough, for proposals only

    @classmethod
    def of(cls, values: Floats) -> Self:
        observed = np.isfinite(values).astype(float)
        centred = np.nan_to_num(values - np.nanmean(values, axis=0))
        covariance = centred.T @ centred / np.maximum(observed.T @ observed, 1)
        return cls(np.nan_to_num(values), observed, covariance)

    def filled(self, gaps: Floats) -> Floats:
        values = self.values.copy()
        values[self.observed == 0] = gaps
        return values


class SpatialState(NamedTuple):
    surfaces: Floats  # [1 + factors, series]
    paths: Floats  # [1 + factors, dates]
    cells: Ints  # each surface's place in the grid of ranges and nuggets
    variances: Floats  # of each surface
    persistence_cells: Ints  # each factor's place in the grid of persistences
    noise: Floats  # [series]
    noise_cell: int  # place in the grid of inverse gammas
    field: Field
    gaps: Floats  # the values that the data lack, date by date


def seasonal_coefficients(damping: Floats, cycle: float) -> Floats:
    """The AR(2) with roots damping exp(+-2 pi i / cycle). A cycle of two dates needs one root."""
    if cycle == 2:
        return np.column_stack([-damping, np.zeros_like(damping)])
    return np.column_stack([2 * damping * np.cos(2 * np.pi / cycle), -(damping**2)])


def whitening(coefficients: Floats) -> Floats:
    """W [..., 3, 3] such that sum_d W[min(t, 2), d] f[t - d] is standard white noise."""
    first, second = np.moveaxis(coefficients, -1, 0)
    correlation = first / (1 - second)
    one = np.ones_like(first)
    zero = np.zeros_like(first)
    left = 1 - correlation**2
    rows = [
        np.array([one, zero, zero]),
        np.array([one, -correlation, zero]) / np.sqrt(left),
        np.array([one, -first, -second]) / np.sqrt(left * (1 - second**2)),
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(rows), (0, 1), (-2, -1)))


@dataclass(frozen=True)
class SpatialModel:
    geography: Geography
    surface_shape: float
    surface_scale: float
    cycles: list[float]
    # By kind of factor, which is each seasonal one and last the autoregressive, and by cell of the grid.
    persistence: Floats  # [kinds, cells]
    coefficients: Floats  # [kinds, cells, 2]
    filters: Floats  # [kinds, cells, 3, 3]
    persistence_log_prior: Floats  # [kinds, cells]
    noise_shape: Floats  # [noise cells]
    noise_scale: Floats
    noise_log_constant: Floats
    shared_noise: bool

    @classmethod
    def of(cls, stations: Floats, settings: Settings) -> Self:
        cycles = settings.cycles
        plain = np.tanh(
            np.linspace(np.arctanh(PERSISTENCE[0]), np.arctanh(PERSISTENCE[1]), PERSISTENCE_CELLS)
        )
        dampings = [
            (1 - np.geomspace(*FADING, PERSISTENCE_CELLS)) ** (1 / cycle) for cycle in cycles
        ]
        coefficients = np.array(
            [*map(seasonal_coefficients, dampings, cycles), np.column_stack([plain, 0 * plain])]
        )
        shape = np.repeat(settings.noise_shapes, len(TYPICAL_NOISE))
        scale = shape * np.tile(TYPICAL_NOISE, len(settings.noise_shapes))
        return cls(
            Geography.of(stations, settings),
            settings.surface_prior_shape,
            settings.surface_prior_scale,
            cycles,
            np.array([*dampings, plain]),
            coefficients,
            whitening(coefficients),
            # The weights 1 - persistence^2 make the uneven grid a uniform prior.
            np.vstack([np.zeros((len(cycles), PERSISTENCE_CELLS)), np.log1p(-(plain**2))]),
            shape,
            scale,
            shape * np.log(scale) - gammaln(shape),
            settings.noise == "spatial",
        )

    @property
    def seasonal(self) -> int:
        return len(self.cycles)

    @property
    def lags(self) -> int:
        return 2 if self.cycles else 1

    def noise_covariance(self, noise: Floats, field: Field) -> Floats:
        covariance = field.variance * self.geography.field_correlations[field.cell]
        covariance.flat[:: len(noise) + 1] += noise
        return covariance

    def kinds(self, factors: int) -> Ints:
        return np.minimum(np.arange(factors), self.seasonal)

    def filters_of(self, persistence_cells: Ints) -> Floats:
        return self.filters[self.kinds(len(persistence_cells)), persistence_cells]


def times_precision(paths: Floats, persistence: float) -> Floats:
    """Each row times the precision of a stationary AR(1) of unit variance."""
    result = (1 + persistence**2) * paths
    result[:, [0, -1]] = paths[:, [0, -1]]
    result[:, 1:] -= persistence * paths[:, :-1]
    result[:, :-1] -= persistence * paths[:, 1:]
    return result / (1 - persistence**2)


def draw_category(rng: np.random.Generator, log_weights: Floats) -> Ints:
    """A position along the last axis, with probability proportional to exp(log_weights)."""
    total = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return np.asarray((total < rng.random((*total.shape[:-1], 1)) * total[..., -1:]).sum(axis=-1))

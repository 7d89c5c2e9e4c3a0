"""Distances, and the Gaussian process that every surface follows.

    surface ~ N(0, variance K)      K = (1 - nugget) R(distance / range) + nugget I + ratio 11'

The last term is the surface's unknown mean. Range, nugget and ratio lie on a grid of cells, so that
each K is inverted once.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.spatial.settings import FIELD_RANGES, RANGES, Settings

EARTH_RADIUS_KM = 6371.0
# The grid of ranges in units of the prior's scale. IG(2, 1) has under 0.2% of its mass outside.
SHORTEST = 0.1
LONGEST = 24.0
# The network's width over the prior's scale. The paper's 6 expects ranges so short that a few stations
# cannot overrule it, and a slope across the whole map is then missed.
RANGES_ACROSS = 1.5
# The noise's range, as a share of that width.
FIELD_SHARES = (0.02, 6.0)


def distances(first: Floats, second: Floats) -> Floats:
    """Chords in km between rows of (lon, lat). Unlike arcs, they suit every Matérn order."""

    def in_space(places: Floats) -> Floats:
        lon, lat = np.radians(places).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    return np.asarray(EARTH_RADIUS_KM * cdist(in_space(first), in_space(second)))


def matern(scaled: Floats, smoothness: float) -> Floats:
    """The correlation at distance / range: 2^(1 - v) x^v K_v(x) / Gamma(v)."""
    if smoothness == 0.5:
        return np.exp(-scaled)
    x = np.maximum(scaled, 1e-20)
    values = 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)
    return np.where(scaled > 0, values, 1.0)


@dataclass(frozen=True)
class Geography:
    stations: Floats  # [series, 2], lon and lat
    smoothness: float
    ranges: Floats  # [cells], km
    nuggets: Floats
    mean_ratios: Floats
    log_prior: Floats
    precision: Floats  # of K, [cells, series, series]
    log_root: Floats  # half the log determinant of each precision
    field_ranges: Floats  # km, all equally likely
    field_correlations: Floats  # [field ranges, series, series]

    @classmethod
    def of(cls, stations: Floats, settings: Settings) -> Self:
        apart = distances(stations, stations)
        smoothness = settings.smoothness if settings.correlation == "matern" else 0.5
        steps = np.geomspace(SHORTEST, LONGEST, RANGES)
        lengths = steps * (settings.range_prior_scale or apart.max() / RANGES_ACROSS)
        grid = np.meshgrid(range(RANGES), settings.nuggets, settings.mean_prior_ratios)
        step, nuggets, ratios = (axis.ravel() for axis in grid)
        shared = [matern(apart / length, smoothness) for length in lengths]
        precision = np.empty((len(step), *apart.shape))
        for cell, nugget in enumerate(nuggets):
            own = nugget * np.eye(len(apart))
            precision[cell] = np.linalg.inv((1 - nugget) * shared[step[cell]] + own + ratios[cell])
        field_ranges = apart.max() * np.geomspace(*FIELD_SHARES, FIELD_RANGES)
        return cls(
            stations,
            smoothness,
            lengths[step],
            nuggets,
            ratios,
            (-2 * np.log(steps) - 1 / steps)[step],  # IG(2, 1), per unit of log range
            precision,
            0.5 * np.linalg.slogdet(precision)[1],
            field_ranges,
            np.array([matern(apart / length, smoothness) for length in field_ranges]),
        )

    def krige(
        self, places: Floats, surfaces: Floats, cells: Ints, variances: Floats
    ) -> tuple[Floats, Floats]:
        """Mean and variance [..., places] of surfaces [..., series] at places with their own nuggets."""
        apart = distances(self.stations, places)
        mean, variance = np.empty((2, *cells.shape, len(places)))
        for cell in np.unique(cells):
            shared = matern(apart / self.ranges[cell], self.smoothness)
            cross = (1 - self.nuggets[cell]) * shared + self.mean_ratios[cell]
            weights = self.precision[cell] @ cross
            own = cells == cell
            left = 1 + self.mean_ratios[cell] - (weights * cross).sum(axis=0)
            mean[own] = surfaces[own] @ weights
            variance[own] = variances[own][:, None] * np.maximum(left, self.nuggets[cell])
        return mean, variance

"""What the variational fit carries from one iteration to the next."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.numerics.switching_paths import PathPrior

# A loading path meets this many chances to switch over the whole sample, on average.
SWITCHES_PER_PATH = 0.5
# The least noise variance, as a share of the series' own: keeps near-identities finite.
NOISE_FLOOR = 0.001


class Observations(NamedTuple):
    """The centred panel at about unit scale, [series, dates], with zeros in its gaps."""

    values: Floats
    observed: Bools
    variance: Floats  # [series]

    @classmethod
    def with_gaps(cls, values: Floats) -> Self:
        values = np.ascontiguousarray(values)
        return cls(np.nan_to_num(values), ~np.isnan(values), np.nanmean(values**2, axis=1))


@dataclass(frozen=True)
class Paths:
    """The loading paths that may be on, sorted by series and then factor. All others are zero.

    Where its factor is off, a path holds what its prior carries over from the dates around. That
    value enters no fit; it is what lets the factor come back.
    """

    series: Ints  # [paths]
    factor: Ints
    inclusion: Floats  # [paths, dates]
    mean: Floats
    variance: Floats

    @classmethod
    def constant(cls, series: Ints, factor: Ints, level: Floats, dates: int) -> Self:
        mean = np.repeat(level[:, None], dates, axis=1)
        return cls(series, factor, (mean != 0).astype(float), mean, np.zeros_like(mean))

    @classmethod
    def from_matrix(cls, loadings: Floats, dates: int) -> Self:
        series, factor = np.nonzero(loadings)
        return cls.constant(series.copy(), factor.copy(), loadings[series, factor], dates)

    def take(self, rows: Ints | Bools) -> "Paths":
        return Paths(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, other: "Paths") -> "Paths":
        keys = np.append(self.factor, other.factor), np.append(self.series, other.series)
        place, count = np.argsort(np.lexsort(keys)), len(self.series)

        def merged(name: str) -> np.ndarray:
            own = getattr(self, name)
            both = np.empty((len(place), *own.shape[1:]), own.dtype)
            both[place[:count]], both[place[count:]] = own, getattr(other, name)
            return both

        return Paths(*(merged(field.name) for field in fields(self)))

    def starts(self, series: int) -> Ints:
        """Series j owns the rows starts[j] to starts[j + 1]."""
        return np.searchsorted(self.series, np.arange(series + 1))


@dataclass(frozen=True)
class Factors:
    """Each factor's own parameters. The arrays are [factors], or [factors, dates] for `active`."""

    identity: Ints  # stays with a factor while others come and go
    active: Bools
    persistence: Floats  # phi
    share_on: Floats  # Theta
    drift: Floats  # q

    def __len__(self) -> int:
        return len(self.identity)

    def take(self, rows: Ints | Bools) -> "Factors":
        return Factors(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, other: "Factors") -> "Factors":
        return Factors(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )


class Evidence(NamedTuple):
    """All that the loadings see: the data, and the factors' moments, zero where a factor is off."""

    values: Floats  # y, [series, dates]
    weight: Floats  # W, zero in gaps
    mean: Floats  # m, [factors, dates]
    covariance: Floats  # V, [factors, factors, dates]


@dataclass
class Approximation:
    paths: Paths
    factors: Factors
    noise: Floats  # [series, dates]
    slab_variance: float  # v0
    next_identity: int

    def prior(self, factor: Ints, drift_multiple: float = 1.0) -> PathPrior:
        """The prior of paths that belong to these factors."""
        drift = np.minimum(drift_multiple * self.factors.drift[factor], 0.5 * self.slab_variance)
        hazard = SWITCHES_PER_PATH / self.noise.shape[1]
        return PathPrior(self.factors.share_on[factor], drift, self.slab_variance, hazard)

    def live(self) -> Bools:
        """Where each path is more likely on than off, [paths, dates]."""
        return (self.paths.inclusion > 0.5) & self.factors.active[self.paths.factor]

    def keep_factors(self, kept: Bools) -> None:
        if kept.all():
            return
        self.paths = self.paths.take(kept[self.paths.factor])
        self.paths.factor[:] = (np.cumsum(kept) - 1)[self.paths.factor]
        self.factors = self.factors.take(kept)

    def with_factors_of(self, other: "Approximation") -> "Approximation":
        """A copy with the factors that `other` fitted to this state's residuals, and its noise."""
        paths = replace(other.paths, factor=other.paths.factor + len(self.factors))
        factors = replace(other.factors, identity=other.factors.identity + self.next_identity)
        return Approximation(
            self.paths.joined(paths),
            self.factors.joined(factors),
            other.noise,
            self.slab_variance,
            self.next_identity + other.next_identity,
        )

    def become(self, other: "Approximation") -> None:
        vars(self).update(vars(other))

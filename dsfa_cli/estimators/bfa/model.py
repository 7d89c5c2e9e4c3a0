"""The data, the prior and the state of y_t = loadings f_t + noise, in the form that kernels take."""

from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints

# A factor with fewer loadings cannot be told from noise (Anderson and Rubin).
LEAST_LOADINGS = 3


class Ragged(NamedTuple):
    """Lists of positions: list i is items[edges[i] : edges[i + 1]]."""

    edges: Ints
    items: Ints

    @classmethod
    def of(cls, marks: Bools) -> Self:
        """For each row, the columns that are marked."""
        return cls(np.append(0, marks.sum(axis=1).cumsum()), np.nonzero(marks)[1].copy())


class StaticData(NamedTuple):
    """Dates that lack the same series share a pattern, and so a precision of their factors."""

    values: Floats  # [series, dates], zero in gaps
    observed: Bools
    counts: Ints  # [series]
    squares: Floats
    series_gaps: Ragged  # the dates that each series lacks
    pattern_gaps: Ragged  # the series that each pattern lacks
    pattern_dates: Ragged

    @classmethod
    def of(cls, values: Floats) -> Self:
        """From [series, dates] with NaN in gaps."""
        gaps = np.ascontiguousarray(np.isnan(values))
        filled = np.ascontiguousarray(np.where(gaps, 0.0, values))
        numbers: dict[bytes, int] = {}
        pattern = np.array([numbers.setdefault(date.tobytes(), len(numbers)) for date in gaps.T])
        dates = Ragged(
            np.append(0, np.bincount(pattern).cumsum()), np.argsort(pattern, kind="stable")
        )
        return cls(
            filled,
            ~gaps,
            (~gaps).sum(axis=1),
            (filled**2).sum(axis=1),
            Ragged.of(gaps),
            Ragged.of(gaps.T[dates.items[dates.edges[:-1]]]),
            dates,
        )


class Prior(NamedTuple):
    loading_mean: float
    loading_precision: float  # zero is flat
    noise_shape: float  # of an inverse gamma
    noise_rate: float
    generalized: bool
    inclusion_a: float  # of a beta
    inclusion_b: float


class Posterior(NamedTuple):
    """What a sweep leaves invariant: the prior times a power of the likelihood."""

    data: StaticData
    prior: Prior
    power: float = 1.0  # less while annealing


class StaticState(NamedTuple):
    """Kernels change these arrays in place."""

    loadings: Floats  # [series, factors]
    factors: Floats  # [factors, dates]
    noise_variance: Floats  # [series]

    def copy(self) -> "StaticState":
        return StaticState(*map(np.array, self))

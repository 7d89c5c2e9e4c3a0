"""The model's data and unknowns.

y[t] = loadings f[t] + e[t]        (e[t], f[t]) ~ N(0, diag exp h[t])
h[t] = level + persistence (h[t-1] - level) + sd N(0, 1), stationary from the first date

There is a path of h for each series and then for each factor. A factor's level is zero.
A factor is handled as one more series, which is always zero and loads on that factor alone: its
residual is then the factor, and every large array is [dates, paths].
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints


def free_loadings(leaders: Ints, series: int, count: int) -> Bools:
    """The first leader loads on the first factor only, the second on two, and so on."""
    free = np.ones((series, count), bool)
    for place, leader in enumerate(leaders):
        free[leader, place + 1 :] = False
    return free


class VolatilityData(NamedTuple):
    values: Floats  # [dates, paths], zero in gaps
    observed: Bools
    offset: Floats  # [paths]
    free: Bools  # [series, factors]: the loadings that are not fixed at zero

    @classmethod
    def of(cls, values: Floats, free: Bools, offset: Floats | float) -> Self:
        """From [dates, series] with NaN in gaps."""
        dates = len(values)
        count = free.shape[1]
        offset = np.append(offset * np.nanmean(values**2, axis=0), np.full(count, np.min(offset)))
        padded = np.ascontiguousarray(np.hstack([values, np.zeros((dates, count))]))
        return cls(np.nan_to_num(padded), ~np.isnan(padded), offset, free)


@dataclass
class VolatilityState:
    """A sweep changes it in place."""

    loadings: Floats  # [series, factors]
    factors: Floats  # [dates, factors]
    log_variance: Floats  # h, [dates, paths]
    process: Floats  # level, persistence and sd of h, [3, paths]
    prior_variance: Floats  # of each loading: tau^2 under the normal-gamma prior
    shrinkage: Floats  # lambda^2 of that prior, [series]

    def path_loadings(self) -> Floats:
        """[paths, factors]."""
        return np.vstack([self.loadings, np.eye(self.loadings.shape[1])])

"""The model's data and unknowns.

y[t] = loadings f[t] + e[t]        (e[t], f[t]) ~ N(0, diag exp h[t])
h[t] = level + persistence (h[t-1] - level) + sd N(0, 1), stationary from the first date

There is a path of h for each series and then for each factor. A factor's level is zero.
A factor is handled as one more series, which is always zero and loads on that factor alone: its
residual is then the factor, and every large array is [dates, paths].
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats


class Data(NamedTuple):
    values: Floats  # [dates, paths], zero in gaps
    observed: Bools
    offset: Floats  # [paths]
    free: Bools  # [series, factors]: the loadings that are not fixed at zero

    @classmethod
    def of(cls, values: Floats, free: Bools, offset: float) -> Self:
        """From [dates, series] with NaN in gaps."""
        dates, count = len(values), free.shape[1]
        size = np.append(np.nanmean(values**2, axis=0), np.ones(count))
        padded = np.ascontiguousarray(np.hstack([values, np.zeros((dates, count))]))
        return cls(np.nan_to_num(padded), ~np.isnan(padded), offset * size, free)


@dataclass
class State:
    """A sweep changes it in place."""

    loadings: Floats  # [series, factors]
    factors: Floats  # [dates, factors]
    log_variance: Floats  # h, [dates, paths]
    process: Floats  # level, persistence and sd of h, [3, paths]
    prior_variance: Floats  # of each loading: tau^2 under the normal-gamma prior
    shrinkage: Floats  # lambda^2 of that prior, [series]
    kept: int = 0  # draws so far, whose large summaries add up in `sums`
    sums: dict[str, Floats] = field(default_factory=dict)

    def path_loadings(self) -> Floats:
        """[paths, factors]."""
        return np.vstack([self.loadings, np.eye(self.loadings.shape[1])])

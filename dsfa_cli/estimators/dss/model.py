"""The model and its unknowns, at the regression's unit scale.

y[t] = sum_j x[j, t] b[j, t] + e[t]      e[t] ~ N(0, noise_variance)

Each b[j] is a path that drifts, and switches on and off. A missing x counts as a draw from N(0, 1).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.dss.settings import MOST_DRIFT
from dsfa_cli.estimators.shared.regression import Regression
from dsfa_cli.numerics.switching_paths import PathPrior

# Over the whole sample, so that a switch needs more evidence in a longer one.
SWITCHES_PER_PATH = 0.5
# The share that is on without a spike. It stops short of 1 to keep the odds finite.
ALWAYS_ON = 1 - 1e-9


@dataclass
class PathPosterior:
    """The variational posterior, with the paths independent, and the estimates of the rest."""

    inclusion: Floats  # [regressors, dates]
    mean: Floats
    variance: Floats
    noise_variance: float
    share_on: float
    slab_variance: float
    drift: float  # as a share of the slab's variance

    def prior(self, paths: int, drift_multiple: float = 1.0) -> PathPrior:
        step = min(self.drift * drift_multiple, MOST_DRIFT) * self.slab_variance
        hazard = SWITCHES_PER_PATH / self.mean.shape[1]
        return PathPrior(
            np.full(paths, self.share_on), np.full(paths, step), self.slab_variance, hazard
        )

    def fitted_variance(self, data: Regression) -> Floats:
        from_gaps = data.gaps * (self.mean**2 + self.variance)
        return (data.x**2 * self.variance + from_gaps).sum(axis=0)


class PathMode(NamedTuple):
    paths: Floats  # [regressors, dates]
    slab_probability: Floats


def fitted_by(data: Regression, paths: Floats) -> Floats:
    return (data.x * paths).sum(axis=0)


def potentials(
    data: Regression, rows: Ints | slice, paths: Floats, residual: Floats, noise_variance: float
) -> tuple[Floats, Floats]:
    """The precision and shift that the data give each of these paths, with the others held."""
    x = data.x[rows]
    weight = data.observed / noise_variance
    return weight * (x**2 + data.gaps[rows]), weight * x * (residual + x * paths[rows])

"""The model's data, priors and unknowns.

x[i, t] = loadings[i] w[t] + e[i, t]        w is a VAR        each e[i] is an autoregression

w holds the latent factors and then any observed ones. Every array over dates starts with a
presample in which nothing is seen, so that no date of the panel is lost to the lags.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.shared.sparse_factors.settings import SparseFactorSettings
from dsfa_cli.numerics.autoregression import lagged


class InnovationPrior(NamedTuple):
    """Inverse Wisharts for the latent and the observed block, the first with mean I."""

    freedom: float  # beyond the size of the block
    observed_variance: float  # the prior mean of the observed factors' shocks' variance
    feedback_variance: float  # of their reaction to latent innovations; zero rules it out


class Observed(NamedTuple):
    """What makes the model a factor-augmented VAR."""

    series: list[int]
    slow: Bools  # [panel series]: no loading on an observed factor
    innovation: InnovationPrior
    aside: list[int]  # series that load on nothing


class SparseData(NamedTuple):
    values: Floats  # [series, dates], zero in gaps
    seen: Bools
    path_values: Floats  # [dates, factors], zero where not known
    path_known: Bools
    allowed: Bools  # the loadings that may be other than zero, [series, factors]
    latent: int
    presample: int
    changes: Ints  # rows of series, lag and date: see `steps.noise.NoisePrecision`


class SparseModel(NamedTuple):
    data: SparseData
    settings: SparseFactorSettings
    base_rate: Floats  # [factors]
    transition_precision: Floats  # [factors, lags * factors]
    innovation: InnovationPrior | None  # None fixes the covariance at I


class SparseState(NamedTuple):
    paths: Floats  # w, [dates, factors]
    loadings: Floats  # [series, factors]
    slab_variance: Floats  # tau, [factors]
    base_rate: Floats  # rho, [factors]
    transition: Floats  # [factors, lags * factors]
    innovation: Floats  # [factors, factors]
    noise: Floats  # e, [series, dates]; only its values in gaps are current
    noise_polynomial: Floats  # one, then the AR coefficients negated, [series, noise lags + 1]
    noise_innovation: Floats  # sigma^2, [series]

    def shocks(self) -> Floats:
        """The innovations of the VAR."""
        lags = self.transition.shape[1] // len(self.transition)
        return self.paths[lags:] - lagged(self.paths, lags) @ self.transition.T

    def current_noise(self, data: SparseData) -> Floats:
        return np.where(data.seen, data.values - self.loadings @ self.paths.T, self.noise)


def arrange(
    values: Floats, observed: Floats, slow: Bools, settings: SparseFactorSettings
) -> SparseData:
    """From series and observed factors, each [dates, columns] with NaN in gaps."""
    lags = settings.idiosyncratic_lags
    latent = settings.factors
    presample = max(settings.lags, lags)
    padded = np.pad(values, ((presample, 0), (0, 0)), constant_values=np.nan).T.copy()
    paths = np.pad(observed, ((presample, 0), (latent, 0)), constant_values=np.nan).copy()
    seen = ~np.isnan(padded)
    allowed = np.ones((len(padded), paths.shape[1]), bool)
    allowed[slow, latent:] = False
    changes = []
    for lag in range(lags + 1):
        both = seen & np.roll(seen, lag, axis=1)
        changed = np.diff(both, axis=1, prepend=False)
        changed[:, len(paths) - lags :] = True
        series, date = np.nonzero(changed)
        changes.append(np.column_stack([series, np.full(len(date), lag), date]))
    return SparseData(
        np.nan_to_num(padded),
        seen,
        np.nan_to_num(paths),
        ~np.isnan(paths),
        allowed,
        latent,
        presample,
        np.ascontiguousarray(np.vstack(changes)),
    )


def model_of(
    data: SparseData, settings: SparseFactorSettings, innovation: InnovationPrior | None
) -> SparseModel:
    count = data.allowed.shape[1]
    first = settings.own_lag_variance * np.where(np.eye(count), 1.0, settings.cross_shrinkage)
    precision = np.hstack([lag**2 / first for lag in range(1, settings.lags + 1)])
    return SparseModel(data, settings, np.full(count, settings.base_rate), precision, innovation)


def second_layer(settings: SparseFactorSettings) -> float:
    """The prior probability that a loading is not zero, over the base rate."""
    return settings.association if settings.prior == "two-layer" else 1.0


def associated_at_zero(base_rate: Floats, settings: SparseFactorSettings) -> Floats:
    """The probability that beta is not zero, given that its loading is."""
    second = second_layer(settings)
    return base_rate * (1 - second) / (1 - base_rate * second)

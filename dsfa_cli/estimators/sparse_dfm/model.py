"""The model's data, priors and unknowns.

x[i, t] = loadings[i] w[t] + e[i, t]        w is a VAR        each e[i] is an autoregression

w holds the latent factors and then any observed ones. Every array over dates starts with a
presample in which nothing is seen, so that no date of the panel is lost to the lags.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.sparse_dfm.settings import Settings


class InnovationPrior(NamedTuple):
    """Inverse Wisharts for the latent and the observed block, the first with mean I."""

    freedom: float  # beyond the size of the block
    observed_variance: float  # the prior mean of the observed factors' shocks' variance
    feedback_variance: float  # of their reaction to latent innovations; zero rules it out


class Data(NamedTuple):
    values: Floats  # [series, dates], zero in gaps
    seen: Bools
    path_values: Floats  # [dates, factors], zero where not known
    path_known: Bools
    allowed: Bools  # the loadings that may be other than zero, [series, factors]
    latent: int
    presample: int
    changes: Ints  # rows of series, lag and date: see `noise.precision_steps`


class Model(NamedTuple):
    data: Data
    settings: Settings
    base_rate: Floats  # [factors]
    transition_precision: Floats  # [factors, lags * factors]
    innovation: InnovationPrior | None  # None fixes the covariance at I


class State(NamedTuple):
    paths: Floats  # w, [dates, factors]
    loadings: Floats  # [series, factors]
    slab_variance: Floats  # tau, [factors]
    base_rate: Floats  # rho, [factors]
    transition: Floats  # [factors, lags * factors]
    innovation: Floats  # [factors, factors]
    noise: Floats  # e, [series, dates]; only its values in gaps are current
    noise_transition: Floats  # [series, noise lags]
    noise_innovation: Floats  # sigma^2, [series]


def arrange(values: Floats, observed: Floats, slow: Bools, settings: Settings) -> Data:
    """From series and observed factors, each [dates, columns] with NaN in gaps."""
    lags, latent = settings.idiosyncratic_lags, settings.factors
    presample = max(settings.lags, lags)
    padded = np.pad(values, ((presample, 0), (0, 0)), constant_values=np.nan).T.copy()
    paths = np.pad(observed, ((presample, 0), (latent, 0)), constant_values=np.nan).copy()
    seen, allowed = ~np.isnan(padded), np.ones((len(padded), paths.shape[1]), bool)
    allowed[slow, latent:] = False
    changes = []
    for lag in range(lags + 1):
        both = seen & np.roll(seen, lag, axis=1)
        changed = np.diff(both, axis=1, prepend=False)
        changed[:, len(paths) - lags :] = True
        series, date = np.nonzero(changed)
        changes.append(np.column_stack([series, np.full(len(date), lag), date]))
    return Data(
        np.nan_to_num(padded),
        seen,
        np.nan_to_num(paths),
        ~np.isnan(paths),
        allowed,
        latent,
        presample,
        np.ascontiguousarray(np.vstack(changes)),
    )


def model_of(data: Data, settings: Settings, innovation: InnovationPrior | None) -> Model:
    count = data.allowed.shape[1]
    first = settings.own_lag_variance * np.where(np.eye(count), 1.0, settings.cross_shrinkage)
    precision = np.hstack([lag**2 / first for lag in range(1, settings.lags + 1)])
    return Model(data, settings, np.full(count, settings.base_rate), precision, innovation)


def second_layer(settings: Settings) -> float:
    """The prior probability that a loading is not zero, over the base rate."""
    return settings.association if settings.prior == "two-layer" else 1.0


def associated_at_zero(base_rate: Floats, settings: Settings) -> Floats:
    """The probability that beta is not zero, given that its loading is."""
    second = second_layer(settings)
    return base_rate * (1 - second) / (1 - base_rate * second)

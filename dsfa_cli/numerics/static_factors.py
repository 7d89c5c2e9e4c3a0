"""The static Gaussian factor model: the factors given the data, and the likelihood without them.

    y[t] = loadings f[t] + e[t]      f[t] ~ N(0, I)      e[t] ~ N(0, diag(noise_variance))

Throughout, `values` is [series, dates] and zero in gaps. `observed` has the same shape, or is None
if there are no gaps. All work is in the factors' dimension.
"""

from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints, outer_rows


class StaticFactors(NamedTuple):
    loadings: Floats  # [series, factors]
    noise_variance: Floats  # [series]


class StaticPosterior(NamedTuple):
    mean: Floats  # [factors, dates]
    covariance: Floats  # [dates, factors, factors], or [1, ...] if `observed` is None


class Patterns(NamedTuple):
    """The distinct rows of a mask. Rows with the same gaps share their matrix algebra."""

    known: Floats  # ones and zeros, [patterns, columns]
    of_row: Ints

    @classmethod
    def of(cls, mask: Bools) -> Self:
        numbers: dict[bytes, int] = {}
        of_row = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in mask])
        return cls(mask[np.unique(of_row, return_index=True)[1]] * 1.0, of_row)


# A caller that comes back with the same gaps passes `Patterns.of(observed.T)` in place of the mask.
Observed = Bools | Patterns | None


def _by_date(observed: Observed) -> Patterns | None:
    if isinstance(observed, np.ndarray):
        return Patterns(observed.T * 1.0, np.arange(observed.shape[1]))
    return observed


def _conditional(
    values: Floats, patterns: Patterns | None, fit: StaticFactors
) -> tuple[StaticPosterior, Floats]:
    """The posterior, and its precision under each pattern."""
    loadings, noise = fit
    count = loadings.shape[1]
    if patterns is None:
        weighted = loadings.T / noise
        precision = np.eye(count) + weighted @ loadings
        covariance = np.linalg.inv(precision)
        return StaticPosterior((covariance @ weighted) @ values, covariance[None]), precision[None]
    information = patterns.known @ (outer_rows(loadings) / noise[:, None])
    precision = np.eye(count) + information.reshape(len(information), count, count)
    covariance = np.linalg.inv(precision)[patterns.of_row]
    mean = np.einsum("tkl,tl->tk", covariance, values.T @ (loadings / noise[:, None]))
    return StaticPosterior(mean.T, covariance), precision


def static_posterior(values: Floats, observed: Observed, fit: StaticFactors) -> StaticPosterior:
    return _conditional(values, _by_date(observed), fit)[0]


def posterior_and_likelihood(
    values: Floats, observed: Observed, fit: StaticFactors
) -> tuple[StaticPosterior, float]:
    """The log likelihood is by Woodbury's identity and the matrix determinant lemma."""
    loadings, noise = fit
    patterns = _by_date(observed)
    posterior, precision = _conditional(values, patterns, fit)
    # Twice the negative log of each pattern's normalising constant.
    log_noise = np.log(2 * np.pi * noise)
    log_volume = np.linalg.slogdet(precision)[1]
    if patterns is None:
        constant = values.shape[1] * (log_volume[0] + log_noise.sum())
    else:
        constant = (log_volume + patterns.known @ log_noise)[patterns.of_row].sum()
    squares = np.einsum("jt,jt->j", values, values) @ (1 / noise)
    explained = np.vdot((loadings.T / noise) @ values, posterior.mean)
    return posterior, -0.5 * float(constant + squares - explained)


def log_likelihood(values: Floats, observed: Observed, fit: StaticFactors) -> float:
    return posterior_and_likelihood(values, observed, fit)[1]

"""EM for static factor analysis with a spike-and-slab LASSO prior, after Ročková and George,
"Fast Bayesian Factor Analysis via Automatic Rotations to Sparsity"."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.components import above_noise, leading_components
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.rotation import rotate_to_sparsity

# Warm-started from the last M-step, a few passes over the coordinates are enough.
COORDINATE_PASSES = 3
# The least noise, as a share of a series' variance: keeps a near-identity from becoming exact.
NOISE_FLOOR = 0.005
# In the rotation, loadings below this share of their series' residual deviation count as small.
SOFTENING = 0.5


class StaticFactors(NamedTuple):
    loadings: Floats  # [series, factors]
    noise_variance: Floats  # [series]


class Prior(NamedTuple):
    spike_rate: float  # lambda0
    slab_rate: float = 0.001  # lambda1
    buffet: float | None = None  # alpha of the Indian buffet; None leaves the columns' shares free


class Mode(NamedTuple):
    fit: StaticFactors
    share: Floats  # theta, [factors]
    iterations: int
    converged: bool


class StaticPosterior(NamedTuple):
    mean: Floats  # [factors, dates]
    covariance: Floats  # [dates, factors, factors], or [1, ...] if there are no gaps


def rotated_components(
    values: Floats, count: int, spare: int | None = None
) -> tuple[StaticFactors, Floats]:
    """Principal components turned towards sparsity, largest first, and `values` with gaps filled.

    With `spare`, at most that many are kept beyond those that stand above the noise.
    """
    loadings, filled = leading_components(values, count)
    total = (filled**2).mean(axis=1)

    def left_by(kept: Floats) -> Floats:
        return np.maximum(total - (kept**2).sum(axis=1), NOISE_FLOOR * total)

    if spare is not None:
        loadings = loadings[:, : above_noise(loadings, left_by(loadings), filled.shape[1]) + spare]
    noise = left_by(loadings)
    rotated = rotate_to_sparsity(loadings, SOFTENING * np.sqrt(noise))
    return StaticFactors(rotated[:, np.argsort(-(rotated**2).sum(axis=0))], noise), filled


def static_posterior(values: Floats, observed: Bools | None, fit: StaticFactors) -> StaticPosterior:
    """Independent N(0, 1) factors given `values` [series, dates], which are zero in gaps."""
    series, count = fit.loadings.shape
    weighted = fit.loadings.T / fit.noise_variance
    if observed is None:
        covariance = np.linalg.inv(np.eye(count) + weighted @ fit.loadings)
        return StaticPosterior((covariance @ weighted) @ values, covariance[None])
    products = (weighted.T[:, :, None] * fit.loadings[:, None]).reshape(series, -1)
    covariances = np.linalg.inv(
        np.eye(count) + (observed.T @ products).reshape(values.shape[1], count, count)
    )
    return StaticPosterior(np.einsum("tkl,lt->kt", covariances, weighted @ values), covariances)


def log_likelihood(values: Floats, observed: Bools | None, fit: StaticFactors) -> float:
    """With the factors integrated out, by the matrix determinant lemma."""
    posterior = static_posterior(values, observed, fit)
    counts = values.shape[1] if observed is None else observed.sum(axis=1)
    weighted = values / fit.noise_variance[:, None]
    squares = np.vdot(weighted, values) - np.vdot(fit.loadings.T @ weighted, posterior.mean)
    volume = np.linalg.slogdet(posterior.covariance)[1].mean() * values.shape[1]
    return 0.5 * float(volume - squares - (counts * np.log(2 * np.pi * fit.noise_variance)).sum())


def mixture_terms(loadings: Floats, share: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """Log of each loading's prior density in the slab and in the spike, weights included."""
    size = np.abs(loadings)
    slab = np.log(share * prior.slab_rate / 2) - prior.slab_rate * size
    return slab, np.log((1 - share) * prior.spike_rate / 2) - prior.spike_rate * size


def slab_probability(loadings: Floats, share: Floats, prior: Prior) -> Floats:
    slab, spike = mixture_terms(loadings, share, prior)
    return 1 / (1 + np.exp(spike - slab))


def column_shares(slab: Floats, buffet: float | None) -> Floats:
    """Maximise the Bernoulli likelihood of theta; under the buffet, subject to falling order."""
    series, count = slab.shape
    hits, trials = slab.sum(axis=0), np.full(count, float(series))
    if buffet is None:
        return np.clip(hits / trials, 0.5 / series, 1 - 0.5 / series)
    from scipy.optimize import isotonic_regression

    hits[-1], trials[-1] = hits[-1] + buffet - 1, trials[-1] + buffet - 1
    ordered = isotonic_regression(hits / trials, weights=trials, increasing=False).x
    return np.clip(ordered, 1e-10, 1 - 0.5 / series)


def spike_slab_em(
    values: Floats,
    observed: Bools | None,
    start: StaticFactors,
    prior: Prior,
    rounds: int,
    tolerance: float,
    expand: bool = False,
) -> Mode:
    """Climb to a posterior mode. `values` is [series, dates]; `observed` is None without gaps.

    With `expand` this is PXL-EM: each E-step sees the loadings times the Cholesky factor of the
    factors' second moment.
    """
    series, dates = values.shape
    loadings, noise = start
    count = loadings.shape[1]
    counts = dates if observed is None else observed.sum(axis=1)
    squares = np.einsum("jt,jt->j", values, values)
    share, turned = np.full(count, 0.5), loadings
    for done in range(1, rounds + 1):
        mean, covariance = static_posterior(values, observed, StaticFactors(turned, noise))
        second = mean @ mean.T + dates * covariance.mean(axis=0)
        gram, cross = second[None], values @ mean.T
        if observed is not None:
            by_date = covariance + np.einsum("kt,lt->tkl", mean, mean)
            gram = (observed @ by_date.reshape(dates, -1)).reshape(series, count, count)
        slab = slab_probability(loadings, share, prior)
        share = column_shares(slab, prior.buffet)
        rate = slab * prior.slab_rate + (1 - slab) * prior.spike_rate
        previous, loadings = loadings, np.array(loadings, order="C")
        weighted_lasso(gram, cross, np.ascontiguousarray(rate * noise[:, None]), loadings)
        pulled = loadings @ second if observed is None else np.einsum("jkl,jl->jk", gram, loadings)
        left = squares + np.einsum("jk,jk->j", loadings, pulled - 2 * cross)
        noise = np.maximum(left, NOISE_FLOOR * squares) / counts
        turned = loadings @ np.linalg.cholesky(second / dates) if expand else loadings
        if np.abs(loadings - previous).max(initial=0) < tolerance:
            return Mode(StaticFactors(loadings, noise), share, done, True)
    return Mode(StaticFactors(loadings, noise), share, rounds, False)


@kernel
def weighted_lasso(gram: Floats, cross: Floats, penalty: Floats, loadings: Floats) -> None:
    """Lower b' gram[j] b / 2 - cross[j]' b + penalty[j]' |b| for each row b, in place.

    `gram` may hold one matrix for all rows.
    """
    series, factors = loadings.shape
    left = np.empty(
        factors
    )  # cross - gram b, kept current, so that a zero that stays zero costs nothing
    for j in range(series):
        own = gram[min(j, len(gram) - 1)]
        for m in range(factors):
            left[m] = cross[j, m]
        for k in range(factors):
            if loadings[j, k] != 0.0:
                for m in range(factors):
                    left[m] -= own[k, m] * loadings[j, k]
        for _ in range(COORDINATE_PASSES):
            for k in range(factors):
                pull = left[k] + own[k, k] * loadings[j, k]
                size = max(abs(pull) - penalty[j, k], 0.0) / own[k, k]
                step = (size if pull > 0 else -size) - loadings[j, k]
                if step != 0.0:
                    loadings[j, k] = size if pull > 0 else -size
                    for m in range(factors):
                        left[m] -= own[k, m] * step

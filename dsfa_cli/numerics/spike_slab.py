"""EM for static factor analysis with a spike-and-slab LASSO prior, after Ročková and George,
"Fast Bayesian Factor Analysis via Automatic Rotations to Sparsity"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Floats1, Floats2, Floats3, outer_rows
from dsfa_cli.numerics.components import above_noise, leading_components
from dsfa_cli.numerics.em import Step, converge
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.rotation import rotate_to_sparsity
from dsfa_cli.numerics.static_factors import StaticFactors, static_posterior

# Warm-started from the last M-step, a few passes over the coordinates are enough.
COORDINATE_PASSES = 3
# The least noise, as a share of a series' variance: keeps a near-identity from becoming exact.
NOISE_FLOOR = 0.005
# In the rotation, loadings below this share of their series' residual deviation count as small.
SOFTENING = 0.5
# The buffet may empty a column, but its share must keep a logarithm.
LEAST_SHARE = 1e-10


class Prior(NamedTuple):
    spike_rate: float  # lambda0
    slab_rate: float = 0.001  # lambda1
    buffet: float | None = None  # alpha of the Indian buffet; None leaves the columns' shares free


class Mode(NamedTuple):
    fit: StaticFactors
    share: Floats  # theta, [factors]
    iterations: int
    converged: bool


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


def mixture_terms(loadings: Floats, share: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """Log of each loading's prior density in the slab and in the spike, weights included."""
    size = np.abs(loadings)
    slab = np.log(share * prior.slab_rate / 2) - prior.slab_rate * size
    return slab, np.log((1 - share) * prior.spike_rate / 2) - prior.spike_rate * size


def slab_probability(loadings: Floats, share: Floats, prior: Prior) -> Floats:
    slab, spike = mixture_terms(loadings, share, prior)
    return 1 / (1 + np.exp(spike - slab))


def column_shares(slab: Floats, buffet: float | None) -> Floats:
    """Maximise the Bernoulli likelihood of theta; under the buffet, subject to falling order.

    A share stays half a loading away from certainty.
    """
    series, count = slab.shape
    hits = slab.sum(axis=0)
    trials = np.full(count, float(series))
    if buffet is None:
        return np.clip(hits / trials, 0.5 / series, 1 - 0.5 / series)
    from scipy.optimize import isotonic_regression

    hits[-1] = hits[-1] + buffet - 1
    trials[-1] = trials[-1] + buffet - 1
    ordered = isotonic_regression(hits / trials, weights=trials, increasing=False).x
    return np.clip(ordered, LEAST_SHARE, 1 - 0.5 / series)


def _em_steps(
    values: Floats,
    observed: Bools | None,
    start: StaticFactors,
    prior: Prior,
    tolerance: float,
    expand: bool,
) -> Iterator[Step[tuple[StaticFactors, Floats]]]:
    """Each step gives the fit and its columns' shares."""
    series, dates = values.shape
    loadings, noise = start
    count = loadings.shape[1]
    counts = dates if observed is None else observed.sum(axis=1)
    squares = np.einsum("jt,jt->j", values, values)
    if observed is None and series < dates:
        # Only the series' products with one another matter, and these fewer columns have the same.
        values = np.transpose(np.linalg.qr(values.T, mode="r"))
    share = np.full(count, 0.5)
    rotated = loadings
    while True:
        mean, covariance = static_posterior(values, observed, StaticFactors(rotated, noise))
        second = mean @ mean.T + dates * covariance.mean(axis=0)
        cross = values @ mean.T
        if observed is None:
            gram = second[None]
        else:
            by_date = covariance.reshape(dates, -1) + outer_rows(mean.T)
            gram = (observed @ by_date).reshape(series, count, count)
        slab = slab_probability(loadings, share, prior)
        share = column_shares(slab, prior.buffet)
        rate = slab * prior.slab_rate + (1 - slab) * prior.spike_rate
        previous = loadings
        loadings = np.array(loadings, order="C")
        weighted_lasso(gram, cross, np.ascontiguousarray(rate * noise[:, None]), loadings)
        implied = loadings @ second if observed is None else np.einsum("jkl,jl->jk", gram, loadings)
        residual = squares + np.einsum("jk,jk->j", loadings, implied - 2 * cross)
        noise = np.maximum(residual, NOISE_FLOOR * squares) / counts
        converged = np.abs(loadings - previous).max(initial=0) < tolerance
        yield Step((StaticFactors(loadings, noise), share), converged)
        rotated = loadings @ np.linalg.cholesky(second / dates) if expand else loadings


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
    outcome = converge(_em_steps(values, observed, start, prior, tolerance, expand), rounds)
    return Mode(*outcome.estimate, outcome.iterations, outcome.converged)


def weighted_lasso(gram: Floats, cross: Floats, penalty: Floats, loadings: Floats) -> None:
    """Lower b' gram[j] b / 2 - cross[j]' b + penalty[j]' |b| for each row b, in place.

    `gram` may hold one matrix for all rows.
    """
    _lasso(gram, cross, penalty, np.empty(loadings.shape[1]), loadings)


@bare
def _lasso(
    gram: Floats3, cross: Floats2, penalty: Floats2, residual: Floats1, loadings: Floats2
) -> None:
    """`residual` is cross - gram b, kept current, so that a zero that stays zero costs nothing."""
    series, factors = loadings.shape
    for j in range(series):
        own = gram[min(j, len(gram) - 1)]
        for m in range(factors):
            residual[m] = cross[j, m]
        for k in range(factors):
            if loadings[j, k] != 0.0:
                for m in range(factors):
                    residual[m] -= own[k, m] * loadings[j, k]
        for _ in range(COORDINATE_PASSES):
            for k in range(factors):
                shift = residual[k] + own[k, k] * loadings[j, k]
                size = max(abs(shift) - penalty[j, k], 0.0) / own[k, k]
                step = (size if shift > 0 else -size) - loadings[j, k]
                if step != 0.0:
                    loadings[j, k] = size if shift > 0 else -size
                    for m in range(factors):
                        residual[m] -= own[k, m] * step

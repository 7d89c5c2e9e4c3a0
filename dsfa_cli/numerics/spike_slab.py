"""EM for static factor analysis with Ročková and George's spike-and-slab LASSO prior."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import kernel

SLAB_RATE = 0.001
# Warm-started from the last M-step, a few passes over the coordinates are enough.
COORDINATE_PASSES = 3
# The least noise, as a share of a series' variance: keeps a near-identity from becoming exact.
NOISE_FLOOR = 0.005


class StaticFactors(NamedTuple):
    loadings: Floats  # [series, factors]
    noise_variance: Floats  # [series]


def slab_probability(loadings: Floats, share: Floats, spike_rate: float) -> Floats:
    """The probability that each loading comes from the wide Laplace and not the narrow one."""
    spike = (1 - share) * spike_rate * np.exp(-(spike_rate - SLAB_RATE) * np.abs(loadings))
    return share * SLAB_RATE / (share * SLAB_RATE + spike)


def spike_slab_em(
    values: Floats, start: StaticFactors, spike_rate: float, rounds: int, tolerance: float
) -> StaticFactors:
    """Climb to a posterior mode at one spike rate. `values` is [series, dates], without gaps."""
    series, dates = values.shape
    loadings, noise = start
    squares = np.einsum("jt,jt->j", values, values)
    share = np.full(loadings.shape[1], 0.5)
    for _ in range(rounds):
        weighted = loadings.T / noise
        covariance = np.linalg.inv(np.eye(len(share)) + weighted @ loadings)
        factors = (covariance @ weighted) @ values
        gram, cross = factors @ factors.T + dates * covariance, values @ factors.T
        slab = slab_probability(loadings, share, spike_rate)
        share = np.clip(slab.mean(axis=0), 0.5 / series, 1 - 0.5 / series)
        penalty = (slab * SLAB_RATE + (1 - slab) * spike_rate) * noise[:, None]
        previous, loadings = loadings, np.array(loadings, order="C")
        weighted_lasso(gram, cross, np.ascontiguousarray(penalty), loadings)
        left = squares + np.einsum("jk,jk->j", loadings, loadings @ gram - 2 * cross)
        noise = np.maximum(left, NOISE_FLOOR * squares) / dates
        if np.abs(loadings - previous).max() < tolerance:
            break
    return StaticFactors(loadings, noise)


@kernel
def weighted_lasso(gram: Floats, cross: Floats, penalty: Floats, loadings: Floats) -> None:
    """Lower b' gram b / 2 - cross[j]' b + penalty[j]' |b| for each row b, in place."""
    series, factors = loadings.shape
    for j in range(series):
        for _ in range(COORDINATE_PASSES):
            for k in range(factors):
                pull = cross[j, k] + gram[k, k] * loadings[j, k]
                for m in range(factors):
                    pull -= gram[k, m] * loadings[j, m]
                size = max(abs(pull) - penalty[j, k], 0.0) / gram[k, k]
                loadings[j, k] = size if pull > 0 else -size

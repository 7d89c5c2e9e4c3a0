"""Where the variational fit begins: sparse principal components, or an earlier fit."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.dsfa.dynamics import SparseDynamics
from dsfa_cli.estimators.dsfa.model import Approximation, Factors, Observations, Paths
from dsfa_cli.estimators.shared.warm_start import Previous
from dsfa_cli.numerics.spike_slab import Prior, rotated_components, spike_slab_em
from dsfa_cli.numerics.static_factors import StaticFactors

# Room for factors too brief to stand out over the whole sample. More would only fit the noise.
SPARE_COMPONENTS = 5
SPIKE_LADDER = (5.0, 10.0, 20.0, 30.0)
# A round here costs a hundredth of a variational iteration, and a better start saves dozens.
LADDER_ROUNDS, LADDER_TOLERANCE = 100, 0.001
FIRST_SHARE_ON = 0.3
FIRST_DRIFT = 0.001  # as a share of the slab's variance


def cold_start(data: Observations, most_factors: int) -> Approximation:
    loadings, noise = static_start(data, most_factors)
    return constant_state(loadings, np.repeat(noise[:, None], data.values.shape[1], axis=1))


def static_start(data: Observations, most_factors: int) -> StaticFactors:
    """Principal components, turned towards sparsity and thinned by a static spike-and-slab fit."""
    series, dates = data.values.shape
    # More components than this leave too little residual to tell small loadings from large.
    count = max(1, min(most_factors, series // 2, dates // 3))
    fit, filled = rotated_components(
        np.where(data.observed, data.values, np.nan), count, SPARE_COMPONENTS
    )
    for spike_rate in SPIKE_LADDER:
        fit = spike_slab_em(
            filled, None, fit, Prior(spike_rate), LADDER_ROUNDS, LADDER_TOLERANCE
        ).fit
    loadings = fit.loadings[:, np.count_nonzero(fit.loadings, axis=0) >= 2]
    return fit._replace(loadings=loadings[:, np.argsort(-(loadings**2).sum(axis=0))])


def constant_state(loadings: Floats, noise: Floats) -> Approximation:
    """Hold `loadings` [series, factors] constant over time, with every factor on."""
    count, dates = loadings.shape[1], noise.shape[1]
    squares = loadings[loadings != 0] ** 2
    slab_variance = float(squares.mean()) if len(squares) else 1.0
    factors = Factors(
        identity=np.arange(count),
        active=np.ones((count, dates), bool),
        persistence=np.zeros(count),
        share_on=np.full(count, FIRST_SHARE_ON),
        drift=np.full(count, FIRST_DRIFT * slab_variance),
    )
    paths = Paths.from_matrix(loadings, dates)
    return Approximation(paths, factors, noise, slab_variance, count)


def warm_start(
    data: Observations, previous: Previous, order: Ints, scale: float, most_factors: int
) -> Approximation:
    """Take up an earlier fit. `order` and `scale` lead from the panel to `data`."""
    old, count = previous.loadings, previous.factor_count
    assert old.sd is not None and old.inclusion is not None
    value, sd, inclusion = old.value / scale, old.sd / scale, old.inclusion
    series = np.argsort(order)[old.series]
    variance = inclusion * (sd**2 + (1 - inclusion) * value**2)
    paths = Paths(series, old.factor, inclusion, inclusion * value, variance)
    active = np.array([value[old.factor == k].any(axis=0) for k in range(count)])
    dynamics = previous.dynamics
    assert isinstance(dynamics, SparseDynamics) and dynamics.persistence is not None
    slab_variance = float((paths.mean**2 + variance).sum() / inclusion.sum())
    factors = Factors(
        np.arange(count),
        active,
        dynamics.persistence.copy(),
        dynamics.share_on.copy(),
        dynamics.relative_drift * slab_variance,
    )
    noise = np.ascontiguousarray(previous.noise_variance.T[order]) / scale**2
    noise = np.where(np.isnan(noise), data.variance[:, None], noise)
    state = Approximation(
        paths.take(np.lexsort((old.factor, series))), factors, noise, slab_variance, count
    )
    strength = np.bincount(old.factor, (value**2).sum(axis=1), count)
    state.keep_factors(np.argsort(np.argsort(-strength)) < most_factors)
    return state

"""The factors' own law: their persistence, volatility, outliers, correlation and scale."""

import numpy as np

from dsfa_cli.arrays import Floats, Floats1, Floats2, Floats3
from dsfa_cli.estimators.dsfa.model import Approximation, Features, lagged
from dsfa_cli.numerics.factor_smoother import FactorPosterior, pair_rows
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import WIDTH, full, load, summed
from dsfa_cli.numerics.volatility import discount_variance

# Keeps a factor's own variance finite, and its mean apart from the series' intercepts.
PERSISTENCE_RANGE = (-0.9, 0.98)
# The share by which C is shrunk towards the identity, so that no two factors become one unseen.
CORRELATION_SHRINKAGE = 0.05
# The least scale of a factor's shocks, as a share of their mean. At zero it could never wake again.
QUIETEST = 0.01


def update_dynamics(state: Approximation, posterior: FactorPosterior, features: Features) -> None:
    """Regress each factor on its lag over the dates when it is on, and follow its shocks."""
    factors = state.factors
    mean = posterior.mean
    both = factors.active & lagged(factors.active)
    now = posterior.variance + mean**2
    before = lagged(now)
    cross = posterior.covariances[1, pair_rows(len(mean)).diagonal(), 1 : mean.shape[1] + 1] / 2
    cross += mean * lagged(mean)
    weight = both if features.plain else both * factors.shock_weight / factors.shock_scale
    slope = (cross * weight).sum(axis=1) / np.maximum((before * weight).sum(axis=1), 1e-9)
    factors.persistence[:] = np.clip(slope, *PERSISTENCE_RANGE)
    phi = factors.persistence[:, None]
    if features.plain:
        factors.shock_scale[:] = 1 - phi**2
        return
    squares = now - 2 * phi * cross + phi**2 * before
    squares[:, :1] *= 1 - phi**2
    both[:, 0] = factors.active[:, 0] | ~both.any(axis=1)
    weighted = squares * features.weights(squares / factors.shock_scale)
    scale = discount_variance(weighted, both, features.factor_discount)
    factors.shock_scale[:] = np.maximum(scale, QUIETEST * usual_scale(scale, both)[:, None])
    factors.shock_weight[:] = np.where(both, features.weights(squares / factors.shock_scale), 1.0)
    if features.correlated:
        state.correlation = _correlation(posterior, factors.persistence, factors.shock_variance())


def usual_scale(scale: Floats, on: np.ndarray) -> Floats:
    """Each factor's geometric mean over the dates when it is on, which one crisis does not decide."""
    return np.exp((np.log(scale) * on).sum(axis=1) / np.maximum(on.sum(axis=1), 1))


def _correlation(posterior: FactorPosterior, persistence: Floats, variance: Floats) -> Floats:
    units = 1 / np.sqrt(variance)
    shocks = ((posterior.mean - persistence[:, None] * lagged(posterior.mean)) * units)[:, 1:]
    products = shocks @ shocks.T
    in_lanes = np.zeros((len(units), posterior.covariances.shape[2]))
    in_lanes[:, : units.shape[1]] = units
    _add_uncertainty(posterior.covariances, persistence, in_lanes, products)
    sd = np.sqrt(products.diagonal())
    identity = np.eye(len(sd))
    return identity + (1 - CORRELATION_SHRINKAGE) * (products / np.outer(sd, sd) - identity)


@bare
def _add_uncertainty(covariances: Floats3, phi: Floats1, units: Floats2, products: Floats2) -> None:
    """Add the posterior covariances of the standardised shocks, summed over dates."""
    for k in range(len(phi)):
        for n in range(k + 1):
            pair, total = (k * (k + 1) >> 1) + n, full(0.0)
            both, mean, gap = phi[k] * phi[n], (phi[n] + phi[k]) / 2, (phi[n] - phi[k]) / 2
            for t in range(1, units.shape[1] - 1, WIDTH):
                shocks = load(covariances, 0, pair, t + 1) + both * load(covariances, 0, pair, t)
                shocks -= mean * load(covariances, 1, pair, t + 1)
                shocks -= gap * load(covariances, 2, pair, t + 1)
                total += load(units, k, t) * load(units, n, t) * shocks
            products[k, n] += summed(total)
            products[n, k] = products[k, n]


def second_moments(state: Approximation, posterior: FactorPosterior, features: Features) -> Floats:
    """Each factor's mean square while on. If it is steady, dates count by what the data say of it."""
    variance = posterior.variance
    informed = np.maximum(1 - variance, 0) if features.plain else 1.0
    counts = informed * state.factors.active + 1e-12
    return ((variance + posterior.mean**2) * counts).sum(axis=1) / counts.sum(axis=1)


def expand(state: Approximation, second: Floats, features: Features) -> None:
    """Move any excess of a factor's second moment over one into its loadings.

    Plain coordinate updates pass scale between the two very slowly.
    """
    paths = state.paths
    paths.mean[:] *= np.sqrt(second)[paths.factor, None]
    paths.variance[:] *= second[paths.factor, None]
    if not features.plain:
        state.factors.shock_scale[:] /= second[:, None]
